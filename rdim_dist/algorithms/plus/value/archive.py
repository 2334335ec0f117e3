"""The evaluations that the models learn from."""

from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms import ranking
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
        return cls(np.empty((0, dim)), np.empty(0), np.empty((0, 0)), np.full(0, ranking.WORST))

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def valid(self) -> BoolArray:
        return np.isfinite(self.values)

    @property
    def best(self) -> ranking.Score:
        return ranking.best_of(self.scores)

    def rows(self, which: IntArray | BoolArray | slice) -> "Archive":
        return Archive(
            self.points[which], self.values[which], self.constraints[which], self.scores[which]
        )

    def extended(self, news: "Archive") -> "Archive":
        """With those outcomes added. Past the capacity, the best and the newest stay."""
        width = max(self.constraints.shape[1], news.constraints.shape[1])
        columns = zip(self.padded(width), news.padded(width), strict=True)
        whole = Archive._make(map(np.concatenate, columns))
        if whole.size <= CAPACITY:
            return whole
        keep = np.arange(whole.size) >= whole.size - CAPACITY // 2
        keep[ranking.best_indices(whole.scores, CAPACITY // 4)] = True
        return whole.rows(keep)

    def padded(self, width: int) -> "Archive":
        """With that many constraints, of which the new ones are unknown."""
        unknown = np.full((self.size, width - self.constraints.shape[1]), np.nan)
        return self._replace(constraints=np.hstack([self.constraints, unknown]))
