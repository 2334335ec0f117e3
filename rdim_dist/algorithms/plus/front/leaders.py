"""The front among the evaluations that the search remembers, and the scale that it sets."""

from typing import NamedTuple

import moocore
import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.models.process import far_apart

MARGIN = 0.05
"""How far the origin of the scaled goals lies beyond the ideal point."""
FEWEST_LEADERS = 6
LARGEST_SIZE = 1e30
"""Bounds the scaled goals, so that their squares stay finite."""


class GoalScale(NamedTuple):
    """Takes the units out of goals: the front then runs from `MARGIN` to 1 + `MARGIN` in each."""

    ideal: FloatArray
    extent: FloatArray

    @classmethod
    def of(cls, archive: Archive, front: IntArray) -> "GoalScale":
        """A front of few points has little extent, and borrows that of the next best."""
        goals, best = archive.goals, leaders(archive, FEWEST_LEADERS)
        extent = np.maximum(np.ptp(goals[front], axis=0), 0.5 * np.ptp(goals[best], axis=0))
        extent = np.where(extent > 0, extent, np.ptp(goals[archive.valid], axis=0))
        return cls(goals[front].min(axis=0), np.where(extent > 0, extent, 1.0))

    def __call__(self, goals: FloatArray) -> FloatArray:
        return np.clip((goals - self.ideal) / self.extent, -LARGEST_SIZE, LARGEST_SIZE) + MARGIN


def has_differences(archive: Archive) -> bool:
    """Whether one valid outcome beats or trades off with another. On a plateau none does."""
    valid = archive.rows(archive.valid)
    if valid.size < 2:
        return False
    violations = ranking.violation(valid.scores)
    return bool(np.ptp(violations) or (not violations[0] and np.ptp(valid.goals, axis=0).any()))


def leaders(archive: Archive, fewest: int = 1) -> IntArray:
    """The front, and if it has under `fewest` points, the next best too.

    Feasible rows are ranked by dominance, and the others after them by violation.
    """
    goals, violations = archive.goals, ranking.violation(archive.scores)
    front = feasible = np.flatnonzero(archive.valid & (violations == 0))
    if len(feasible):
        front = feasible[moocore.is_nondominated(goals[feasible])]
    if len(front) >= fewest:
        return front
    behind = np.setdiff1d(feasible, front)[::-1]
    if len(behind):
        # Sorting a long history by dominance is slow, so summed ranks make a shortlist first.
        places = goals[behind].argsort(axis=0, kind="stable").argsort(axis=0).sum(axis=1)
        behind = behind[places.argsort(kind="stable")[: 4 * fewest]]
        behind = behind[moocore.pareto_rank(goals[behind]).argsort(kind="stable")]
    broken = np.flatnonzero(archive.valid & (violations > 0))[::-1]
    broken = broken[violations[broken].argsort(kind="stable")]
    return np.concatenate([front, behind, broken])[:fewest]


def spread_leaders(archive: Archive, count: int) -> IntArray:
    """The best row in each goal, and `count` leaders whose goals lie far apart."""
    rows = leaders(archive, count)
    if len(rows) <= count:
        return rows
    goals = archive.goals[rows]
    spans = np.ptp(goals, axis=0)
    scaled = (goals - goals.min(axis=0)) / np.where(spans > 0, spans, 1.0)
    return rows[np.union1d(goals.argmin(axis=0), far_apart(scaled, count))]
