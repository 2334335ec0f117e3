"""A constraint that keeps proposals out of the places where evaluations fail."""

import numpy as np
from scipy.special import expit

from rdim_dist.algorithms.plus.value.archive import Archive
from rdim_dist.algorithms.plus.value.models import Quadratic
from rdim_dist.arrays import BoolArray, FloatArray

RIDGE = 1e-3
NEWTON_STEPS = 12
SAFETY = 1.0
"""Added to the log-odds, so that a point counts as safe at a chance of failure under 27%."""
CLIFF = 1e4


def usable(archive: Archive) -> BoolArray:
    """The rows that did not fail. To break a pass/fail constraint is to fail, if any row does not.

    Such a constraint has the same margin wherever it is met, and so shows no distance to its edge.
    """
    is_valid = archive.valid
    if not archive.constraints.size:
        return is_valid
    margins = archive.constraints
    met = np.where(margins <= 0, margins, np.nan)
    lowest, highest = np.fmin.reduce(met), np.fmax.reduce(met)
    is_pass_fail = (lowest == highest) & ((margins <= 0).sum(axis=0) > 1)
    broken = (margins[:, is_pass_fail] > 0).sum(axis=1)
    is_usable: BoolArray = is_valid & (broken == broken[is_valid].min(initial=margins.shape[1]))
    return is_usable


def beyond_cliff(values: FloatArray) -> BoolArray:
    """Values so far above all others that they can only be the user's own mark of failure."""
    above: FloatArray = values / 2 - values.min() / 2
    # The best few may lie together by chance.
    levels = np.unique(above)[4:]
    edges = levels[:-1][levels[1:] / CLIFF > levels[:-1]]
    return above > float(edges.min(initial=np.inf))


def boundary(successes: FloatArray, failures: FloatArray) -> Quadratic | None:
    """The log-odds of failure, as a plane or a sphere; None if failures strike at random."""
    if not len(failures):
        return None
    points = np.concatenate([successes, failures])
    nearest = np.linalg.norm(points, axis=1).argsort()[: 3 * len(successes) // 2]
    points, failed = points[nearest], nearest >= len(successes)
    if not 0 < failed.sum() < len(failed):
        return None
    dim = points.shape[1]
    terms = np.column_stack([np.ones(len(points)), points, (points**2).sum(axis=1)])
    ridge = np.diag([1e-6, *[RIDGE] * dim, 30 * RIDGE])
    weights = np.zeros(dim + 2)
    for _ in range(NEWTON_STEPS):
        chances = expit(terms @ weights)
        curvature = (terms.T * (chances * (1 - chances))) @ terms + ridge
        weights -= np.linalg.solve(curvature, (chances - failed) @ terms + ridge @ weights)
    mistakes = ((terms @ weights > 0) != failed).sum()
    if mistakes >= 0.6 * min(failed.sum(), (~failed).sum()):
        return None
    quadratic = weights[-1] * np.eye(dim)
    return Quadratic(weights[:1] + SAFETY, weights[None, 1:-1], quadratic[None])
