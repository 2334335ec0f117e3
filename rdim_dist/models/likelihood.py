"""The marginal likelihood of a Gaussian process, and the kernel that maximizes its posterior.

Each output's constant mean and its variance are at their likeliest values, which have closed forms.
Equation numbers are those of Rasmussen and Williams, Gaussian Processes for Machine Learning.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from rdim_dist.arrays import BoolArray, FloatArray
from rdim_dist.models.kernels import Correlation, Kernel, Priors, matern

MOST_ROWS, MOST_OUTPUTS = 250, 24
"""The kernel is learnt from no more than these, evenly spaced."""
_TINY = 1e-300
_STEP = 0.5
"""The unit of the optimizer's steps in a logarithm. Its first step has length 1."""


def inverse_factor(matrix: FloatArray, diagonal: FloatArray | float) -> FloatArray:
    """L⁻¹, where L·Lᵀ = matrix + diagonal. The diagonal grows if rounding leaves no such L."""
    for jitter in (0.0, 1e-12, 1e-9, 1e-6):
        shifted = matrix.copy()
        shifted.flat[:: len(matrix) + 1] += diagonal + (jitter and jitter * matrix.trace())
        factor, failed = lapack.dpotrf(shifted.T, lower=True, overwrite_a=True)
        if not failed and np.isfinite(factor.trace()):
            root: FloatArray = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
            return root
    raise np.linalg.LinAlgError("the covariances are not positive definite")


class Likelihood(NamedTuple):
    """The negative log marginal likelihood (5.8), as a mean over the outputs, and its slopes."""

    value: float
    by_sites: FloatArray
    """By each point's coordinates, in units of the lengths."""
    by_logs: FloatArray
    """By the logarithms of the noise, the trend and each length, and by any bends."""
    by_targets: FloatArray


def negative_log_likelihood(
    kernel: Kernel,
    points: FloatArray,
    targets: FloatArray,
    noise_factors: FloatArray | float = 1.0,
    noise_variance: float | None = None,
) -> Likelihood:
    """For n × k targets. A known `noise_variance` ties the outputs' variance to `kernel.noise`."""
    count, outputs = targets.shape
    covariances, slopes = kernel.with_slopes(points, points)
    root = inverse_factor(covariances, kernel.noise * noise_factors)
    pulls = root.T @ root
    totals = pulls.sum(axis=0)
    centred = targets - totals @ targets / totals.sum()
    weights = pulls @ centred
    squares = np.maximum(np.einsum("ij,ij->j", weights, centred), _TINY)
    variances = squares / count
    if noise_variance is not None:
        variances = np.full(outputs, noise_variance / kernel.noise)
    fits = float((squares / variances).sum()) / outputs
    value = (fits + count * np.log(variances).sum() / outputs) / 2 - np.log(root.diagonal()).sum()

    # Twice the slope by each covariance (5.9).
    by_targets = weights / (variances * outputs)
    pulls -= np.dot(by_targets, weights.T)
    by_noise = (kernel.noise * (pulls.diagonal() * noise_factors).sum() + fits - count) / 2
    sites = kernel.sites(points)
    by_trend = kernel.trend * (pulls @ sites)
    pulls *= slopes
    by_sites = pulls @ sites - pulls.sum(axis=1)[:, None] * sites + by_trend
    by_lengths = -np.einsum("ij,ij->j", by_sites, sites)
    for axis in kernel.choices():
        differ = points[:, axis, None] != points[:, axis]
        by_lengths[axis] = (pulls * differ).sum() / (2 * kernel.lengths[axis] ** 2)
    by_logs = np.concatenate([[by_noise, np.vdot(by_trend, sites) / 2], by_lengths])
    if kernel.bends is not None:
        more, less = (kernel._replace(bends=kernel.bends + h).sites(points) for h in (1e-4, -1e-4))
        by_logs = np.append(by_logs, np.einsum("ij,ij->j", by_sites, more - less) / 2e-4)
    return Likelihood(float(value), by_sites, by_logs, by_targets)


def learn_kernel(
    points: FloatArray,
    targets: FloatArray,
    *,
    unordered: BoolArray | None = None,
    correlation: Correlation = matern,
    priors: Priors = Priors(),  # noqa: B008
    start: Kernel | None = None,
    steps: int = 30,
    noise_factors: FloatArray | None = None,
    noise_variance: float | None = None,
) -> Kernel:
    """The most probable kernel that L-BFGS finds in about `steps` evaluations of the likelihood.

    Row i has the noise variance `noise_factors[i]` times a level. That is `noise_variance`, in the
    targets' units, or else it is learnt. With `start` from an earlier fit, a few steps are enough.
    """
    rows = slice(None, None, -(-len(points) // MOST_ROWS))
    points, targets = points[rows], targets[rows].reshape(len(points[rows]), -1)
    factors = 1.0 if noise_factors is None else noise_factors[rows]
    targets = targets[:, np.ptp(targets, axis=0) > 0]
    targets = targets[:, :: max(1, -(-targets.shape[1] // MOST_OUTPUTS))]

    dim = points.shape[1]
    bend_priors = [] if priors.bend is None else [priors.bend] * dim
    table = np.array([priors.noise, priors.trend, *[priors.length] * dim, *bend_priors])
    sigmas = table[:, 1]
    table = np.log(np.maximum(table, _TINY))
    table[2 : 2 + dim] += np.log(dim) / 2
    medians, _, lows, highs = table.T
    first = medians
    if start is not None:
        first = np.log(np.maximum([start.noise, start.trend, *start.lengths], _TINY))
        first = first if start.bends is None else np.append(first, start.bends)
    first = first.clip(lows, highs)
    units = _STEP * np.minimum(sigmas, 3.0)

    def kernel_at(step: FloatArray) -> Kernel:
        logs = first + units * step
        noise, trend = np.exp(logs[:2]).tolist()
        lengths, bends = np.exp(logs[2 : 2 + dim]), logs[2 + dim :] if bend_priors else None
        return Kernel(lengths, noise, trend * (trend > 1e-200), unordered, correlation, bends)

    def cost(step: FloatArray) -> tuple[float, FloatArray]:
        found = negative_log_likelihood(kernel_at(step), points, targets, factors, noise_variance)
        surprise = (first + units * step - medians) / sigmas
        return found.value + surprise @ surprise / 2, (found.by_logs + surprise / sigmas) * units

    step = np.zeros(len(first))
    if targets.size and steps:
        size = np.ptp(targets, axis=0) if noise_variance is None else 1.0
        targets = (targets - targets[0]) / size
        # Bounds would make L-BFGS-B take the whole gradient as its first step, however steep.
        reach = np.array([lows - first, highs - first]) / units

        def clipped_cost(free: FloatArray) -> tuple[float, FloatArray]:
            free = np.nan_to_num(free)  # Where rounding hides all curvature, L-BFGS-B steps to NaN.
            value, slopes = cost(inside := free.clip(*reach))
            is_held = np.where(slopes > 0, free <= reach[0], free >= reach[1])
            excess = free - inside
            return value + excess @ excess / 2, np.where(is_held | (excess != 0), excess, slopes)

        options = {"maxfun": steps, "maxiter": steps, "maxls": 5, "ftol": 1e-5, "gtol": 1e-2}
        found = minimize(clipped_cost, step, jac=True, method="L-BFGS-B", options=options)
        step = np.nan_to_num(found.x).clip(*reach)
    return kernel_at(step)
