"""Which directions the points near a centre leave unexplored, and probes that explore them."""

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray
from rdim_dist.problem.space import Box

UNEXPLORED = 1e4
COVERED = 400.0
"""An axis counts as explored while the variance of its slope is below this. One point on the axis,
within the radius, gives about 1."""


def movable(box: Box, centre: FloatArray, radius: float) -> BoolArray:
    """The ordered coordinates that a move within the radius can change."""
    moves = radius * np.eye(box.dim)
    up, down = (box.snap(np.clip(centre + move, -1, 1)).diagonal() for move in (moves, -moves))
    return np.asarray((up != down) & ~box.unordered)


class Coverage:
    """The covariance of a gradient at `centre` from the points, of which far ones count less."""

    def __init__(
        self, points: FloatArray, centre: FloatArray, free: BoolArray, radius: float
    ) -> None:
        self._centre = centre
        self._axes = np.flatnonzero(free)
        offsets = (points - centre)[:, free]
        distances = np.linalg.norm(offsets, axis=1, keepdims=True)
        rows = offsets / np.maximum(np.maximum(distances, distances**2 / radius), 1e-3 * radius)
        self._covariance = np.linalg.inv(rows.T @ rows + np.eye(len(self._axes)) / UNEXPLORED)

    @property
    def is_complete(self) -> bool:
        return bool(self._covariance.diagonal().max() < COVERED)

    def probe(
        self, box: Box, distance: float, farthest: float, rng: np.random.Generator
    ) -> FloatArray:
        """A point along the least explored axis, which from now on counts as explored."""
        index = int(self._covariance.diagonal().argmax())
        column, axis = self._covariance[index], self._axes[index]
        self._covariance = self._covariance - np.outer(column, column) / (1 + column[index])

        distance = min(distance, 1.0) * rng.uniform(0.7, 1.0)
        moves = rng.choice([-1.0, 1.0]) * np.array([distance, -distance, farthest, -farthest])
        points = np.tile(self._centre, (len(moves), 1))
        points[:, axis] = np.clip(points[:, axis] + moves, -1, 1)
        points = box.snap(points)
        # The first that neither a bound nor rounding cuts short.
        is_long = np.abs(points[:, axis] - self._centre[axis]) > distance / 2
        return np.asarray(points[is_long.argmax()])
