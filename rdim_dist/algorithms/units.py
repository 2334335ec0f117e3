"""Constraints without their units, so that a limit in pascals does not drown one in metres."""

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.arrays import FloatArray

_INFINITY_IN_MODELS = 10.0
_INFINITY_IN_SCORES = 1e100


class ConstraintUnits:
    """A constraint's unit is its median size when it is first seen. It then stays fixed, so that
    old and new scores can be compared."""

    def __init__(self) -> None:
        self._units = self._divisors = np.empty(0)
        self._knows_all = True

    def removed(
        self, values: FloatArray, constraints: FloatArray
    ) -> tuple[FloatArray, ranking.Scores]:
        """Finite constraints to model, and the scores in the same units."""
        if not self._knows_all or len(self._units) < constraints.shape[1]:
            self._learn(constraints)
        with np.errstate(over="ignore"):
            ranked = margins = constraints / self._divisors[: constraints.shape[1]]
        if (infinite := np.isinf(margins)).any():
            ranked = np.where(infinite, np.sign(margins) * _INFINITY_IN_SCORES, margins)
            margins = np.where(infinite, np.sign(margins) * _INFINITY_IN_MODELS, margins)
        return margins, ranking.score(values, ranked)

    def _learn(self, constraints: FloatArray) -> None:
        units = np.append(self._units, np.full(constraints.shape[1] - len(self._units), np.nan))
        sizes = np.abs(constraints)
        usable = np.isfinite(sizes) & (sizes > 0)
        for column in np.flatnonzero(np.isnan(units) & usable.any(axis=0)):
            units[column] = np.median(sizes[usable[:, column], column])
        self._units, self._divisors = units, np.nan_to_num(units, nan=1.0)
        self._knows_all = not np.isnan(units).any()
