"""A Matérn-5/2 Gaussian process, and the metric that makes its data most likely."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from rdim_dist.arrays import BoolArray, FloatArray

PENALTY = 15.0
STEPS = 8
LOG_LENGTH = (np.log(0.1), np.log(30.0))
LOG_NOISE = (np.log(1e-10), np.log(3.0))
NOISE_UNIT = 8.0
LENGTH_UNIT = 1.0


class Kernel(NamedTuple):
    length: float = 2.0
    """In units of the training points' typical distance from the centre."""
    noise: float = 1e-3
    """As a share of the process's variance."""


def squared_distances(first: FloatArray, second: FloatArray) -> FloatArray:
    squares: FloatArray = first @ (-2.0 * second.T)
    squares += np.einsum("ij,ij->i", first, first)[:, None]
    squares += np.einsum("ij,ij->i", second, second)
    return np.abs(squares, out=squares)


def matern(first: FloatArray, second: FloatArray, length: float) -> tuple[FloatArray, FloatArray]:
    """The covariances, and their slopes in the squared distance times -6·length²/5."""
    scale = np.sqrt(5.0) / length
    squares = squared_distances(first * scale, second * scale)
    slopes = np.sqrt(squares)
    decay = np.negative(slopes)
    np.exp(decay, out=decay)
    slopes += 1.0
    slopes *= decay
    squares *= decay
    squares *= 1 / 3
    squares += slopes
    return squares, slopes


def invert(matrix: FloatArray, ridge: float) -> tuple[FloatArray, float]:
    """The inverse and log-determinant of `matrix` + ridge·I. It overwrites `matrix`."""
    matrix.flat[:: len(matrix) + 1] += ridge
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    log_determinant = 2.0 * float(np.log(factor.diagonal()).sum())
    root, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)
    return root.T @ root, log_determinant


def misfit(
    points: FloatArray, targets: FloatArray, noise: float
) -> tuple[float, FloatArray, float]:
    """The negative log-likelihood at unit length, and its slopes in the points and log noise.

    The mean and the variance of the process take their most likely values.
    """
    covariances, slopes = matern(points, points, 1.0)
    inverse, log_determinant = invert(covariances, noise)
    totals = inverse.sum(axis=0)
    centred = targets - totals @ targets / totals.sum()
    weights = inverse @ centred
    variance = max(float(weights @ centred) / len(points), 1e-300)
    inverse -= np.outer(weights, weights / variance)
    noise_slope = 0.5 * noise * float(np.trace(inverse))
    slopes *= inverse
    point_slopes = (5 / 3) * (slopes @ points - slopes.sum(axis=1)[:, None] * points)
    return 0.5 * (len(points) * np.log(variance) + log_determinant), point_slopes, noise_slope


def learn(
    points: FloatArray, targets: FloatArray, kernel: Kernel, free: BoolArray, penalty: float
) -> tuple[Kernel, FloatArray]:
    """A likelier kernel, and a matrix I + E by which to multiply the points.

    Only the `free` entries of E move, under a penalty on ‖E‖², so that the metric gathers its
    evidence over many calls.
    """
    identity = np.eye(len(free))
    unit = 1 / np.sqrt(penalty)

    def unpack(vector: FloatArray) -> tuple[Kernel, FloatArray]:
        correction = identity.copy()
        correction[free] += unit * vector[2:]
        length = np.exp(
            np.clip(np.log(kernel.length) + LENGTH_UNIT * 0.25 * vector[0], *LOG_LENGTH)
        )
        noise = np.exp(np.clip(np.log(kernel.noise) + NOISE_UNIT * 0.25 * vector[1], *LOG_NOISE))
        return Kernel(float(length), float(noise)), correction

    def cost(vector: FloatArray) -> tuple[float, FloatArray]:
        (length, noise), correction = unpack(vector)
        moved = points @ (correction / length)
        value, point_slopes, noise_slope = misfit(moved, targets, noise)
        slopes = np.empty_like(vector)
        slopes[0] = -LENGTH_UNIT * 0.25 * np.vdot(point_slopes, moved)
        slopes[1] = NOISE_UNIT * 0.25 * noise_slope
        slopes[2:] = (points.T @ point_slopes)[free] * (unit / length) + 2.0 * vector[2:]
        return value + float(vector[2:] @ vector[2:]), slopes

    start = np.zeros(2 + int(free.sum()))
    bounds = np.tile([-0.5 / unit, 0.5 / unit], (len(start), 1))
    bounds[0] = (LOG_LENGTH - np.log(kernel.length)) / (LENGTH_UNIT * 0.25)
    bounds[1] = (LOG_NOISE - np.log(kernel.noise)) / (NOISE_UNIT * 0.25)
    options = {"maxfun": STEPS - 1, "maxiter": STEPS, "maxls": 4}
    found = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return unpack(found.x)
