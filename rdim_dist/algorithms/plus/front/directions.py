"""Reference directions: rays from just beyond the ideal point, which divide the front."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from rdim_dist.algorithms.plus.front.archive import LARGEST_SIZE
from rdim_dist.arrays import FloatArray, IntArray

MARGIN = 0.05
"""How far the rays' origin lies beyond the ideal point, as a share of the front's extent."""
LAG_BANDWIDTH = 0.15
LAG_RIDGE = 0.05


class GoalScale(NamedTuple):
    """Takes the units out of goals: the front then runs from `MARGIN` to 1 + `MARGIN` in each."""

    ideal: FloatArray
    extent: FloatArray

    @classmethod
    def of(cls, front: FloatArray, leaders: FloatArray, everything: FloatArray) -> "GoalScale":
        """A front of few points has little extent, and borrows that of the next best."""
        extent = np.maximum(np.ptp(front, axis=0), 0.5 * np.ptp(leaders, axis=0))
        extent = np.where(extent > 0, extent, np.ptp(everything, axis=0))
        return cls(front.min(axis=0), np.where(extent > 0, extent, 1.0))

    def __call__(self, goals: FloatArray) -> FloatArray:
        return np.clip((goals - self.ideal) / self.extent, -LARGEST_SIZE, LARGEST_SIZE) + MARGIN


def through(goals: FloatArray) -> FloatArray:
    """The direction of each row of scaled goals. Its entries are positive, and sum to 1."""
    positive = np.maximum(goals, 1e-3 * MARGIN)
    directions: FloatArray = positive / positive.sum(axis=1, keepdims=True)
    return directions


def lags(goals: FloatArray) -> FloatArray:
    """How far each row lies behind what is usual in its direction, by kernel ridge regression.

    Variables that only move a point along the front drop out of this. It is thus easier to model
    than a goal, in which they often hide the variables that move a point towards the front.
    """
    goals = np.maximum(goals, MARGIN / 5)
    rays, lengths = through(goals), np.log(np.linalg.norm(goals, axis=1))
    likeness = np.exp(-cdist(rays, rays, "sqeuclidean") / LAG_BANDWIDTH) + LAG_RIDGE * np.eye(
        len(rays)
    )
    # The residuals of a ridge regression are its weights times the ridge.
    residuals: FloatArray = LAG_RIDGE * np.linalg.solve(likeness, lengths - lengths.mean())
    return residuals


def spread(count: int, goals: int, rng: np.random.Generator) -> FloatArray:
    """Directions that cover the simplex evenly, and differ from call to call."""
    strata = rng.permuted(np.tile(np.arange(count), (goals - 1, 1)), axis=1).T
    cuts = np.sort((strata + rng.random(strata.shape)) / count, axis=1)
    return through(np.diff(cuts, axis=1, prepend=0.0, append=1.0))


def best_along(directions: FloatArray, goals: FloatArray) -> IntArray:
    """For each direction, the row with the least Chebyshev value."""
    values = np.zeros((len(directions), len(goals)))
    for column in range(goals.shape[1]):
        np.maximum(values, goals[:, column] / directions[:, column, None], out=values)
    best: IntArray = values.argmin(axis=1)
    return best
