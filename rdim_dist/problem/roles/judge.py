"""Applies the roles to evaluations. This is the only place that knows what outputs mean."""

import difflib
import math
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.problem.expressions import Condition, Expression
from rdim_dist.problem.outcomes.evaluations import Evaluations, Status
from rdim_dist.problem.outcomes.outputs import (
    CURVE,
    LAYOUT,
    SCIPY_CONSTRAINTS,
    VALUE,
    Cell,
    Outputs,
    alike_groups,
    is_constraint,
)
from rdim_dist.problem.outcomes.returned import described, outcome_of
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.doubts import doubts
from rdim_dist.problem.roles.match import MISFIT, Matcher, Mismatch
from rdim_dist.problem.roles.returned_constraints import ReturnedConstraints
from rdim_dist.problem.space import Argument

_NAMES_LISTED = 30


class Verdict(NamedTuple):
    values: FloatArray
    """Of the first goal, in the user's sign. NaN where the evaluation failed or is invalid."""
    margins: FloatArray
    """Each at most 0 when met, and NaN where unknown. First a column for each part of each
    condition, then the constraints that the objective returned."""
    is_finite: bool
    """True only if there is no NaN and no infinity in it."""
    goals: FloatArray | None = None
    """With several goals: a column for each, like `values`."""

    def take(self, rows: IntArray) -> "Verdict":
        goals = None if self.goals is None else self.goals[rows]
        return Verdict(self.values[rows], self.margins[rows], self.is_finite, goals)


