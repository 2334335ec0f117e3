"""A constraint that keeps proposals out of the places where evaluations fail."""

import numpy as np
from scipy.special import expit

from rdim_dist.algorithms.plus.models import Quadratic
from rdim_dist.arrays import BoolArray, FloatArray

RIDGE = 1e-3
NEWTON_STEPS = 12
SAFETY = 1.0
CLIFF = 1e4


def beyond_cliff(values: FloatArray) -> BoolArray:
    """Values so far above all others that they can only be the user's own mark of failure."""
    above = np.unique(values / 2 - values.min() / 2)[4:]
    edges = np.flatnonzero(above[1:] / CLIFF > above[:-1])
    if not len(edges):
        return np.zeros(len(values), dtype=np.bool_)
    return np.greater(values / 2 - values.min() / 2, above[edges[0]])


def boundary(successes: FloatArray, failures: FloatArray) -> Quadratic | None:
    """The log-odds of failure, as a plane or a sphere; None if failures seem to strike at random."""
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
