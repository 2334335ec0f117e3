"""The rows with which a local search begins. It starts from the best of them."""

import numpy as np
from scipy.spatial.distance import cdist

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.arrays import FloatArray

SPACING = 0.05


def far_from(shared: Archive, visited: FloatArray, rng: np.random.Generator) -> Archive:
    """Led by the best row that is as far from the visited points as a random point would be."""
    valid = shared.rows(shared.valid)
    remoteness = cdist(valid.points, visited).min(axis=1)
    usual = cdist(rng.uniform(-1.0, 1.0, (25, visited.shape[1])), visited).min(axis=1)
    is_far = remoteness >= min(float(np.median(usual)), np.quantile(remoteness, 0.9))
    return shared.rows(~ranking.better(shared.scores, ranking.best_of(valid.scores[is_far])))


def without_stale_cluster(rows: Archive) -> Archive:
    """Thinned out if they crowd where a bound or a limit stopped an earlier run.

    That looks like convergence, so the search would go on in tiny steps though the way is now free.
    """
    valid = rows.rows(rows.valid)
    best = valid.points[ranking.best_index(valid.scores)]
    ends = np.append(valid.points.max(axis=0), -valid.points.min(axis=0))
    is_at_old_bound = ((ends - np.append(best, -best) < SPACING / 5) & (ends < 1 - SPACING)).any()

    distances = np.abs(valid.points - best).max(axis=1)
    near = valid.rows(distances.argsort(kind="stable")[: 4 * len(best) + 4])
    offsets, rises = near.points - near.points.mean(axis=0), near.values - near.values[0]
    rises = np.nan_to_num((rises - rises.mean()) / np.abs(rises).max())
    rest = rises - offsets @ np.linalg.lstsq(offsets, rises)[0]
    is_tight = (distances < SPACING / 5).sum() > 2 * len(best)
    if is_at_old_bound or (is_tight and rest.var() < 0.1 * rises.var()):
        return rows.rows(np.sort(rows.spaced_rows(SPACING, rows.size)))
    return rows