class Judge:
    """It learns from the evaluations it sees which constraints the objective returns."""

    def __init__(self, roles: Roles) -> None:
        self.roles = roles
        self.returned = ReturnedConstraints()
        self.matcher = None if roles.match is None else Matcher(roles.match)
        self._seen: dict[str, None] = {}
        self._seen_here: dict[str, None] = {}
        """Without the outputs that only imported rows have."""
        self._shadowed: list[str] = []
        self._doubts: dict[str, None] = {}
        self._has_returned = False
        self.lacks_goal = roles.may_lack_goal
        """Until a sweep's objective returns a value, each evaluation without one counts as 0."""

    def verdict(self, evaluations: Evaluations) -> Verdict:
        outputs, count = evaluations.outputs, evaluations.count
        if (kept := evaluations.undropped()) is not evaluations:
            return self._with_dropped(evaluations, kept)
        if not outputs.keys() <= self._seen_here.keys():
            self._learn(evaluations)
        if not (self._has_returned or evaluations.is_imported) and _any_returned(evaluations):
            self._has_returned = True
            self.returned.objective_has_returned()
        if self.matcher is not None:
            self.matcher.learn(evaluations)
        columns = self.columns(evaluations)
        values, goals = self._values(self.roles.goal, evaluations, columns), None
        if self.lacks_goal:
            values = self._without_goal(values, evaluations)
        if self.roles.has_several_goals:
            goals = np.column_stack(
                [self._values(g, evaluations, columns) for g in self.roles.goals]
            )
            values = np.where(np.isfinite(goals).all(axis=1), values, np.nan)
        margins, unusable = self.returned.margins(outputs, count, evaluations.is_imported)
        if conditions := self.roles.conditions.values():
            parts = [self._margins(condition, evaluations, columns) for condition in conditions]
            is_alone = len(parts) == 1 and not margins.size
            margins = parts[0] if is_alone else np.concatenate([*parts, margins], axis=1)
        # For a batch, Python's own sum is the quickest way to learn that all is finite.
        total = sum(values.tolist()) + (sum(margins.ravel().tolist()) if margins.size else 0.0)
        if math.isfinite(total) and unusable is None and not evaluations.has("status"):
            return Verdict(values, margins, True, goals)

        failed: BoolArray = ~np.isfinite(values) | (evaluations.status != Status.OK)
        # Past the conditions, NaN may only fill up a list that is shorter than another.
        checked = margins if unusable is None else margins[:, : len(self.roles.scales)]
        failed |= np.isnan(checked).any(axis=1) | (False if unusable is None else unusable)
        values = np.where(failed, np.nan, values)
        goals = None if goals is None else np.where(failed[:, None], np.nan, goals)
        return Verdict(values, np.where(failed[:, None], np.nan, margins), False, goals)

    @property
    def version(self) -> int:
        """Grows whenever rows that were judged before may now mean something else."""
        found_goal = self.roles.may_lack_goal and not self.lacks_goal
        return self.returned.version + (self.matcher.changes if self.matcher else 0) + found_goal

    def relative(self, margins: FloatArray) -> FloatArray:
        """The one scale of violations: a condition's margin as a share of its limit."""
        if not len(scales := self.roles.scales):
            return margins
        margins = margins.copy()
        with np.errstate(over="ignore"):
            margins[:, : len(scales)] /= scales
        return margins

    def goal_values(self, evaluations: Evaluations) -> FloatArray:
        """Of the first goal, whatever the constraints say."""
        if self.matcher is not None:
            self.matcher.learn(evaluations)
        return self._values(self.roles.goal, evaluations, self.columns(evaluations))

    def outputs(self, evaluations: Evaluations) -> Outputs:
        """With the misfit, which is never stored, since other data would give another."""
        if self.matcher is None:
            return evaluations.outputs
        return evaluations.outputs | {MISFIT: self.matcher.misfits(evaluations)}

    def explained(self, evaluations: Evaluations, verdict: Verdict) -> Evaluations:
        """The same, with a status and a cause also where the outputs do not fill their roles."""
        invalid = np.flatnonzero(np.isnan(verdict.values) & (evaluations.status == Status.OK))
        if not len(invalid):
            return evaluations
        status, cause = evaluations.status.copy(), evaluations.cause.copy()
        for index in invalid.tolist():
            status[index], why = self._why_invalid(evaluations.take(slice(index, index + 1)))
            cause[index] = cause[index] or why
        return evaluations.take(slice(None)).set(status=status, cause=cause)

    def lacking_constraints(self, evaluations: Evaluations) -> list[str]:
        """Words for the returned constraints that rows which did not fail are without."""
        good = evaluations.take(evaluations.status == Status.OK)
        good = good.take(np.isfinite(self.goal_values(good))) if good.count else good
        present = {name: column for name, column in good.outputs.items() if is_constraint(name)}
        groups = alike_groups(present, good.count) if good.count else ()
        return list(filter(None, (self.returned.lacking(group) for _, group in groups)))

    def by_constraint(self, margins: FloatArray) -> FloatArray:
        """With one column for each condition: the largest margin of its parts."""
        widths = [len(condition.scales) for condition in self.roles.conditions.values()]
        if sum(widths) == len(widths):
            return margins
        parts = np.split(margins, np.cumsum(widths), axis=1)
        return np.column_stack([*(part.max(axis=1) for part in parts[:-1]), parts[-1]])

    def constraint_names(self) -> list[str]:
        """Of the columns of `by_constraint`."""
        return [*self.roles.conditions, *self.returned.labels()]

    def other_outputs(self) -> list[str]:
        """The outputs seen so far, without the constraints and without `value` as the goal."""
        own = VALUE if any(goal.name == VALUE for goal in self.roles.goals) else None
        names = self._seen | ({MISFIT: None} if self.matcher else {})
        return [n for n in names if n != own and not is_constraint(n) and not n.endswith(LAYOUT)]

    def warnings(self) -> list[str]:
        is_replaced = self.matcher is not None and MISFIT in self._seen_here
        replaced = ["match replaces the output misfit. Rename the objective's to keep it."]
        return (
            self.returned.warnings()
            + replaced * is_replaced
            + list(self._doubts)
            + [
                f"{name} is both a variable and an output. Goals and constraints use the variable; "
                "rename the output to use that."
                for name in self._shadowed
            ]
        )

    def never_returned(self) -> str:
        """What to say if a needed output has not come back from any evaluation, else nothing."""
        missing = [name for name in self.roles.needed if name not in self._seen_here]
        if self.lacks_goal:
            missing = [
                name for name in missing if name not in self.roles.needed_by(self.roles.goal)
            ]
        is_silent = self.roles.is_default and self._seen_here.keys() <= {SCIPY_CONSTRAINTS}
        if not missing or not self._has_returned or is_silent:
            return ""
        names = [n for n in self._seen_here if not is_constraint(n) and n not in CURVE]
        if (cases := self.roles.cases) is not None:
            if not any(cases.split(name)[0] for name in names):
                return f"Each case needs a result of its own, as in {missing[0]}."
            names = list({cases.split(name)[1]: None for name in names})
            missing = list({n if (b := cases.split(n)[1]) in names else b: None for n in missing})
        listed = ", ".join(names[:_NAMES_LISTED]) + ", ..." * (len(names) > _NAMES_LISTED)
        text = f"The objective did not return {', '.join(missing)}. "
        text += f"It returned: {listed or 'nothing'}."
        if self.roles.is_default:
            return f"{text} A mapping needs the key 'value', unless goals names another output."
        known = names + (self.roles.space.names if self.roles.space.named else [])
        for name in missing:
            if close := difflib.get_close_matches(name.lower(), set(known) - {name}, n=1):
                text += f" Did you mean {close[0]}?"
        if odd := [name for name in names if not name.isidentifier()]:
            text += f" Write a name such as `{odd[0]}` in backticks."
        return text

    def _without_goal(self, values: FloatArray, evaluations: Evaluations) -> FloatArray:
        """A bare NaN is still a failure."""
        self.lacks_goal = not np.isfinite(values[evaluations.status == Status.OK]).any()
        needed = self.roles.needed_by(self.roles.goal)
        is_absent = np.full(evaluations.count, self.lacks_goal)
        for name in evaluations.outputs.keys() & needed:
            is_absent &= [cell is None for cell in evaluations.outputs[name]]
        return np.where(is_absent, 0.0, values)

    def _with_dropped(self, evaluations: Evaluations, kept: Evaluations) -> Verdict:
        """A dropped row has no value, and nothing is learnt from it."""
        verdict = self.verdict(kept) if kept.count else None
        self._seen |= dict.fromkeys(evaluations.outputs)
        goals = np.full((evaluations.count, len(self.roles.goals)), np.nan)
        margins = np.full((evaluations.count, len(self.roles.scales) + self.returned.width), np.nan)
        if verdict is not None:
            rows = evaluations.status != Status.DROPPED
            goals[rows] = verdict.values[:, None] if verdict.goals is None else verdict.goals
            margins[rows] = verdict.margins
        return Verdict(goals[:, 0], margins, False, goals if self.roles.has_several_goals else None)

    def _learn(self, evaluations: Evaluations) -> None:
        new = [name for name in evaluations.outputs if name not in self._seen]
        self._seen |= dict.fromkeys(new)
        self._doubts |= dict.fromkeys(doubts(self.roles, evaluations) if new else ())
        self._seen_here |= {} if evaluations.is_imported else dict.fromkeys(evaluations.outputs)
        self.returned.learn(evaluations.outputs, evaluations.is_imported)
        for name, column in self.roles.space.columns(
            evaluations.rows, self.roles.variables
        ).items():
            # An objective that echoes its variables means no harm.
            is_both = name in new and name != VALUE
            if is_both and not np.array_equal(column, evaluations.outputs[name]):
                self._shadowed.append(name)

    def columns(self, evaluations: Evaluations) -> Outputs:
        """What each name in a goal or a condition stands for, with a row for each evaluation."""
        roles = self.roles
        outputs = self.outputs(evaluations) if roles.needs_misfit else evaluations.outputs
        if roles.cases is not None:
            column = partial(roles.cases.column, outputs=outputs, count=evaluations.count)
            found = {name: column(name) for name in roles.names_of_cases}
            outputs = {MISFIT: outputs[MISFIT]} if roles.needs_misfit else {}
            outputs |= {name: each for name, each in found.items() if each is not None}
        if not roles.variables:
            return outputs
        return outputs | roles.space.columns(evaluations.rows, roles.variables)

    def _values(self, goal: Expression, evaluations: Evaluations, columns: Outputs) -> FloatArray:
        if goal.name == VALUE:
            columns = evaluations.outputs
        column = columns.get(goal.name or "")
        if column is not None and column.ndim == 1 and column.dtype.char == "d":
            return column
        return goal.values(columns, evaluations.count)

    def _margins(
        self, condition: Condition, evaluations: Evaluations, columns: Outputs
    ) -> FloatArray:
        margins = condition.margins(columns, evaluations.count)
        if self.roles.variables:
            applies = self.roles.space.applies(evaluations.rows, condition.names)
            margins = np.where(applies[:, None], margins, -condition.scales)
        return margins

    def _why_invalid(self, one: Evaluations) -> tuple[Status, str]:
        roles, cells, columns = self.roles, one.cells(0), self.columns(one)
        for goal in roles.goals:
            if not math.isfinite(value := self._values(goal, one, columns).item()):
                subject = "the value" if goal.name == VALUE else f"the goal {goal.text}"
                return self._why_undefined(goal, cells, f"{subject} is {value}")
        for name, condition in roles.conditions.items():
            if np.isnan(self._margins(condition, one, columns)).any():
                return self._why_undefined(condition, cells, f"the constraint {name} is undefined")
        return self.returned.why_unusable(cells)

    def _why_undefined(
        self, formula: Expression | Condition, cells: dict[str, Cell], otherwise: str
    ) -> tuple[Status, str]:
        names = self.roles.needed_by(formula)
        if missing := [name for name in names if name not in cells]:
            if isinstance(bare := cells.get(VALUE), float) and not math.isfinite(bare):
                return Status.UNDEFINED, f"the value is {bare}"
            return Status.MISSING, f"the output {missing[0]} is missing"
        if self.matcher is not None and MISFIT in formula.names:
            try:
                self.matcher.row(cells)
            except Mismatch as mismatch:
                return mismatch.status, mismatch.cause
            names = [name for name in self.roles.outputs_in(formula) if name != MISFIT]
        for name in names:
            cell = cells[name]
            if not isinstance(cell, str) and np.isnan(cell).any():
                is_plain = isinstance(formula, Expression) and formula.text == name
                return Status.UNDEFINED, otherwise if is_plain else f"the output {name} is nan"
        for name in names:
            cell = cells[name]
            is_no_flag = formula.text.strip("` ") == name and isinstance(formula, Condition)
            if isinstance(cell, str | np.ndarray) or is_no_flag:
                needed = "true or false" if is_no_flag else "one number"
                given = f"the objective returned {described(cell)} as {name}"
                return Status.MALFORMED, f"{given}, where {formula.text} needs {needed}"
        return Status.UNDEFINED, otherwise


