"""Imported rows without the tight cluster that an earlier run left at a bound or a limit.

Such a cluster looks like a search that has converged, so the next would go on in tiny steps, though
the bound or the limit has since moved away.
"""

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Told
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

# Distances are in the box, which is 2 wide.
SPACING = 0.05
_AT_THE_EDGE = 0.01
_TIGHT = 0.003
_STRAIGHT = 0.9
"""The share of the values' variance that a plane explains where they lie on a slope."""
_MOST_THINNED = 2000


def without_stale_cluster(told: Told, box: Box) -> Told:
    valid = np.flatnonzero(~np.isnan(told.values))
    if len(valid) <= 2 * box.dim + 1:
        return told
    order = valid[ranking.best_indices(told.scores[valid], _MOST_THINNED)]
    best, ordered = told.points[order[0]], ~box.unordered
    is_held = _is_at_an_old_bound(best[ordered], told.points[:, ordered])
    if not (is_held or _is_tight_on_a_slope(best, told.points[valid], told.values[valid])):
        return told
    points, is_kept = told.points[order], np.ones(len(order), dtype=bool)
    for place in range(len(order)):
        if is_kept[place]:
            is_kept[place + 1 :] &= (
                np.abs(points[place + 1 :] - points[place]).max(axis=1) > SPACING
            )
    return told.take(np.setdiff1d(np.arange(len(told.values)), order[~is_kept]))


def _is_at_an_old_bound(best: FloatArray, points: FloatArray) -> bool:
    """Whether no row lies beyond the best in a direction in which the box goes on."""
    ends = np.append(points.max(axis=0), -points.min(axis=0))
    return bool(((ends - np.append(best, -best) < _AT_THE_EDGE) & (ends < 1 - SPACING)).any())


def _is_tight_on_a_slope(best: FloatArray, points: FloatArray, values: FloatArray) -> bool:
    distances = np.abs(points - best).max(axis=1)
    near = distances.argsort(kind="stable")[: 4 * len(best) + 4]
    if distances[near[2 * len(best)]] > _TIGHT or not np.ptp(values[near]):
        return False
    offsets, rises = points[near] - points[near].mean(axis=0), values[near] - values[near].mean()
    rises /= np.abs(rises).max()
    rest = rises - offsets @ np.linalg.lstsq(offsets, rises)[0]
    return bool(rest.var() < (1 - _STRAIGHT) * rises.var())
