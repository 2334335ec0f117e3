"""A Gaussian process for one output, with a metric and a warp learnt by maximum a posteriori.

With z the point in the metric, the covariance is 1 / (1 + |z − z'|²/2) + a·z·z' + b·|z|²·|z'|².
The last two terms let a few points reveal a slope and a bowl, and the first fits what is left.
"""

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize

from rdim_dist.arrays import FloatArray

LARGEST_ROTATED_DIM = 20
STEPS = 6
FIRST_STEPS = 15

# Columns: the logarithms of 1 / length, noise, a and b; the warp's power and its log-shift.
_PRIOR = np.array([-0.3, -7.0, 0.0, 0.0, 1.0, -1.0])
_PRIOR_SPREAD = np.array([1.0, 5.0, 3.0, 3.0, 0.5, 1.0])
_LOWEST = np.array([-3.0, -16.0, -8.0, -8.0, -0.5, -3.0])
_HIGHEST = np.array([3.5, 3.0, 9.0, 9.0, 2.5, 2.0])
_UNITS = np.array([0.2, 1.5, 1.5, 1.5, 0.08, 0.4])
"""Steps that change the likelihood about equally."""
SCALE_SPREAD, SCALE_UNIT = 1.3, 0.25
SHEAR_SPREAD, SHEAR_UNIT = 0.2, 0.12