def _any_returned(evaluations: Evaluations) -> bool:
    """A bare NaN is the usual way to say "failed", under any goal."""
    bare = evaluations.outputs.get(VALUE, np.zeros(evaluations.count))
    is_nan = np.isnan(bare) if bare.ndim == 1 and bare.dtype.char == "d" else np.False_
    return bool(((evaluations.status == Status.OK) & ~is_nan).any())


def nan_in_case(roles: Roles, cells: Mapping[str, Cell]) -> str:
    """Why one case's outputs make its whole point invalid, or nothing."""
    for name in [VALUE] if cells.keys() == {VALUE} else roles.needed_of_each_case:
        if isinstance(cell := cells.get(name), float) and math.isnan(cell):
            return "the value is nan" if name == VALUE else f"the output {name} is nan"
    return ""


def fault(roles: Roles, result: object, argument: Argument) -> str:
    """Why the result of one evaluation, or of one case, cannot be used, or nothing if it can."""
    if roles.cases is not None:
        cells = outcome_of(result).cells(0)
        missing = [name for name in roles.needed_of_each_case if name not in cells]
        return f"the output {missing[0]} is missing" if missing else nan_in_case(roles, cells)
    one = outcome_of(result).set(ids=0, rows=roles.space.row(argument)[None])
    judge = Judge(roles)
    return str(judge.explained(one, judge.verdict(one)).cause[0])
