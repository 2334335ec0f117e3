"""The evaluations that a search remembers, for its models to learn from."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Formula, Told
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
    entries: FloatArray
    """No columns where there is no `formula`."""
    formula: Formula | None = None

    @classmethod
    def empty(cls, dim: int) -> "Archive":
        none, scores = np.empty((0, 0)), np.empty(0, ranking.Score)
        return cls(np.empty((0, dim)), np.empty(0), none, scores, none, np.empty(0, object), none)

    @classmethod
    def of(cls, told: Told) -> "Archive":
        """It shares the arrays of `told`, but for the residuals."""
        residuals, none = np.empty(len(told.points), object), told.points[:, :0]
        for row, series in enumerate(() if told.residuals is None else told.residuals):
            residuals[row] = series.copy()
        goals, entries = (none if each is None else each for each in (told.goals, told.entries))
        outcomes = told.points, told.values, told.constraints, told.scores
        return cls(*outcomes, goals, residuals, entries, told.formula)

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def valid(self) -> BoolArray:
        return np.isfinite(self.values) & np.isfinite(self.goals).all(axis=1)

    @property
    def best(self) -> ranking.Score:
        return ranking.best_of(self.scores)

    def rows(self, which: IntArray | BoolArray | slice) -> "Archive":
        return Archive._make([*(field[which] for field in self[:-1]), self.formula])

    def best_rows(self, count: int) -> IntArray:
        return ranking.best_indices(self.scores, count)

    def spaced_rows(self, gap: float, most: int) -> IntArray:
        """Of the `most` best rows, best first, those that are not within `gap` of a better one."""
        order = self.best_rows(most)
        is_close = np.triu(cdist(self.points[order], self.points[order], "chebyshev") < gap, 1)
        is_kept = np.ones(len(order), dtype=np.bool_)
        for place in np.flatnonzero(is_close.any(axis=1)):
            if is_kept[place]:
                is_kept &= ~is_close[place]
        return order[is_kept]

    def extended(self, news: "Told | Archive") -> "Archive":
        news = Archive.of(news) if isinstance(news, Told) else news
        fields = map(_stacked, self[:-1], news[:-1])
        return Archive._make([*fields, self.formula or news.formula])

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


def _stacked(old: NDArray[Any], new: NDArray[Any]) -> NDArray[Any]:
    """One above the other, with NaN in the columns that either lacks."""
    if old.shape[1:] == new.shape[1:]:
        return np.concatenate([old, new])
    whole = np.full((len(old) + len(new), max(old.shape[1], new.shape[1])), np.nan)
    whole[: len(old), : old.shape[1]] = old
    whole[len(old) :, : new.shape[1]] = new
    return whole
