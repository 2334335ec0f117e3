"""A point case by case, and the cases that decide its goals and limits."""

from typing import Any

import numpy as np

from rdim_dist.problem.expressions import Condition, Expression
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.problem.outcomes.outputs import Cell, Outputs, is_constraint
from rdim_dist.problem.roles.judge import Judge
from rdim_dist.problem.roles.match import MISFIT


def outputs_by_case(judge: Judge, one: Evaluations) -> dict[str, dict[str, Cell]]:
    """Without series. With `match`, each case has its part of the misfit."""
    roles, cells = judge.roles, one.cells(0)
    assert roles.cases is not None
    plain = {n: c for n, c in cells.items() if not (isinstance(c, np.ndarray) or is_constraint(n))}
    found: dict[str, dict[str, Any]] = roles.cases.apart(plain)
    if judge.matcher and roles.match and np.isfinite(judge.matcher.misfits(one)).all():
        parts = {
            t.output: float((np.abs(t.residuals(cells)) ** 2).sum()) for t in roles.match.targets
        }
        for case, own in roles.cases.apart(parts).items():
            found[case][MISFIT] = sum(own.values())
    return found


def deciding_cases(judge: Judge, one: Evaluations) -> dict[str, str]:
    """By a goal's text or a constraint's name: the case that alone gives it its value.

    That is the worst case of a maximum, a minimum or a limit. An average has none.
    """
    roles, whole = judge.roles, judge.columns(one)
    assert roles.cases is not None
    names, cases = roles.cases.names, roles.cases
    over_cases = [name for name in roles.names_of_cases if cases.split(name)[0] is None]
    alone: list[Outputs] = []
    for case in names:
        own = {name: cases.column(f"{case}.{name}", one.outputs, 1) for name in over_cases}
        alone.append(whole | {name: column for name, column in own.items() if column is not None})

    def value(formula: Expression | Condition, columns: Outputs) -> float:
        if isinstance(formula, Expression):
            return float(formula.values(columns, 1)[0])
        return float((formula.margins(columns, 1) / formula.scales).max())

    deciding = {}
    formulas: dict[str, Expression | Condition] = {goal.text: goal for goal in roles.goals}
    for label, formula in (formulas | roles.conditions).items():
        if not set(over_cases).isdisjoint(formula.names):
            is_same = np.equal(
                [value(formula, columns) for columns in alone], value(formula, whole)
            )
            if is_same.any() and not is_same.all():
                deciding[label] = names[is_same.argmax()]
    return deciding
