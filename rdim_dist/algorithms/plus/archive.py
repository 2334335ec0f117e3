"""The evaluations that the models learn from."""

from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Told
from rdim_dist.arrays import BoolArray, FloatArray, IntArray

CAPACITY = 3000


class Archive(NamedTuple):
    """Outcomes, oldest first. It is never changed in place."""

    points: FloatArray
    values: FloatArray
    constraints: FloatArray
    scores: ranking.Scores

    @classmethod
    def empty(cls, dim: int) -> "Archive":
        return cls(np.empty((0, dim)), np.empty(0), np.empty((0, 0)), np.empty(0, ranking.Score))

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def valid(self) -> BoolArray:
        return np.isfinite(self.values)

    def rows(self, which: IntArray | BoolArray) -> "Archive":
        return Archive(
            self.points[which], self.values[which], self.constraints[which], self.scores[which]
        )

    def extended(self, told: Told, which: BoolArray) -> "Archive":
        """With those outcomes added. Past the capacity, the best and the newest stay."""
        width = max(self.constraints.shape[1], told.constraints.shape[1])
        limits = [
            np.hstack([each, np.full((len(each), width - each.shape[1]), np.nan)])
            for each in (self.constraints, told.constraints[which])
        ]
        whole = Archive(
            np.concatenate([self.points, told.points[which]]),
            np.concatenate([self.values, told.values[which]]),
            np.concatenate(limits),
            np.concatenate([self.scores, told.scores[which]]),
        )
        if whole.size <= CAPACITY:
            return whole
        keep = np.arange(whole.size) >= whole.size - CAPACITY // 2
        keep[ranking.order(whole.scores)[: CAPACITY // 4]] = True
        return whole.rows(keep)
