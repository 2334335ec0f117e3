"""Warnings about results that may not mean what the user thinks."""

import itertools
from collections.abc import Callable, Collection, Iterator

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.problem.outcomes.outputs import LABELS
from rdim_dist.problem.roles import Roles


def hidden_outputs(roles: Roles, names: Collection[str]) -> Iterator[str]:
    formulas = (*roles.goals, *roles.conditions.values())
    for word in sorted({word for each in formulas for word in each.constants if word in names}):
        yield (
            f"{word} in a goal or a constraint is the built-in constant, not the output {word}. "
            f"Write `{word}` in backticks for the output."
        )


def doubts(roles: Roles, evaluations: Evaluations) -> list[str]:
    found = list(hidden_outputs(roles, evaluations.outputs))
    if not evaluations.count or not (
        roles.match or any(n.endswith(LABELS) for n in evaluations.outputs)
    ):
        return found
    cells = evaluations.cells(int(evaluations.status.argmin()))
    # With many cases, a few stand for all.
    found += [
        text for t in (roles.match.targets if roles.match else ()) if (text := t.doubt(cells))
    ][:3]
    for formula in (*roles.goals, *roles.conditions.values()):
        labels = {name: cells[name + LABELS] for name in formula.names if name + LABELS in cells}
        for (name, one), (other, two) in itertools.pairwise(labels.items()):
            if np.shape(one) == np.shape(two) and not np.array_equal(one, two):
                found.append(
                    f"{name} and {other} have different labels, but a formula pairs their entries "
                    "by position. Align them in the objective."
                )
    return found


def unmet(roles: Roles, rows: FloatArray, where: Callable[[int], str]) -> Iterator[str]:
    """Name each constraint on variables that given points miss. `where` points at a row."""
    for name, condition in roles.known.items():
        margins = condition.margins(roles.space.columns(rows, condition.names), len(rows))
        misses = ~(margins <= 0).all(axis=1) & roles.space.applies(rows, condition.names)
        if len(found := np.flatnonzero(misses)):
            others = f", as do {len(found) - 1:,} more" * (len(found) > 1)
            remedy = ""
            if condition.equations.any():
                remedy = " If that is rounding, give more digits, or write abs(a - b) <= 0.01."
            yield (
                f"{where(int(found[0]))} misses the constraint {name} by "
                f"{margins[found[0]].max():.3g}{others}. Such a point counts as infeasible.{remedy}"
            )
