"""The evaluations whose residuals are kept for the models."""

from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Told
from rdim_dist.arrays import FloatArray

MOST_SAMPLES = 2000
MOST_NUMBERS = 2**23
"""Residuals kept in all (64 MB), unless one model needs more."""


class Sample(NamedTuple):
    point: FloatArray
    residuals: FloatArray
    constraints: FloatArray
    score: ranking.Score

    @classmethod
    def of(cls, told: Told, row: int) -> "Sample | None":
        """A copy of one outcome, or None if it has no residuals to learn from."""
        if told.residuals is None or not np.isfinite(told.values[row]):
            return None
        if not np.isfinite(told.residuals[row]).all():
            return None
        arrays = (told.points, told.residuals, told.constraints)
        point, residuals, constraints = (array[row].copy() for array in arrays)
        return cls(point, residuals, constraints, told.scores[row])

    @property
    def misfit(self) -> float:
        return float(ranking.value(self.score))

    @property
    def violation(self) -> float:
        return float(ranking.violation(self.score))

    @property
    def rank(self) -> tuple[float, float]:
        """The score as a key for sorting."""
        return self.violation, self.misfit

    def gain(self, misfit: float, violation: float) -> float:
        """The share of its violation, or else of its misfit, that another outcome is rid of."""
        if self.violation > 0:
            return 1 - violation / self.violation
        return 1 - misfit / self.misfit if self.misfit else 0.0


class KeptSamples:
    """Samples, oldest first. When it is full, the best and the newest stay."""

    def __init__(self, dim: int) -> None:
        self.samples: list[Sample] = []
        self.points = np.empty((0, dim))
        self.scores = np.empty(0, ranking.Score)

    def capacity(self, residuals: int) -> int:
        return max(4 * self.points.shape[1] + 8, min(MOST_SAMPLES, MOST_NUMBERS // residuals))

    def has(self, point: FloatArray) -> bool:
        return bool((self.points == point).all(axis=1).any())

    def extend(self, samples: list[Sample]) -> None:
        if not samples:
            return
        self.samples += samples
        self.points = np.vstack([self.points, *(sample.point for sample in samples)])
        self.scores = np.append(self.scores, [sample.score for sample in samples])
        capacity, size = self.capacity(len(samples[0].residuals)), len(self.samples)
        if size > capacity:
            keep = np.arange(size) >= size - 5 * capacity // 8
            keep[ranking.best_indices(self.scores, capacity // 4)] = True
            self.samples = [self.samples[row] for row in np.flatnonzero(keep)]
            self.points, self.scores = self.points[keep], self.scores[keep]
