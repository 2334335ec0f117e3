"""Which directions the points near a centre leave unexplored, and probes that explore them."""

import numpy as np

from rdim_dist.arrays import FloatArray

COVERED = 100.0
"""An axis counts as explored while the variance of its slope is below this. One point on the axis,
within the radius, gives about 1."""
UNEXPLORED = 1e4


class Coverage:
    """The covariance of a gradient fitted to the offsets, of which far ones count for less."""

    def __init__(self, offsets: FloatArray, radius: float) -> None:
        distances = np.linalg.norm(offsets, axis=1, keepdims=True)
        rows = offsets / np.maximum(np.maximum(distances, distances**2 / radius), 1e-3 * radius)
        self._covariance = np.linalg.inv(rows.T @ rows + np.eye(offsets.shape[1]) / UNEXPLORED)

    @property
    def is_complete(self) -> bool:
        return bool(self._covariance.diagonal().max() < COVERED)

    def take_axis(self) -> int:
        """The least explored axis, which from now on counts as probed."""
        axis = int(self._covariance.diagonal().argmax())
        column = self._covariance[axis]
        self._covariance = self._covariance - np.outer(column, column) / (1 + column[axis])
        return axis
