"""Weighted least squares on a plane, a separable quadratic or a full one, as the rows allow.

It is used like `GaussianProcess`, with n × k targets.
"""

import copy

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.models.likelihood import inverse_factor

ROWS_PER_TERM = 1.1


class Quadratic:
    def __init__(self, points: FloatArray, targets: FloatArray, weights: FloatArray) -> None:
        """The `weights` multiply the residuals."""
        count, dim = points.shape
        self._pairs = np.triu_indices(dim)
        if count <= ROWS_PER_TERM * (dim + 1) * (dim + 2) / 2:
            axes = np.arange(dim if count > ROWS_PER_TERM * (2 * dim + 1) else 0)
            self._pairs = axes, axes
        self._terms = self._terms_at(points)
        weighted = self._terms * weights[:, None]
        # A term that is all rounding error, as of a variable that never moved, must stay small.
        sizes = np.linalg.norm(weighted, axis=0) + 1e-9
        weighted /= sizes
        root = inverse_factor(weighted.T @ weighted, 1e-11)
        basis = root @ weighted.T
        self._freedom = np.maximum(1.0 - np.einsum("ij,ij->j", basis, basis), 1e-12)
        self._to_coefficients = root.T @ basis * weights / sizes[:, None]
        self._targets, self._coefficients = targets, self._to_coefficients @ targets

    def _terms_at(self, points: FloatArray) -> FloatArray:
        products = points[:, self._pairs[0]] * points[:, self._pairs[1]]
        return np.concatenate([np.ones((len(points), 1)), points, products], axis=1)

    def with_targets(self, targets: FloatArray) -> "Quadratic":
        other = copy.copy(self)
        other._targets, other._coefficients = targets, self._to_coefficients @ targets
        return other

    def mean(self, points: FloatArray) -> FloatArray:
        means: FloatArray = self._terms_at(points) @ self._coefficients
        return means

    def left_out(self) -> tuple[FloatArray]:
        """Each target less its prediction from the other rows."""
        return ((self._targets - self._terms @ self._coefficients) / self._freedom[:, None],)
