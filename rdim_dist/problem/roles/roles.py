"""The roles that a config gives to outputs: the goals, and the conditions to meet."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.cases import Cases
from rdim_dist.problem.expressions import Condition, Expression
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.problem.outcomes.outputs import CURVE, VALUE, has_series, is_constraint
from rdim_dist.problem.roles.match import MISFIT, Match
from rdim_dist.problem.space import Space

SWEEPS = ("sobol", "grid", "given")
"""The algorithms whose points depend on no outcome, so that they take any goals, or none."""


@dataclass(frozen=True)
class Roles:
    space: Space
    goals: tuple[Expression, ...]
    directions: tuple[str, ...]
    conditions: dict[str, Condition]
    """By name, or else by text."""
    match: Match | None = None
    """The data from which the output `misfit` is worked out."""
    is_noisy: bool = False
    cases: Cases | None = None
    sweep: str | None = None
    """The algorithm, if it is one of `SWEEPS`."""
    may_lack_goal: bool = False
    """A sweep without `goals` has the default goal only if the objective returns that."""

    @classmethod
    def of(
        cls,
        space: Space,
        config: Mapping[str, Any],
        match: Match | None = None,
        cases: Cases | None = None,
    ) -> Self:
        """From a valid config."""
        goals = goals_of(config)
        texts = named_conditions(config.get("constraints") or ())
        conditions = {name: _condition(text, space) for name, text in texts.items()}
        is_noisy = bool(config.get("evaluation", {}).get("noisy"))
        expressions = tuple(map(Expression, goals))
        roles = cls(space, expressions, tuple(goals.values()), conditions, match, is_noisy, cases)
        if (name := algorithm_name(config.get("algorithm"))) not in SWEEPS:
            return roles
        return replace(roles, sweep=name, may_lack_goal=not (config.get("goals") or match))

    @property
    def is_sweep(self) -> bool:
        return self.sweep is not None

    @property
    def is_given(self) -> bool:
        """Whether the points are the user's, or those that `evaluate` chose."""
        return self.sweep == "given"

    @cached_property
    def goal(self) -> Expression:
        """The first, which in most runs is the only one. `direction` and `sign` are its own."""
        return self.goals[0]

    @property
    def direction(self) -> str:
        return self.directions[0]

    @cached_property
    def sign(self) -> float:
        return float(self.signs[0])

    @cached_property
    def signs(self) -> FloatArray:
        """Times the values of the goals, these give values to minimize."""
        return signs_of(self.directions)

    @cached_property
    def has_several_goals(self) -> bool:
        return len(self.goals) > 1

    @property
    def tasks_a_point(self) -> int:
        return len(self.cases) if self.cases else 1

    @property
    def is_default(self) -> bool:
        return self.goal.name == VALUE and not (self.conditions or self.has_several_goals)

    @property
    def known(self) -> dict[str, Condition]:
        """The conditions on variables alone, which can be met before an evaluation is paid for."""
        variables = set(self.space.names)
        return {name: c for name, c in self.conditions.items() if {*c.names} <= variables}

    @cached_property
    def needed(self) -> list[str]:
        """The outputs that the goals and the conditions mention, or that their misfit is from."""
        return list(dict.fromkeys(name for each in self._formulas for name in self.needed_by(each)))

    @cached_property
    def needs_misfit(self) -> bool:
        return self.match is not None and any(MISFIT in each.names for each in self._formulas)

    @cached_property
    def is_fit(self) -> bool:
        """Whether the one goal is the least misfit."""
        is_misfit = self.goal.name == MISFIT and self.sign > 0 and not self.has_several_goals
        return is_misfit and self.match is not None

    @cached_property
    def variables(self) -> list[str]:
        """The variables that the goal and the conditions mention."""
        names = [n for each in self._formulas for n in each.names if n not in self._others(each)]
        return list(dict.fromkeys(names))

    @cached_property
    def names_of_cases(self) -> list[str]:
        """The names in the formulas that stand for the cases' outputs or settings."""
        names = dict.fromkeys(name for each in self._formulas for name in self._others(each))
        return [name for name in names if self.cases and (name != MISFIT or not self.match)]

    @cached_property
    def needed_of_each_case(self) -> list[str]:
        cases = self.cases
        counts = Counter(cases.split(name)[1] for name in self.needed) if cases else Counter()
        return [name for name, count in counts.items() if count == len(cases or ())]

    @cached_property
    def scales(self) -> FloatArray:
        """The size of the limit of each part of each condition."""
        return np.concatenate([np.empty(0), *(c.scales for c in self.conditions.values())])

    @property
    def _formulas(self) -> list[Expression | Condition]:
        return [*self.goals, *self.conditions.values()]

    def uses(self, output: str) -> bool:
        """Whether judging a row, or the search, reads this output."""
        return output in self._used or is_constraint(output)

    @cached_property
    def _used(self) -> set[str]:
        matched = (*self.match.outputs, *self.match.companions) if self.match else ()
        return {*self.needed, *matched, *CURVE}

    def without_unused_series(self, evaluations: Evaluations) -> Evaluations:
        """For whatever holds on to many rows: a series can be a million times a row's size."""
        pairs = evaluations.outputs.items()
        return evaluations.without({n for n, c in pairs if has_series(c) and not self.uses(n)})

    def broken_at(self, row: FloatArray) -> list[str]:
        """The names of the conditions on variables alone that a point does not meet."""
        rows = row[None]
        return [
            name
            for name, condition in self.known.items()
            if self.space.applies(rows, condition.names).item()
            if not (condition.margins(self.space.columns(rows, condition.names), 1) <= 0).all()
        ]

    def needed_by(self, formula: Expression | Condition) -> list[str]:
        names = self.outputs_in(formula)
        if self.match is None or MISFIT not in names:
            return names
        return [*self.match.outputs, *(name for name in names if name != MISFIT)]

    def may_be_text(self, output: str) -> bool:
        return any(each.has_labels and output in self.outputs_in(each) for each in self._formulas)

    def outputs_in(self, formula: Expression | Condition) -> list[str]:
        names = self._others(formula)
        if self.cases is None:
            return names
        behind, of_cases = self.cases.outputs_behind, self.names_of_cases
        return [each for n in names for each in (behind(n) if n in of_cases else [n])]

    def _others(self, formula: Expression | Condition) -> list[str]:
        """A name is a variable's if there is one, except that the goal `value` is the output."""
        if isinstance(formula, Expression) and formula.name == VALUE:
            return [VALUE]
        return [name for name in formula.names if name not in self.space.names]


def _condition(text: str, space: Space) -> Condition:
    """Grids and catalogues are written in decimals, and their points often lie on a limit."""
    discrete = {variable.name for variable in space.variables if variable.is_discrete}
    condition = Condition(text)
    return Condition(text, forgives_rounding=True) if {*condition.names} <= discrete else condition


def algorithm_name(section: Any) -> str:
    """Of a config's `algorithm`, as it is written."""
    return str(section.get("name") if isinstance(section, Mapping) else section).strip().lower()


def goals_of(config: Mapping[str, Any]) -> dict[str, str]:
    """The text of each goal, and its direction."""
    plain = f"mean({VALUE})" if config.get("cases") else VALUE
    return dict(
        config.get("goals") or {MISFIT if config.get("match") else plain: config["direction"]}
    )


def signs_of(directions: Sequence[str]) -> FloatArray:
    return np.array([-1.0 if direction == "maximize" else 1.0 for direction in directions])


def named_conditions(constraints: Sequence[str] | Mapping[str, str]) -> dict[str, str]:
    if isinstance(constraints, Mapping):
        return dict(constraints)
    return {text: text for text in constraints}
