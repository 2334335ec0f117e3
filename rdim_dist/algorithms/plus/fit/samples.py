"""The evaluations whose residuals are kept for the models."""

from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Told
from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.arrays import BoolArray, FloatArray

MOST_SAMPLES = 2000
MOST_NUMBERS = 2**23
"""Residuals kept in all (64 MB), unless one model needs more."""


class Sample(NamedTuple):
    point: FloatArray
    residuals: FloatArray
    constraints: FloatArray
    score: ranking.Score

    @classmethod
    def of(cls, archive: Archive, row: int) -> "Sample":
        point, constraints = archive.points[row].copy(), archive.constraints[row].copy()
        return cls(point, archive.residuals[row], constraints, archive.scores[row])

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
        """The share of its violation, or else of its misfit, that another outcome removes."""
        if self.violation > 0:
            return 1 - violation / self.violation
        return 1 - misfit / self.misfit if self.misfit else 0.0


def with_residuals(told: Told) -> BoolArray:
    """The outcomes that the models can learn from."""
    if told.residuals is None:
        return np.zeros(len(told.values), dtype=np.bool_)
    return np.isfinite(told.values) & np.isfinite(told.residuals).all(axis=1)


def capacity(dim: int, residuals: int) -> int:
    return max(4 * dim + 8, min(MOST_SAMPLES, MOST_NUMBERS // max(residuals, 1)))
