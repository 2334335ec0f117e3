"""A Gaussian process for one output, with a metric and a warp learnt by maximum a posteriori.

With z the point x in the metric, the covariance is

    1 / (1 + |z − z'|²/2) + slope·z·z' + bowl·|z|²·|z'|² + waves·Σ φ(xᵢ)·φ(x'ᵢ).

The middle terms let a few points reveal a slope and a bowl. The last, where φ is a short cosine
series, learns what each variable does by itself. The first fits what is left.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack
from scipy.optimize import minimize

from rdim_dist.algorithms.plus.value.process import covariances
from rdim_dist.arrays import FloatArray

LARGEST_SHEARED_DIM = 20
LARGEST_WAVY_DIM = 40
HARMONICS = 12
HALF_PERIOD = 7.0
"""Of the longest wave, in typical standard deviations of a variable."""
FIRST_STEPS = 15
STEPS = 6


class Prior(NamedTuple):
    """A normal distribution within bounds, and the `unit` of the optimizer's steps."""

    mean: float
    spread: float
    lowest: float
    highest: float
    unit: float


# The hyperparameters form one vector: these, then each variable's scale, then the metric's shears.
# All but the warp's power and the shears are logarithms.
PRIORS = {
    "inverse length": Prior(-0.3, 1.0, -3.0, 3.5, 0.2),
    "noise": Prior(-7.0, 5.0, -16.0, 3.0, 1.5),
    "slope": Prior(0.0, 3.0, -8.0, 9.0, 1.5),
    "bowl": Prior(0.0, 3.0, -8.0, 9.0, 1.5),
    "waves": Prior(-3.0, 3.0, -16.0, 6.0, 1.0),
    "warp power": Prior(1.0, 0.5, -0.5, 2.5, 0.08),
    "warp shift": Prior(-1.0, 1.0, -3.0, 2.0, 0.4),
}
SCALE_PRIOR = Prior(0.0, 1.3, -4.0, 4.0, 0.25)
SHEAR_PRIOR = Prior(0.0, 0.08, -4.0, 4.0, 0.06)
_VARIANCES, _WARP, _METRIC = slice(1, 5), slice(5, 7), slice(7, None)


