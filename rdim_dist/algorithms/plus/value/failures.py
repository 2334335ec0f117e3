"""A constraint that keeps proposals out of the places where evaluations fail."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.arrays import BoolArray, FloatArray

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
    above: FloatArray = values / 2 - values.min(initial=np.inf) / 2
    # The best few may lie together by chance.
    levels = np.unique(above)[4:]
    edges = levels[:-1][levels[1:] / CLIFF > levels[:-1]]
    return above > float(edges.min(initial=np.inf))


def boundary(successes: FloatArray, failures: FloatArray) -> Callable[[FloatArray], FloatArray]:
    """The log-odds of failure as a plane or a sphere; no column if failures strike at random."""

    def terms_at(points: FloatArray) -> FloatArray:
        return np.column_stack([np.ones(len(points)), points, (points**2).sum(axis=1)])

    points = np.concatenate([successes, failures])
    nearest = np.linalg.norm(points, axis=1).argsort()[: 3 * len(successes) // 2]
    terms, failed = terms_at(points[nearest]), nearest >= len(successes)
    if 0 < failed.sum() < len(failed):
        ridge = np.diag([1e-6, *[1e-3] * points.shape[1], 0.03])
        weights = np.zeros(len(ridge))
        for _ in range(12):  # Newton's method for logistic regression.
            chances = expit(terms @ weights)
            curvature = (terms.T * (chances * (1 - chances))) @ terms + ridge
            weights -= np.linalg.solve(curvature, (chances - failed) @ terms + ridge @ weights)
        if ((terms @ weights > 0) != failed).sum() < 0.6 * min(failed.sum(), (~failed).sum()):
            return lambda points: terms_at(points) @ weights[:, None] + SAFETY
    return lambda points: points[:, :0]
