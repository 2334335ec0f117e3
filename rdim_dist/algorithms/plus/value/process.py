"""A Gaussian process, and the metric and warp that make its data most likely.

Its kernel is the inverse quadratic 1 / (1 + r²/2): smooth enough to follow a curved valley, with a
tail long enough to use points at very different distances.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize

from rdim_dist.arrays import BoolArray, FloatArray

SCALE_PENALTY = 15.0
ROTATION_PENALTY = 30.0
STEPS = 6


class Kernel(NamedTuple):
    length: float = 2.0
    """In units of the training points' typical distance from the centre."""
    noise: float = 1e-3
    """As a share of the process's variance."""
    warp: float = 1.0
    """The process models log(1 + warp·gap), which tends to the gap itself as this tends to 0."""


_LOWEST = np.log(Kernel(length=0.1, noise=1e-10, warp=1e-3))
_HIGHEST = np.log(Kernel(length=30.0, noise=3.0, warp=10.0))
# Steps in the logarithms that change the likelihood about equally.
_UNITS = np.array(Kernel(length=0.25, noise=2.0, warp=0.5))


def covariances(first: FloatArray, second: FloatArray) -> FloatArray:
    """Between two sets of points, in units of the kernel's length."""
    inverses: FloatArray = first @ -second.T
    inverses += 1.0 + 0.5 * np.einsum("ij,ij->i", first, first)[:, None]
    inverses += 0.5 * np.einsum("ij,ij->i", second, second)
    return np.reciprocal(inverses, out=inverses)


def invert(matrix: FloatArray, ridge: float) -> tuple[FloatArray, float]:
    """The inverse and log-determinant of `matrix` + ridge·I. It overwrites `matrix`."""
    matrix.flat[:: len(matrix) + 1] += ridge
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    log_determinant = 2.0 * float(np.log(factor.diagonal()).sum()) if not failed else np.nan
    if not np.isfinite(log_determinant):
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    root, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)
    return root.T @ root, log_determinant


class Misfit(NamedTuple):
    """A negative log-likelihood and its slopes."""

    value: float
    by_points: FloatArray
    by_targets: FloatArray
    by_log_noise: float


def misfit(points: FloatArray, targets: FloatArray, noise: float) -> Misfit:
    """At unit length, with the mean and the variance of the process at their likeliest."""
    matrix = covariances(points, points)
    pulls = matrix * matrix
    inverse, log_determinant = invert(matrix, noise)
    totals = inverse.sum(axis=0)
    centred = targets - totals @ targets / totals.sum()
    weights = inverse @ centred
    variance = max(float(weights @ centred) / len(points), 1e-300)
    by_covariances = blas.dger(-1 / variance, weights, weights, a=inverse.T, overwrite_a=True).T
    pulls *= by_covariances
    return Misfit(
        value=0.5 * (len(points) * np.log(variance) + log_determinant),
        by_points=pulls @ points - pulls.sum(axis=1)[:, None] * points,
        by_targets=weights / variance,
        by_log_noise=0.5 * noise * float(np.trace(by_covariances)),
    )


def learn(
    points: FloatArray, gaps: FloatArray, kernel: Kernel, free: BoolArray
) -> tuple[Kernel, FloatArray]:
    """A likelier kernel, and a matrix I + E by which to multiply the points.

    Only the `free` entries of E move, under a penalty on ‖E‖², so that the metric gathers its
    evidence over many calls.
    """
    first_logs = np.log(kernel)
    unit = np.where(np.eye(len(free)), SCALE_PENALTY, ROTATION_PENALTY)[free] ** -0.5

    def unpack(vector: FloatArray) -> tuple[Kernel, FloatArray]:
        correction = np.eye(len(free))
        correction[free] += unit * vector[3:]
        logs = np.clip(first_logs + _UNITS * vector[:3], _LOWEST, _HIGHEST)
        return Kernel(*np.exp(logs).tolist()), correction

    def cost(vector: FloatArray) -> tuple[float, FloatArray]:
        (length, noise, warp), correction = unpack(vector)
        moved = points @ (correction / length)
        stretches = np.log1p(warp * gaps)
        fit = misfit(moved, stretches / warp, noise)
        bent = gaps / (1.0 + warp * gaps)
        by_log_warp = fit.by_targets @ (bent - stretches / warp) + warp * bent.sum()
        by_logs = np.array([-np.vdot(fit.by_points, moved), fit.by_log_noise, by_log_warp])
        logs = first_logs + _UNITS * vector[:3]
        by_logs[np.where(by_logs > 0, logs <= _LOWEST + 1e-9, logs >= _HIGHEST - 1e-9)] = 0.0
        by_entries = (points.T @ fit.by_points)[free] * (unit / length) + 2.0 * vector[3:]
        # The sum of the stretches is the Jacobian of the warp, without which it would flatten all.
        value = fit.value + stretches.sum() + vector[3:] @ vector[3:]
        return float(value), np.concatenate([_UNITS * by_logs, by_entries])

    options = {"maxfun": STEPS - 1, "maxiter": STEPS, "maxls": 4}
    start = np.zeros(3 + int(free.sum()))
    return unpack(minimize(cost, start, jac=True, method="L-BFGS-B", options=options).x)
