"""Constraints without their units, so that a limit in pascals does not drown one in metres."""

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Told

_INFINITY_IN_MODELS = 10.0
_INFINITY_IN_SCORES = 1e100


class ConstraintUnits:
    """A constraint's unit is its median size when it is first seen. It then stays fixed, so that
    old and new scores can be compared."""

    def __init__(self) -> None:
        self._units = np.empty(0)

    def removed_from(self, told: Told) -> Told:
        if not told.constraints.size:
            return told
        sizes = np.abs(told.constraints)
        units = np.append(self._units, np.full(sizes.shape[1] - len(self._units), np.nan))
        usable = np.isfinite(sizes) & (sizes > 0)
        for column in np.flatnonzero(np.isnan(units) & usable.any(axis=0)):
            units[column] = np.quantile(sizes[usable[:, column], column], 0.5, method="lower")
        self._units = units
        with np.errstate(over="ignore"):
            margins = told.constraints / np.nan_to_num(units, nan=1.0)
        ranked = margins.clip(-_INFINITY_IN_SCORES, _INFINITY_IN_SCORES)
        modelled = np.where(np.isinf(margins), np.sign(margins) * _INFINITY_IN_MODELS, ranked)
        return told._replace(constraints=modelled, scores=ranking.score(told.values, ranked))
