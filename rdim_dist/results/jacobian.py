"""The Jacobian of a fit's residuals at its best point, and how accurate it is.

A regression on the points that the search left nearby is exact on a smooth model, but follows the
slope of any ripple. Central differences over about one standard error average the ripple out, and
suffer from curvature instead. The regression is used where the differences confirm it.

Offsets are in the algorithms' box, from the best point.
"""

import itertools
from typing import NamedTuple

import numpy as np
import scipy.linalg

from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.models import taylor

JACOBIAN = "jacobian"
"""The `purpose` of the evaluations that are made for central differences."""
SCALES = (1e-3, 1e-2, 1e-4, 1e-2, 1e-3, 1e-5)
"""For each, D points are read that lie about so far from the best, in different directions."""
MOST_POINTS = 400
MOST_CANDIDATES = 5000
MOST_REFITS = 30
SAME_POINT = 1e-12
_CAUTION = 1.5
"""The regression extrapolates, and tends to understate its error."""
_TIES = 0.3
AGREEMENT = 0.02
"""The share of a central difference by which the regression may miss it."""


class Slopes(NamedTuple):
    jacobian: FloatArray
    doubt: FloatArray
    """The matrix E for which |E v| is the likely error in J v."""
    noise: float = 0.0
    """The norm of the ripple in one vector of residuals, where central differences show any."""
    curvature: float = 0.0
    """The largest second-order change along a step, over the square of the first-order change."""


class Differences(NamedTuple):
    """A row for each pair of points, centre ± step."""

    steps: FloatArray
    first: FloatArray
    second: FloatArray
    """The changes of first and second order in the residuals, over one step."""

    @classmethod
    def of(cls, offsets: FloatArray, changes: FloatArray, triples: IntArray) -> "Differences":
        plus, minus, centre = changes[triples.T]
        steps = (offsets[triples[:, 0]] - offsets[triples[:, 1]]) / 2
        return cls(steps, (plus - minus) / 2, (plus + minus) / 2 - centre)