class Warp:
    """The Box-Cox transform of values from 0 up, continued below 0 as a straight line."""

    def __init__(self, power: float, log_shift: float) -> None:
        self.power = power if abs(power) > 1e-4 else 1e-4
        self.shift = float(np.exp(log_shift))

    def __call__(self, values: FloatArray) -> FloatArray:
        return np.expm1(self.power * np.log1p(values / self.shift)) * (self.shift / self.power)

    def log_slopes(self, values: FloatArray) -> FloatArray:
        return (self.power - 1) * np.log1p(values / self.shift)

    def undo(self, warped: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The values, and their derivatives by the warped ones."""
        base = np.maximum(1 + np.maximum(warped, 0) * (self.power / self.shift), 1e-3)
        grown = np.exp(np.minimum(np.log(base) / self.power, 50))
        return (grown - 1) * self.shift + np.minimum(warped, 0), grown / base


class Kernel:
    """The hyperparameters. They last from fit to fit, so that a few steps keep them up to date."""

    def __init__(self, dim: int, warps: bool) -> None:
        self.dim = dim
        self.warps = warps
        shears = dim * dim if dim <= LARGEST_ROTATED_DIM else 0
        self._prior = np.concatenate([_PRIOR, np.zeros(dim + shears)])
        self._spreads = np.r_[_PRIOR_SPREAD, [SCALE_SPREAD] * dim, [SHEAR_SPREAD] * shears]
        self._units = np.r_[_UNITS, [SCALE_UNIT] * dim, [SHEAR_UNIT] * shears]
        self._lowest = np.r_[_LOWEST, [-4.0] * (dim + shears)]
        self._highest = np.r_[_HIGHEST, [4.0] * (dim + shears)]
        self.vector = self._prior.copy()
        self._steps = FIRST_STEPS

    def metric(self, vector: FloatArray) -> FloatArray:
        scales = np.exp(vector[0] + vector[6 : 6 + self.dim])
        shear = vector[6 + self.dim :]
        if not len(shear):
            return np.diag(scales)
        matrix: FloatArray = scales[:, None] * (np.eye(self.dim) + shear.reshape(self.dim, -1))
        return matrix

    def warp(self, vector: FloatArray) -> Warp:
        return Warp(vector[4], vector[5]) if self.warps else Warp(1.0, 0.0)

    def learn(self, points: FloatArray, values: FloatArray) -> None:
        start = self.vector

        def cost(step: FloatArray) -> tuple[float, FloatArray]:
            free = start + self._units * step
            vector = np.clip(free, self._lowest, self._highest)
            value, slopes = self.misfit(vector, points, values)
            surprise = (free - self._prior) / self._spreads
            slopes = np.where(free == vector, slopes, 0.0) + surprise / self._spreads
            return value + 0.5 * float(surprise @ surprise), slopes * self._units

        options = {"maxfun": self._steps - 1, "maxiter": self._steps, "maxls": 4}
        step = minimize(cost, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options).x
        if np.isfinite(step).all():
            self.vector = np.clip(start + self._units * step, self._lowest, self._highest)
        self._steps = STEPS

    def misfit(
        self, vector: FloatArray, points: FloatArray, values: FloatArray
    ) -> tuple[float, FloatArray]:
        """The negative log-likelihood, at the likeliest mean and variance, and its gradient."""
        metric, warp = self.metric(vector), self.warp(vector)
        noise, slope, bowl = np.exp(vector[1:4])
        sites = points @ metric
        squares = np.einsum("ij,ij->i", sites, sites)
        near = _nearness(sites, sites)
        trend = _trend(sites, slope, bowl)
        factor = _cholesky(near + trend @ trend.T, noise)
        root, _ = lapack.dtrtri(factor, lower=True)
        inverse = root.T @ root
        totals, targets = inverse.sum(axis=0), warp(values)
        centred = targets - totals @ targets / totals.sum()
        weights = inverse @ centred
        variance = max(float(weights @ centred) / len(points), 1e-300)
        value = 0.5 * len(points) * np.log(variance) + np.log(factor.diagonal()).sum()

        # Twice the derivative by each covariance (Rasmussen and Williams, 2006, equation 5.9).
        pulls = blas.dger(-1 / variance, weights, weights, a=inverse.T, overwrite_a=True).T
        on_sites, on_squares = slope * (pulls @ sites), bowl * (pulls @ squares)
        slopes = np.zeros(len(vector))
        slopes[1:4] = noise * np.trace(pulls), np.vdot(on_sites, sites), on_squares @ squares
        slopes /= 2
        pulls *= near
        pulls *= near
        by_sites = pulls @ sites + (2 * on_squares - pulls.sum(axis=1))[:, None] * sites + on_sites
        by_metric = points.T @ by_sites
        by_scales = (by_metric * metric).sum(axis=1)
        slopes[0], slopes[6 : 6 + self.dim] = by_scales.sum(), by_scales
        if len(vector) > 6 + self.dim:
            scales = np.exp(vector[0] + vector[6 : 6 + self.dim])
            slopes[6 + self.dim :] = (scales[:, None] * by_metric).ravel()
        if self.warps:
            jacobian = warp.log_slopes(values).sum()
            value -= jacobian
            for index, moved in enumerate(vector[4:6] + 1e-6 * np.eye(2), 4):
                other = Warp(*moved)
                change = weights @ (other(values) - targets) / variance
                slopes[index] = (change - other.log_slopes(values).sum() + jacobian) / 1e-6
        return float(value), slopes


class Process:
    """The posterior. Points are centred and of about unit length, and values start at 0."""

    def __init__(self, kernel: Kernel, points: FloatArray, values: FloatArray) -> None:
        self._metric, self._warp = kernel.metric(kernel.vector), kernel.warp(kernel.vector)
        noise, self._slope, self._bowl = np.exp(kernel.vector[1:4])
        self._sites = points @ self._metric
        self._trend = _trend(self._sites, self._slope, self._bowl)
        covariances = _nearness(self._sites, self._sites) + self._trend @ self._trend.T
        self._factor = _cholesky(covariances, noise)
        targets = self._warp(values)
        sides = np.column_stack([targets, np.ones(len(targets))])
        solved, totals = lapack.dpotrs(self._factor, sides, lower=True)[0].T
        self._mean = solved.sum() / totals.sum()
        self._weights = solved - self._mean * totals
        self._variance = max(self._weights @ (targets - self._mean) / len(targets), 0.0)
        self._trend_weights = self._weights @ self._trend

    def predict(self, points: FloatArray, optimism: float = 0.0) -> FloatArray:
        """The median, or the quantile that lies `optimism` standard deviations below it."""
        sites = points @ self._metric
        near, trend = _nearness(sites, self._sites), _trend(sites, self._slope, self._bowl)
        means = self._mean + near @ self._weights + trend @ self._trend_weights
        if optimism:
            known = lapack.dtrtrs(self._factor, (near + trend @ self._trend.T).T, lower=True)[0]
            unknown = 1 + (trend**2).sum(axis=1) - (known**2).sum(axis=0)
            means -= optimism * np.sqrt(self._variance * np.maximum(unknown, 0))
        return self._warp.undo(means)[0]

    def with_slopes(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The median at each point, and its gradient."""
        sites = points @ self._metric
        near = _nearness(sites, self._sites)
        linear = np.sqrt(self._slope) * self._trend_weights[:-1]
        bend = np.sqrt(self._bowl) * self._trend_weights[-1]
        means = near @ self._weights + np.einsum("ij,ij->i", sites, linear + bend * sites)
        near *= near
        by_sites = near @ (self._weights[:, None] * self._sites) + linear
        by_sites += (2 * bend - near @ self._weights)[:, None] * sites
        values, stretch = self._warp.undo(means + self._mean)
        return values, stretch[:, None] * (by_sites @ self._metric.T)


def _nearness(first: FloatArray, second: FloatArray) -> FloatArray:
    inverses: FloatArray = first @ -second.T
    inverses += 1.0 + 0.5 * np.einsum("ij,ij->i", first, first)[:, None]
    inverses += 0.5 * np.einsum("ij,ij->i", second, second)
    return np.reciprocal(inverses, out=inverses)


def _trend(sites: FloatArray, slope: float, bowl: float) -> FloatArray:
    """Features whose inner products are the last two terms of the covariance."""
    squares = np.einsum("ij,ij->i", sites, sites)
    return np.column_stack([np.sqrt(slope) * sites, np.sqrt(bowl) * squares])


def _cholesky(matrix: FloatArray, noise: float) -> FloatArray:
    """The lower factor of `matrix` + noise·I. It overwrites `matrix`."""
    matrix.flat[:: len(matrix) + 1] += noise + 1e-13 * matrix.diagonal().max()
    factor: FloatArray
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed or not np.isfinite(factor.diagonal()).all():
        raise np.linalg.LinAlgError("the covariances are not positive definite")
    return factor
