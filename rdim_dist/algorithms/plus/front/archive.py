"""The evaluations that the search remembers, and the front among them."""

from typing import NamedTuple

import moocore
import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Told
from rdim_dist.arrays import BoolArray, FloatArray, IntArray

CAPACITY = 1500
KEPT_LEADERS = 800
KEPT_NEWEST = 400
LARGEST_SIZE = 1e30
"""Bounds values that have no unit, so that their squares stay finite."""


class GoalArchive(NamedTuple):
    """Outcomes, oldest first. It is never changed in place."""

    points: FloatArray
    goals: FloatArray
    constraints: FloatArray
    violations: FloatArray
    """Infinite where the evaluation failed."""

    @classmethod
    def empty(cls, dim: int) -> "GoalArchive":
        return cls(np.empty((0, dim)), np.empty((0, 0)), np.empty((0, 0)), np.empty(0))

    @property
    def size(self) -> int:
        return len(self.points)

    @property
    def valid(self) -> BoolArray:
        return np.asarray(~np.isnan(self.goals).any(axis=1))

    @property
    def has_differences(self) -> bool:
        """Whether one valid outcome beats or trades off with another. On a plateau none does."""
        goals, violations = self.goals[self.valid], self.violations[self.valid]
        if len(goals) < 2:
            return False
        return bool(
            (violations != violations[0]).any()
            or (not violations[0] and np.ptp(goals, axis=0).any())
        )

    def rows(self, which: IntArray | BoolArray) -> "GoalArchive":
        return GoalArchive._make(field[which] for field in self)

    def extended(self, told: Told) -> "GoalArchive":
        """With those outcomes added. Past the capacity, the leaders and the newest stay."""
        if told.goals is None:
            raise ValueError("the search for a front must be told several goals")
        # A quarter, so that no difference of two goals overflows.
        goals = np.where(np.isfinite(told.goals), told.goals / 4, np.nan)
        whole = GoalArchive(
            np.concatenate([self.points, told.points]),
            _stacked(self.goals, goals),
            _stacked(self.constraints, told.constraints),
            np.concatenate([self.violations, ranking.violation(told.scores)]),
        )
        if whole.size <= CAPACITY:
            return whole
        keep = np.arange(whole.size) >= whole.size - KEPT_NEWEST
        if whole.valid.any():
            leaders = whole.leaders(KEPT_LEADERS)
            keep[leaders[spread_out(whole.goals[leaders], KEPT_LEADERS)]] = True
        return whole.rows(keep)

    def leaders(self, fewest: int = 1) -> IntArray:
        """The front, and if it has under `fewest` points, the next best too. Some row is valid.

        Feasible rows are ranked by dominance, and the others after them by violation.
        """
        feasible = np.flatnonzero(self.valid & (self.violations == 0))
        front = feasible
        if len(feasible):
            front = feasible[moocore.is_nondominated(self.goals[feasible])]
        if len(front) >= fewest:
            return front
        behind = np.setdiff1d(feasible, front)[::-1]
        if len(behind):
            # Sorting a long history by dominance is slow, so summed ranks make a shortlist first.
            places = self.goals[behind].argsort(axis=0, kind="stable").argsort(axis=0).sum(axis=1)
            behind = behind[places.argsort(kind="stable")[: 4 * fewest]]
            behind = behind[moocore.pareto_rank(self.goals[behind]).argsort(kind="stable")]
        broken = np.flatnonzero(self.valid & (self.violations > 0))[::-1]
        broken = broken[self.violations[broken].argsort(kind="stable")]
        return np.concatenate([front, behind, broken])[:fewest]


def spread_out(goals: FloatArray, count: int) -> IntArray:
    """At most `count` rows: the best in each goal, then always the farthest from those taken."""
    if len(goals) <= count:
        return np.arange(len(goals))
    spans = np.ptp(goals, axis=0)
    columns = ((goals - goals.min(axis=0)) / np.where(spans > 0, spans, 1.0)).T.copy()
    taken = goals.argmin(axis=0).tolist()
    distances = np.full(len(goals), np.inf)
    for turn in range(count):
        if turn == len(taken):
            taken.append(int(distances.argmax()))
        offsets = columns - columns[:, taken[turn], None]
        np.minimum(distances, np.einsum("ij,ij->j", offsets, offsets), out=distances)
    return np.unique(taken)


def _stacked(old: FloatArray, new: FloatArray) -> FloatArray:
    """One above the other, with NaN in the columns that either lacks."""
    whole = np.full((len(old) + len(new), max(old.shape[1], new.shape[1])), np.nan)
    whole[: len(old), : old.shape[1]] = old
    whole[len(old) :, : new.shape[1]] = new
    return whole