def spanning(offsets: FloatArray, scales: tuple[float, ...] = SCALES) -> IntArray:
    """Few rows that span all directions at each of the scales, chosen by pivoted QR."""
    distances = np.linalg.norm(offsets, axis=1)
    left = np.flatnonzero(distances > SAME_POINT)
    chosen = [left[:0]]
    for scale in scales[: max(3, MOST_POINTS // offsets.shape[1])]:
        if not len(left):
            break
        # A slope suffers from curvature beyond the scale, and from noise within it.
        error = distances[left] / scale + scale / distances[left]
        short = error.argsort(kind="stable")[:MOST_CANDIDATES]
        directions = offsets[left[short]] / (distances[left] * error)[short, None]
        pivots = short[
            scipy.linalg.qr(directions.T, mode="r", pivoting=True)[1][: offsets.shape[1]]
        ]
        chosen.append(left[pivots])
        left = np.delete(left, pivots)
    return np.concatenate(chosen)


def symmetric_triples(offsets: FloatArray, surveyed: IntArray) -> IntArray:
    """Rows (plus, minus, centre), where two neighbours in `surveyed` have a row midway between.

    Pairs around an earlier best point are left out, unless that is within their reach.
    """
    dim, triples = offsets.shape[1], []
    surveyed = surveyed[-8 * dim :]
    for plus, minus in itertools.pairwise(surveyed):
        misses = np.abs(offsets - (offsets[plus] + offsets[minus]) / 2).max(axis=1)
        if misses.min() < 1e-4 * np.abs(offsets[plus] - offsets[minus]).max():
            triples.append((plus, minus, misses.argmin()))
    found = np.array(triples, dtype=np.int64).reshape(-1, 3)
    reach = np.linalg.norm(offsets[found[:, 0]] - offsets[found[:, 1]], axis=1)[-dim:]
    distances = np.linalg.norm(offsets[found[:, 2]], axis=1)
    return np.asarray(found[distances <= 1.5 * reach.max(initial=0.0)])


def estimate(
    offsets: FloatArray,
    changes: FloatArray,
    near: IntArray,
    triples: IntArray,
    wanted: IntArray,
    rounding: float,
) -> Slopes | None:
    """By the `wanted` coordinates, from the rows `near` and `triples`. None if they are too few.
    The noise is at least `rounding`."""
    fine = _regression(offsets[near], changes[near], rounding)
    if fine is not None:
        fine = Slopes(fine.jacobian[:, wanted], fine.doubt[:, wanted], fine.noise)
    pairs = Differences.of(offsets, changes, triples)
    is_inside = np.abs(np.delete(pairs.steps, wanted, axis=1)).sum(axis=1) < SAME_POINT
    pairs = Differences(pairs.steps[is_inside][:, wanted], *(each[is_inside] for each in pairs[1:]))
    if len(pairs.steps) < len(wanted) or np.linalg.matrix_rank(pairs.steps) < len(wanted):
        return fine
    coarse, allowed = _central(pairs, rounding)
    if fine is None:
        return coarse
    misses = np.linalg.norm(pairs.steps @ fine.jacobian.T - pairs.first, axis=1)
    doubts = [np.linalg.norm(pairs.steps @ each.doubt.T) for each in (fine, coarse)]
    if (misses <= allowed).all() and doubts[0] <= doubts[1]:
        return fine._replace(noise=coarse.noise, curvature=coarse.curvature)
    return coarse


def _regression(offsets: FloatArray, changes: FloatArray, rounding: float) -> Slopes | None:
    if len(offsets) < offsets.shape[1] + 2:
        return None
    order = np.linalg.norm(offsets, axis=1).argsort(kind="stable")
    kept = order[taylor.tame(offsets[order], changes[order])]
    smoothness = taylor.Smoothness()
    for _ in range(MOST_REFITS):
        model = taylor.refit(offsets[kept], changes[kept], smoothness)
        if model.smoothness == smoothness:
            break
        smoothness = model.smoothness
    slopes, doubt = model.jacobian(np.zeros(offsets.shape[1])), model.jacobian_error()
    if not (np.isfinite(slopes).all() and np.isfinite(doubt).all()):
        return None
    # Rounded outputs that do not change at all look exact to the model.
    doubt = np.vstack([_CAUTION * doubt, rounding * np.linalg.pinv(offsets[kept]).T])
    noise = smoothness.noise * float(np.linalg.norm(slopes)) / offsets.shape[1] ** 0.5
    return Slopes(slopes, doubt, max(noise, rounding))


def _central(pairs: Differences, rounding: float) -> tuple[Slopes, FloatArray]:
    """By weighted least squares. Also returns how far the true slope may miss each difference."""
    steps, first, second = pairs
    count, dim = steps.shape
    sizes, bends = np.linalg.norm(first, axis=1), np.linalg.norm(second, axis=1)
    # Each term of a Taylor series is taken to shrink by the same factor. Along a narrow valley the
    # first term cancels, so its size is that of the steepest direction.
    lengths = np.linalg.norm(steps, axis=1)
    shrinking = np.fmin(bends / (lengths * (sizes / lengths).max()), 1.0)
    harmful = bends
    for _ in range(2):
        # White noise of norm n gives second differences of norm n·√1.5, and first ones of n/√2.
        typical = max(np.quantile(harmful, 0.5, method="lower"), bends.min())
        noise = max(float(typical) / 1.5**0.5, rounding)
        errors = np.hypot(noise / 2**0.5, harmful * shrinking) + 1e-9 * sizes.max() + 1e-150
        inverse = np.linalg.pinv(steps * (errors.min() / errors)[:, None]) * errors.min()
        jacobian = (inverse @ (first / errors[:, None])).T
        if first.shape[1] >= dim + 2:
            # What bends within the span of J only renames the variables, and leaves J's use intact.
            basis = np.linalg.qr(jacobian)[0]
            harmful = np.linalg.norm(second - second @ basis @ basis.T, axis=1)
    misses = np.linalg.norm(steps @ jacobian.T - first, axis=1) / errors
    scatter = max(1.0, float(misses @ misses) / max(count - dim, 1)) ** 0.5
    curved, is_clear = (bends - 1.5 * noise).clip(0), sizes > 3 * noise
    curvature = float((curved[is_clear] / sizes[is_clear] ** 2).max(initial=0.0))
    allowed = AGREEMENT * sizes + 3 * curved * shrinking + 0.3 * np.minimum(bends, sizes)
    return Slopes(jacobian, scatter * inverse.T, noise, curvature), allowed


def rounding_noise(changes: FloatArray) -> float:
    """The norm of the rounding errors in one row. They show in residuals that vary, and yet often
    have the very same value at different points. 0 if there are none."""
    gaps = np.diff(np.sort(changes[:, np.ptp(changes, axis=0) > 0], axis=0), axis=0)
    if not gaps.size or (gaps == 0).mean() < _TIES:
        return 0.0
    quantum = np.median(np.where(gaps > 0, gaps, np.inf).min(axis=0))
    return float(quantum * (changes.shape[1] / 12) ** 0.5)
