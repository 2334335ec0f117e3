"""A constraint that keeps proposals out of the places where evaluations fail."""

import numpy as np
from scipy.special import expit

from rdim_dist.algorithms.plus.models import Quadratic
from rdim_dist.arrays import BoolArray, FloatArray

RIDGE = 1e-3
NEWTON_STEPS = 12
SAFETY = 1.0
"""Added to the log-odds, so that a point counts as safe at a chance of failure under 27%."""
CLIFF = 1e4


def beyond_cliff(values: FloatArray) -> BoolArray:
    """Values so far above all others that they can only be the user's own mark of failure."""
    above: FloatArray = values / 2 - values.min() / 2
    # The best few may lie together by chance.
    levels = np.unique(above)[4:]
    edges = levels[:-1][levels[1:] / CLIFF > levels[:-1]]
    return above > float(edges.min(initial=np.inf))


def boundary(successes: FloatArray, failures: FloatArray) -> Quadratic | None:
    """The log-odds of failure, as a plane or a sphere; None if failures strike at random."""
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
    return Quadratic(weights[0] + SAFETY, weights[1:-1], quadratic)
