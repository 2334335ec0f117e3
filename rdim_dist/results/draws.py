"""Random points from the covariance of a fit."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Space
from rdim_dist.results.uncertainty import Uncertainty, units

_BLOCK = 256
_AS_IF_KNOWN = 1e9
"""So many degrees of freedom make Student's t normal."""


def draws(
    space: Space, best: FloatArray, found: Uncertainty, rng: np.random.Generator
) -> Iterator[FloatArray]:
    """Endless blocks of rows within the bounds. A variable without a standard error is held.

    They are normal on each variable's own scale, which may be logarithmic, or follow Student's t
    where the noise was estimated.
    """
    is_drawn = np.isfinite(found.errors[space.free])
    centre, places = space.encode(best[None])[0], space.free[is_drawn]
    errors, freedom = found.errors[places], min(found.freedom, _AS_IF_KNOWN)
    with np.errstate(invalid="ignore"):
        correlations = found.covariance[np.ix_(places, places)] / np.outer(errors, errors)
    variances, axes = np.linalg.eigh(np.nan_to_num(correlations))
    root = axes * np.sqrt(variances.clip(0)) * (errors / units(space, centre)[is_drawn])[:, None]
    while True:
        points = np.tile(centre, (_BLOCK, 1))
        scales = np.sqrt(freedom / rng.chisquare(freedom, (_BLOCK, 1)))
        points[:, is_drawn] += scales * rng.standard_normal((_BLOCK, len(places))) @ root.T
        points = points[(np.abs(points) <= 1).all(axis=1)]
        rows = np.tile(best, (len(points), 1))
        rows[:, places] = space.decode_all(points)[:, places]
        yield rows[(space.active(rows) == space.active(best[None])).all(axis=1)]


def misfit_excess(found: Uncertainty) -> float:
    """By how much the misfit of 95% of the draws exceeds the best at most, in a linear model."""
    count, freedom = int(np.isfinite(found.errors).sum()), min(found.freedom, _AS_IF_KNOWN)
    return count * float(stats.f.ppf(0.95, count, freedom)) * found.sigma**2
