"""Tables with one row for each of a few points."""

from typing import NamedTuple

import numpy as np

from rdim_dist.problem.space import INACTIVE
from rdim_dist.report.points import Points
from rdim_dist.report.run_data import RunData
from rdim_dist.report.trade_off import spread_over
from rdim_dist.report.wording import brief, told_apart

LISTED = 10
_ALTERNATIVES = 5
CLEARLY_DIFFERENT = 0.05
"""In at least one variable, as a share of its range."""

_MAX_COLUMNS = 30


class Row(NamedTuple):
    id: int
    is_feasible: bool
    cells: list[str]


class PointTable(NamedTuple):
    header: list[str]
    rows: list[Row]
    is_whole: bool
    """False if columns are left out."""


def best_points(run: RunData) -> PointTable:
    """With several goals: points from all over the front, in order of the first goal."""
    if run.front is None:
        return _table(run, run.sample.best(LISTED))
    listed = run.sample.take(np.isin(run.sample.ids, spread_over(run.front, LISTED)))
    return _table(run, listed.take((run.sign * listed.values).argsort(kind="stable")))


def alternatives(run: RunData) -> PointTable | None:
    """The best feasible points that differ clearly, if the best ones are all but the same point."""
    if run.front is not None or run.roles.is_noisy:
        return None
    ranked = run.sample.take(run.sample.feasible).best(len(run.sample))
    points, box = run.space.encode(ranked.rows), run.space.box
    # The box is 2 wide, and any two labels of an unordered choice differ clearly.
    gaps = np.where(box.unordered, 0.0, 2 * CLEARLY_DIFFERENT)
    chosen: list[int] = []
    left = np.arange(len(ranked))
    while len(left) and len(chosen) < _ALTERNATIVES:
        chosen.append(left[0])
        left = left[(np.abs(points[left] - points[left[0]]) > gaps).any(axis=1)]
    if len(chosen) < 2 or chosen[1] < LISTED:
        return None
    return _table(run, ranked.take(np.array(chosen)))


def _table(run: RunData, points: Points) -> PointTable:
    # The outputs of many cases would push the variables out of sight.
    names = [] if run.roles.cases else run.output_names[:_MAX_COLUMNS]
    places = sorted(run.ranked_variables[:_MAX_COLUMNS])
    shown = [run.space.shown(row) for row in points.rows]
    columns = [
        *map(told_apart, points.goals.T.tolist()),
        *(["" if cell is None else brief(cell) for cell in points.cells(name)] for name in names),
        *(["" if row[p] is INACTIVE else brief(row[p]) for row in shown] for p in places),
    ]
    cells = map(list, zip(*columns, strict=True))
    return PointTable(
        header=[
            *(goal.text for goal in run.roles.goals),
            *names,
            *(run.space.names[place] for place in places),
        ],
        rows=list(map(Row, points.ids.tolist(), points.feasible.tolist(), cells)),
        is_whole=names == run.output_names and len(places) == len(run.ranked_variables),
    )
