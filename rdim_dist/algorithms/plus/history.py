"""The evaluations that the models learn from."""

from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Told
from rdim_dist.arrays import BoolArray, FloatArray, IntArray

CAPACITY = 3000


class History(NamedTuple):
    """Outcomes, oldest first. It is never changed in place."""

    points: FloatArray
    values: FloatArray
    constraints: FloatArray
    scores: ranking.Scores

    @classmethod
    def empty(cls, dim: int) -> "History":
        return cls(np.empty((0, dim)), np.empty(0), np.empty((0, 0)), np.empty(0, np.complex128))

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def valid(self) -> BoolArray:
        return np.isfinite(self.values)

    def rows(self, which: IntArray | BoolArray) -> "History":
        return History(
            self.points[which], self.values[which], self.constraints[which], self.scores[which]
        )

    def extended(self, told: Told, which: BoolArray) -> "History":
        """With those outcomes added. Past the capacity, the best and the newest stay."""
        known = self.constraints
        if added := told.constraints.shape[1] - known.shape[1]:
            known = np.hstack([known, np.full((self.size, added), np.nan)])
        whole = History(
            np.concatenate([self.points, told.points[which]]),
            np.concatenate([self.values, told.values[which]]),
            np.concatenate([known, told.constraints[which]]),
            np.concatenate([self.scores, told.scores[which]]),
        )
        if whole.size <= CAPACITY:
            return whole
        keep = np.arange(whole.size) >= whole.size - CAPACITY // 2
        keep[ranking.order(whole.scores)[: CAPACITY // 4]] = True
        return whole.rows(keep)
