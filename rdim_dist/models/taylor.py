"""A local model of many outputs at once, from scattered points around a centre.

It is a Gaussian process whose kernel is a Taylor series: a linear term with a weak prior, quadratic
and cubic terms that shrink with a length scale, and a remainder that grows with the distance from
the centre. With D points it is linear interpolation, and further points teach it the curvature.
All outputs share the kernel, so one factorization serves them all.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from rdim_dist.arrays import BoolArray, FloatArray

LARGEST_DIM = 200
"""Beyond it, a fit takes too long."""

# The prior variances of the terms, at one length scale. The full quadratic and cubic have 1.
LINEAR = 9.0
SQUARES = 3.0
"""Of each variable by itself, as these tend to be larger than the products of two."""
REMAINDER = 0.02
STEEPNESS = 0.01
"""A further remainder, for a point whose slope is steeper than most."""
NUGGET = 1e-10

LENGTH_FACTOR, NOISE_FACTOR = 3.0, 5.0
SHORTEST, LONGEST = 1e-3, 1e3
FIRST_NOISE = (1e-3, 0.03)
"""In distances to the nearest point."""
NOISE_PENALTY = 1.0
"""The gain in log likelihood that noise must bring."""
BLOW_UP = 30.0
"""A point whose slope is so many times that of all nearer points says nothing of the centre."""


class Smoothness(NamedTuple):
    length: float = 1.0
    """The distance at which the terms of the series are alike in size."""
    noise: float = 0.0
    """The distance over which the outputs change by as much as their noise."""


class TaylorModel:
    """Fitted to n offsets from the centre, none of them zero, and the outputs' changes there."""

    def __init__(self, offsets: FloatArray, changes: FloatArray, smoothness: Smoothness) -> None:
        self.smoothness = smoothness
        count, dim = offsets.shape
        self._nodes = nodes = offsets / smoothness.length
        kernel = _covariance(nodes, smoothness.noise / smoothness.length, changes)
        self._spreads = np.sqrt(kernel.diagonal())[:, None]
        correlations = kernel / (self._spreads * self._spreads.T) + NUGGET * np.eye(count)
        self._root = lapack.dpotrf(correlations, lower=True)[0]

        # Generalized least squares for the linear term, with its prior as D more rows.
        both = np.hstack([nodes, changes]) / self._spreads
        design, targets = np.hsplit(lapack.dtrtrs(self._root, both, lower=True)[0], [dim])
        basis, self._triangle = np.linalg.qr(np.vstack([design, np.eye(dim) / np.sqrt(LINEAR)]))
        self._linear: FloatArray = lapack.dtrtrs(self._triangle, basis[:count].T @ targets)[0]
        self._left = targets - design @ self._linear
        self._variance = ((self._left**2).sum() + (self._linear**2).sum() / LINEAR) / count
        factors = [self._spreads[:, 0], self._root.diagonal(), np.abs(self._triangle.diagonal())]
        log_determinant = 2 * np.log(np.concatenate(factors)).sum()
        self.cost = float(count * np.log(self._variance + 1e-300) + log_determinant) / 2
        """The negative log marginal likelihood, up to a constant, and the penalty for noise."""
        self.cost += NOISE_PENALTY if smoothness.noise else 0.0

    @cached_property
    def _weights(self) -> FloatArray:
        weights: FloatArray = lapack.dtrtrs(self._root, self._left, lower=True, trans=1)[0]
        return weights / self._spreads

    def change(self, offset: FloatArray) -> FloatArray:
        """How the outputs at an offset differ from those at the centre."""
        node = offset / self.smoothness.length
        inner = self._nodes @ node
        kernel = inner * inner * (1 + inner) + SQUARES * (self._nodes**2 @ node**2)
        return node @ self._linear + kernel @ self._weights

    def jacobian(self, offset: FloatArray) -> FloatArray:
        """Outputs × D."""
        nodes, node = self._nodes, offset / self.smoothness.length
        inner = (nodes @ node)[:, None]
        slopes = nodes * (inner * (2 + 3 * inner) + 2 * SQUARES * nodes * node)
        return np.asarray((self._linear.T + self._weights.T @ slopes) / self.smoothness.length)

    def hessian(self, offset: FloatArray, factors: FloatArray) -> FloatArray:
        """That of the sum of the outputs, each times its factor."""
        nodes, length, weights = self._nodes, self.smoothness.length, self._weights @ factors
        series = (nodes.T * (weights * (2 + 6 * nodes @ offset / length))) @ nodes
        return np.asarray((series + np.diag(2 * SQUARES * weights @ nodes**2)) / length**2)

    def jacobian_error(self) -> FloatArray:
        """A D × D matrix E such that |E v| is the likely error in J v at the centre."""
        inverse: FloatArray = lapack.dtrtri(self._triangle)[0]
        return inverse.T * float(np.sqrt(self._variance) / self.smoothness.length)


def _covariance(nodes: FloatArray, noise: float, changes: FloatArray) -> FloatArray:
    """Of all that the linear term leaves unexplained."""
    inner = nodes @ nodes.T
    squares = inner.diagonal()
    slopes = (changes**2).sum(axis=1) / squares
    steepness = np.minimum(slopes / (np.median(slopes) or np.inf), 1e12)
    own = squares**2 * (REMAINDER * squares * (1 + squares) + STEEPNESS * steepness)
    series = inner * inner * (1 + inner) + SQUARES * (nodes**2 @ nodes.T**2)
    # The centre's own noise is in every change.
    return np.asarray(series + LINEAR * noise**2 + np.diag(own + LINEAR * noise**2))


def refit(offsets: FloatArray, changes: FloatArray, start: Smoothness) -> TaylorModel:
    """The likeliest model among those whose length and noise are one move away from `start`."""
    best = TaylorModel(offsets, changes, start)
    if len(offsets) <= offsets.shape[1] + 1:
        return best
    nearest = float(np.linalg.norm(offsets, axis=1).min())
    noises = [level * nearest for level in FIRST_NOISE]
    if start.noise:
        noises = [0.0, start.noise / NOISE_FACTOR, start.noise * NOISE_FACTOR]
    for noise in noises:
        model = TaylorModel(offsets, changes, Smoothness(start.length, noise))
        best = model if model.cost < best.cost else best
    for length in (start.length * LENGTH_FACTOR, start.length / LENGTH_FACTOR):
        if SHORTEST <= length <= LONGEST:
            model = TaylorModel(offsets, changes, Smoothness(length, best.smoothness.noise))
            if model.cost < best.cost:
                return model
    return best


def compressed(vectors: FloatArray) -> FloatArray:
    """The same n vectors in at most n coordinates. Their lengths and angles stay as they are."""
    if vectors.shape[1] <= len(vectors):
        return vectors
    return np.asarray(np.linalg.qr(vectors.T, mode="r")).T


def tame(offsets: FloatArray, changes: FloatArray) -> BoolArray:
    """Which points, nearest first, have outputs that did not blow up."""
    slopes = np.abs(changes).max(axis=1) / np.linalg.norm(offsets, axis=1)
    dim, kept = offsets.shape[1], np.ones(len(slopes), dtype=np.bool_)
    steepest = slopes[:dim].max()
    for row in range(dim, len(slopes)):
        if steepest > 0 and not slopes[row] <= BLOW_UP * steepest:
            kept[row] = False
        else:
            steepest = max(steepest, slopes[row])
    return kept
