"""The evaluations that a search remembers, for its models to learn from."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Told
from rdim_dist.arrays import BoolArray, FloatArray, IntArray


class Archive(NamedTuple):
    """Outcomes, oldest first, with the fields of `Told`. It is never changed in place."""

    points: FloatArray
    values: FloatArray
    constraints: FloatArray
    scores: ranking.Scores
    goals: FloatArray
    """No columns where there is one goal."""
    residuals: NDArray[np.object_]
    """An array or None for each row, so that adding a row does not copy every long series."""

    @classmethod
    def empty(cls, dim: int) -> "Archive":
        none, scores = np.empty((0, 0)), np.empty(0, ranking.Score)
        return cls(np.empty((0, dim)), np.empty(0), none, scores, none, np.empty(0, object))

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def valid(self) -> BoolArray:
        return np.isfinite(self.values) & np.isfinite(self.goals).all(axis=1)

    def rows(self, which: IntArray | BoolArray | slice) -> "Archive":
        return Archive._make(field[which] for field in self)

    def best_rows(self, count: int) -> IntArray:
        return ranking.best_indices(self.scores, count)

    def extended(self, told: Told) -> "Archive":
        count = len(told.points)
        residuals = np.empty(count, object)
        for row, series in enumerate(() if told.residuals is None else told.residuals):
            residuals[row] = series.copy()
        return Archive(
            np.concatenate([self.points, told.points]),
            np.concatenate([self.values, told.values]),
            _stacked(self.constraints, told.constraints),
            np.concatenate([self.scores, told.scores]),
            _stacked(self.goals, np.empty((count, 0)) if told.goals is None else told.goals),
            np.concatenate([self.residuals, residuals]),
        )

    def limited(
        self, capacity: int, best_rows: Callable[["Archive", int], IntArray] = best_rows
    ) -> "Archive":
        """Past the capacity, the best and the newest rows stay, each up to two fifths of it."""
        if self.size <= capacity:
            return self
        share = 2 * capacity // 5
        keep = np.arange(self.size) >= self.size - share
        keep[best_rows(self, share)] = True
        return self.rows(keep)


def _stacked(old: FloatArray, new: FloatArray) -> FloatArray:
    """One above the other, with NaN in the columns that either lacks."""
    whole = np.full((len(old) + len(new), max(old.shape[1], new.shape[1])), np.nan)
    whole[: len(old), : old.shape[1]] = old
    whole[len(old) :, : new.shape[1]] = new
    return whole
