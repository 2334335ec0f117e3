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

LINEAR_PRIOR = 10.0
"""The standard deviation of the linear term, against 1 for the quadratic, at one length scale."""
REMAINDER = 0.1
NUGGET = 1e-10
LENGTH_FACTOR = 3.0
SHORTEST, LONGEST = 1e-3, 1e3
NOISE_LEVELS = (0.0, 1e-3, 0.03, 1.0)
"""In distances to the nearest point."""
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
        inner = nodes @ nodes.T
        # The centre's own noise is in every change.
        noise = (LINEAR_PRIOR * smoothness.noise / smoothness.length) ** 2
        kernel = inner * inner * (1 + inner) + noise
        squares = inner.diagonal()
        kernel.flat[:: count + 1] += noise + REMAINDER * squares**3 * (1 + squares)
        self._spreads = spreads = np.sqrt(kernel.diagonal())[:, None]
        kernel /= spreads * spreads.T
        kernel.flat[:: count + 1] += NUGGET
        self._root = lapack.dpotrf(kernel, lower=True)[0]

        # Generalized least squares for the linear term, with its prior as D more rows.
        white = lapack.dtrtrs(self._root, np.hstack([nodes, changes]) / spreads, lower=True)[0]
        basis, self._triangle = np.linalg.qr(
            np.vstack([white[:, :dim], np.eye(dim) / LINEAR_PRIOR])
        )
        self._linear: FloatArray = lapack.dtrtrs(self._triangle, basis[:count].T @ white[:, dim:])[
            0
        ]
        self._left = white[:, dim:] - white[:, :dim] @ self._linear
        squared = (self._left**2).sum() + (self._linear**2).sum() / LINEAR_PRIOR**2
        self._amplitude = squared / count
        diagonals = np.concatenate(
            [spreads[:, 0], self._root.diagonal(), self._triangle.diagonal()]
        )
        self.cost = float(count / 2 * np.log(squared + 1e-300) + np.log(np.abs(diagonals)).sum())
        """The negative log marginal likelihood, up to a constant."""

    @cached_property
    def _weights(self) -> FloatArray:
        weights: FloatArray = lapack.dtrtrs(self._root, self._left, lower=True, trans=1)[0]
        return weights / self._spreads

    def change(self, offset: FloatArray) -> FloatArray:
        """How the outputs at an offset differ from those at the centre."""
        node = offset / self.smoothness.length
        inner = self._nodes @ node
        return node @ self._linear + (inner * inner * (1 + inner)) @ self._weights

    def jacobian(self, offset: FloatArray) -> FloatArray:
        """Outputs × D."""
        inner = self._nodes @ offset / self.smoothness.length
        slopes = self._linear + (self._nodes.T * (inner * (2 + 3 * inner))) @ self._weights
        return slopes.T / self.smoothness.length

    def jacobian_error(self) -> FloatArray:
        """A D × D matrix E such that |E v| is the likely error in J v at the centre."""
        inverse: FloatArray = lapack.dtrtri(self._triangle)[0]
        return inverse.T * float(np.sqrt(self._amplitude) / self.smoothness.length)


def refit(offsets: FloatArray, changes: FloatArray, start: Smoothness) -> TaylorModel:
    """The likeliest model among those whose smoothness is one move away from `start`."""
    best = TaylorModel(offsets, changes, start)
    if len(offsets) <= offsets.shape[1] + 1:
        return best
    nearest = float(np.sqrt((offsets**2).sum(axis=1).min()))
    for noise in sorted({level * nearest for level in NOISE_LEVELS} - {start.noise}):
        model = TaylorModel(offsets, changes, Smoothness(start.length, noise))
        best = model if model.cost < best.cost - (1.0 if noise else -1.0) else best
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