class BoxCox:
    """The Box-Cox transform of values from 0 up, continued below 0 as a straight line."""

    def __init__(self, power: float, log_shift: float) -> None:
        self.power = power or 1e-9
        self.shift = float(np.exp(log_shift))

    def __call__(self, values: FloatArray) -> FloatArray:
        return np.expm1(self.power * np.log1p(values / self.shift)) * (self.shift / self.power)

    def log_jacobian(self, values: FloatArray) -> float:
        return (self.power - 1) * float(np.log1p(values / self.shift).sum())

    def undo(self, warped: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The values, and their derivatives by the warped ones."""
        base = np.maximum(1 + np.maximum(warped, 0) * (self.power / self.shift), 1e-3)
        grown = np.exp(np.minimum(np.log(base) / self.power, 50))
        return (grown - 1) * self.shift + np.minimum(warped, 0), grown / base


class Hyperparameters:
    """The hyperparameters. They last from fit to fit, so that a few steps keep them up to date."""

    def __init__(self, dim: int, warps: bool) -> None:
        self.dim = dim
        self.warps = warps
        shears = dim * dim if dim <= LARGEST_SHEARED_DIM else 0
        self._priors = np.array([*PRIORS.values(), *[SCALE_PRIOR] * dim, *[SHEAR_PRIOR] * shears]).T
        self.vector: FloatArray = self._priors[0].copy()
        self._steps = FIRST_STEPS

    def metric(self, vector: FloatArray) -> FloatArray:
        scales, shears = self._scales(vector), vector[_METRIC][self.dim :]
        if not len(shears):
            return np.diag(scales)
        matrix: FloatArray = scales[:, None] * (np.eye(self.dim) + shears.reshape(self.dim, -1))
        return matrix

    def _scales(self, vector: FloatArray) -> FloatArray:
        scales: FloatArray = np.exp(vector[0] + vector[_METRIC][: self.dim])
        return scales

    def warp(self, vector: FloatArray) -> BoxCox:
        return BoxCox(*vector[_WARP]) if self.warps else BoxCox(1.0, 0.0)

    def learn(self, points: FloatArray, values: FloatArray) -> None:
        means, spreads, lowest, highest, units = self._priors
        start, waves = self.vector, cosines(points)
        additive = waves @ waves.T

        def cost(step: FloatArray) -> tuple[float, FloatArray]:
            free = start + units * step
            vector = np.clip(free, lowest, highest)
            value, slopes = self.misfit(vector, points, additive, values)
            surprise = (free - means) / spreads
            slopes = np.where(free == vector, slopes, 0.0) + surprise / spreads
            return value + 0.5 * float(surprise @ surprise), slopes * units

        options = {"maxfun": self._steps - 1, "maxiter": self._steps, "maxls": 4}
        step = minimize(cost, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options).x
        if np.isfinite(step).all():
            self.vector = np.clip(start + units * step, lowest, highest)
        self._steps = STEPS

    def misfit(
        self, vector: FloatArray, points: FloatArray, additive: FloatArray, values: FloatArray
    ) -> tuple[float, FloatArray]:
        """The negative log-likelihood, at the likeliest mean and variance, and its gradient.

        `additive` holds the inner products of the points' `cosines`.
        """
        metric, warp = self.metric(vector), self.warp(vector)
        noise, slope, bowl, waves = np.exp(vector[_VARIANCES])
        sites = points @ metric
        squares = np.einsum("ij,ij->i", sites, sites)
        near = covariances(sites, sites)
        trend = np.column_stack([np.sqrt(slope) * sites, np.sqrt(bowl) * squares])
        factor = _cholesky(near + trend @ trend.T + waves * additive, noise)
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
        by_variances = [
            noise * np.trace(pulls),
            np.vdot(on_sites, sites),
            on_squares @ squares,
            waves * np.vdot(pulls, additive),
        ]
        pulls *= near
        pulls *= near
        by_sites = pulls @ sites + (2 * on_squares - pulls.sum(axis=1))[:, None] * sites + on_sites
        by_metric = points.T @ by_sites
        by_scales = (by_metric * metric).sum(axis=1)
        by_shears = (self._scales(vector)[:, None] * by_metric).ravel()
        by_warp, jacobian = np.zeros(2), warp.log_jacobian(values)
        for index, nudge in enumerate(1e-6 * np.eye(2) if self.warps else []):
            other = BoxCox(*(vector[_WARP] + nudge))
            change = weights @ (other(values) - targets) / variance
            by_warp[index] = (change - other.log_jacobian(values) + jacobian) / 1e-6
        slopes = np.r_[by_scales.sum(), np.divide(by_variances, 2), by_warp, by_scales, by_shears]
        return float(value - jacobian), slopes[: len(vector)]


class Process:
    """The posterior. Points are centred and of about unit length, and values start at 0."""

    def __init__(self, kernel: Hyperparameters, points: FloatArray, values: FloatArray) -> None:
        self._metric, self._warp = kernel.metric(kernel.vector), kernel.warp(kernel.vector)
        noise, *variances = np.exp(kernel.vector[_VARIANCES])
        self._sizes = np.sqrt(variances)
        self._sites = points @ self._metric
        self._basis = self._basis_at(points)
        matrix = covariances(self._sites, self._sites) + self._basis @ self._basis.T
        self._factor = _cholesky(matrix, noise)
        targets = self._warp(values)
        sides = np.column_stack([targets, np.ones(len(targets))])
        solved, totals = lapack.dpotrs(self._factor, sides, lower=True)[0].T
        self._mean = solved.sum() / totals.sum()
        self._weights = solved - self._mean * totals
        self._variance = max(self._weights @ (targets - self._mean) / len(targets), 0.0)
        self._coefficients = self._weights @ self._basis

    def _basis_at(self, points: FloatArray) -> FloatArray:
        """Features whose inner products are all but the first term of the covariance."""
        sites, (slope, bowl, waves) = points @ self._metric, self._sizes
        squares = np.einsum("ij,ij->i", sites, sites)
        return np.column_stack([slope * sites, bowl * squares, waves * cosines(points)])

    def predict(self, points: FloatArray, optimism: float = 0.0) -> FloatArray:
        """The median, or the quantile that lies `optimism` standard deviations below it."""
        near, basis = covariances(points @ self._metric, self._sites), self._basis_at(points)
        means = self._mean + near @ self._weights + basis @ self._coefficients
        if optimism:
            known = lapack.dtrtrs(self._factor, (near + basis @ self._basis.T).T, lower=True)[0]
            unknown = 1 + (basis**2).sum(axis=1) - (known**2).sum(axis=0)
            means -= optimism * np.sqrt(self._variance * np.maximum(unknown, 0))
        return self._warp.undo(means)[0]

    def with_slopes(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The median at each point, and its gradient."""
        dim, (slope, bowl, waves) = points.shape[1], self._sizes
        linear, bend = slope * self._coefficients[:dim], bowl * self._coefficients[dim]
        amplitudes = waves * self._coefficients[dim + 1 :].reshape(-1, dim)
        sites, phases = points @ self._metric, _phases(points)
        near = covariances(sites, self._sites)
        means = near @ self._weights + np.einsum("ij,ij->i", sites, linear + bend * sites)
        means += np.einsum("hij,hj->i", phases.real, amplitudes / _orders(dim)[:, None])
        near *= near
        by_sites = near @ (self._weights[:, None] * self._sites) + linear
        by_sites += (2 * bend - near @ self._weights)[:, None] * sites
        slopes = by_sites @ self._metric.T
        slopes -= np.einsum("hij,hj->ij", phases.imag, amplitudes) * _frequency(dim)
        values, stretch = self._warp.undo(means + self._mean)
        return values, stretch[:, None] * slopes


def cosines(points: FloatArray) -> FloatArray:
    """φ of every variable. Each cosine is divided by its order, as in Brownian motion."""
    count, dim = points.shape
    waves = _phases(points).real / _orders(dim)[:, None, None]
    return waves.transpose(1, 0, 2).reshape(count, len(waves) * dim)


def _orders(dim: int) -> FloatArray:
    return np.arange(1.0, 1 + (HARMONICS if dim <= LARGEST_WAVY_DIM else 0))


def _frequency(dim: int) -> float:
    return float(np.pi * np.sqrt(dim) / HALF_PERIOD)


def _phases(points: FloatArray) -> NDArray[np.complex128]:
    """exp(i·order·angle), by order, point and variable. Products cost less than cosines."""
    dim = points.shape[1]
    phases = np.empty((len(_orders(dim)), *points.shape), dtype=np.complex128)
    if len(phases):
        phases[0] = 1j * np.exp(1j * _frequency(dim) * points)
    for order in range(1, len(phases)):
        np.multiply(phases[order - 1], phases[0], out=phases[order])
    return phases


def _cholesky(matrix: FloatArray, noise: float) -> FloatArray:
    """The lower factor of `matrix` + noise·I. It overwrites `matrix`."""
    matrix.flat[:: len(matrix) + 1] += noise + 1e-13 * matrix.diagonal().max()
    factor: FloatArray
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed or not np.isfinite(factor.diagonal()).all():
        raise np.linalg.LinAlgError("the covariances are not positive definite")
    return factor
