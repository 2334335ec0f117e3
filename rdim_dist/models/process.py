"""Gaussian process regression: the one model behind the search, noise, pruning and the report.

Targets are n numbers, or n × k for k outputs that share a kernel and one factorization. Each output
has its own constant mean and variance, so their units do not matter. Predictions take their form.
"""

import copy

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.models.kernels import Kernel
from rdim_dist.models.likelihood import inverse_factor, learn_kernel

MOST_ROWS = 1000


class GaussianProcess:
    def __init__(
        self,
        points: FloatArray,
        targets: FloatArray,
        kernel: Kernel,
        noise_factors: FloatArray | None = None,
        noise_variance: float | None = None,
    ) -> None:
        """The posterior given finite targets. The noise is as in `learn_kernel`."""
        self.kernel = kernel
        self.rows: IntArray = np.arange(len(points))
        """Those that are modelled: all, or else `MOST_ROWS` that lie far apart."""
        if len(points) > MOST_ROWS:
            self.rows = np.sort(far_apart(points, MOST_ROWS))
            points, targets = points[self.rows], targets[self.rows]
        self.points, self._sites = points, kernel.sites(points)
        factors = 1.0 if noise_factors is None else noise_factors[self.rows]
        self._root = inverse_factor(kernel(points, points), kernel.noise * factors)
        self._given_noise = noise_variance
        self._solve(targets)

    @classmethod
    def fit(
        cls, points: FloatArray, targets: FloatArray, unordered: BoolArray | None = None
    ) -> "GaussianProcess":
        """With the default priors. For anything else, call `learn_kernel` first."""
        return cls(points, targets, learn_kernel(points, targets, unordered=unordered))

    def _solve(self, targets: FloatArray) -> None:
        ones, whitened = self._root.sum(axis=1), self._root @ (targets - targets[0])
        offset = ones @ whitened / (ones @ ones)
        whitened -= np.multiply.outer(ones, offset)
        self.constant: FloatArray = targets[0] + offset
        self.weights: FloatArray = self._root.T @ whitened
        self.variance: FloatArray = (whitened**2).mean(axis=0)
        """Of each output's prior. That of its noise is `kernel.noise` times as large."""
        if self._given_noise is not None:
            self.variance = np.full_like(self.variance, self._given_noise / self.kernel.noise)

    def with_targets(self, targets: FloatArray) -> "GaussianProcess":
        """For other outputs at `self.points`, without a new factorization."""
        other = copy.copy(self)
        other._solve(targets)
        return other

    def mean(self, points: FloatArray) -> FloatArray:
        covariances = self.kernel.with_slopes(points, self.points, self._sites)[0]
        return self.constant + covariances @ self.weights

    def mean_and_whitened(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The mean, and rows whose inner products the data take off the prior's covariances."""
        covariances = self.kernel.with_slopes(points, self.points, self._sites)[0]
        return self.constant + covariances @ self.weights, covariances @ self._root.T

    def predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The mean and the standard deviation of the function, without its noise."""
        means, known = self.mean_and_whitened(points)
        shares = self.kernel.variances(points) - np.einsum("ij,ij->i", known, known)
        variances = np.multiply.outer(np.maximum(shares, 0.0), self.variance)
        return means, np.sqrt(variances)

    def with_slopes(self, point: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The mean at one point, and its gradient: a row for each output. Not with bends."""
        kernel = self.kernel
        covariances, slopes = kernel.with_slopes(point[None], self.points)
        sites = kernel.sites(self.points)
        by_site = slopes.T * (sites - kernel.sites(point)) + kernel.trend * sites
        return self.constant + covariances[0] @ self.weights, self.weights.T @ kernel.sites(by_site)

    def covariance(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """Between the function's values at two sets of points, in units of `variance`."""
        ours, theirs = (self._root @ self.kernel(self.points, each) for each in (first, second))
        return self.kernel(first, second) - ours.T @ theirs

    def sample(self, points: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
        """`count` joint draws of the function at the points, along a new first axis."""
        spreads, axes = np.linalg.eigh(self.covariance(points, points))
        normal = rng.standard_normal((count, *self.variance.shape, len(points)))
        draws = np.moveaxis((normal * np.sqrt(spreads.clip(0))) @ axes.T, -1, 1)
        samples: FloatArray = self.mean(points) + draws * np.sqrt(self.variance)
        return samples

    def believing(self, points: FloatArray) -> "GaussianProcess":
        """As if the mean had been observed at these points: the same mean, with less doubt."""
        known = self.kernel(points, self.points) @ self._root.T
        prior = self.kernel(points, points)
        corner = inverse_factor(prior - known @ known.T, self.kernel.noise + 1e-9 * prior.max())
        old, other = len(self.points), copy.copy(self)
        other.points = np.vstack([self.points, points])
        other._sites = self.kernel.sites(other.points)
        other._root = np.zeros((len(other.points),) * 2)
        other._root[:old, :old], other._root[old:, old:] = self._root, corner
        other._root[old:, :old] = -(corner @ known) @ self._root
        other.weights = np.concatenate(
            [self.weights, np.zeros((len(points), *self.variance.shape))]
        )
        return other

    def left_out(self) -> tuple[FloatArray, FloatArray]:
        """Each target less its prediction from the other rows, and the standard deviation that the
        model expects of that residual, with the noise (Dubrule, 1983)."""
        ones = self._root.sum(axis=1)
        precisions = np.einsum("ij,ij->j", self._root, self._root)
        precisions = np.maximum(precisions - (ones @ self._root) ** 2 / (ones @ ones), 1e-300)
        deviations = np.sqrt(np.multiply.outer(1 / precisions, self.variance))
        return (self.weights.T / precisions).T, deviations


def far_apart(points: FloatArray, most: int, gap: float = 0.0) -> IntArray:
    """Farthest-point sampling from the first row on, until no row is over `gap` from them."""
    chosen: list[int] = []
    squares = np.full(len(points), np.inf)
    while len(chosen) < most and squares.max(initial=0.0) > gap**2:
        chosen.append(int(squares.argmax()))
        offsets = points - points[chosen[-1]]
        np.minimum(squares, np.einsum("ij,ij->i", offsets, offsets), out=squares)
    return np.array(chosen, dtype=np.int64)
