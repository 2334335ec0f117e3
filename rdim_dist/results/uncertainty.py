"""Standard errors of a fit, from the evaluations that the search made near its best point.

They are the usual local, linear estimate: the roots of the diagonal of σ² (JᵀJ)⁻¹. The Jacobian J
comes from a regression, which also says how accurate J is, and so when no number can be given.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.models import taylor
from rdim_dist.problem.space import Space

FIXED = "it is fixed"
DISCRETE = "it is discrete"
INACTIVE = "it is inactive"
ON_BOUND = "it sits on its {} bound"
NOT_PINNED = "the data cannot pin it down"
CONFOUNDED = "it cannot be told apart from {}"
TOO_FEW_EVALUATIONS = "there are too few evaluations near the best point, or they are too noisy"
TOO_MANY_VARIABLES = f"there are more than {taylor.LARGEST_DIM} continuous variables"
TOO_FEW_DATA = "there are no more data than variables, so the noise is unknown without a sigma"

# Distances are in the algorithms' box, which is 2 wide.
WIDTH = 2.0
AT_BOUND = 1e-7
SCALES = (1e-3, 1e-2, 1e-4, 1e-2, 1e-3, 1e-5)
"""For each, D points are read that lie about so far from the best, in different directions."""
MOST_POINTS = 400
MOST_CANDIDATES = 5000
MOST_REFITS = 30
TOLERANCE = 0.2
"""How large the error of J may be, against J, in the direction that decides a standard error."""
SINGULAR_INFLATION = 1e4
NO_EFFECT = 1e-4
"""As a share of the largest effect."""
PARTNER_CORRELATION = 0.5


class Uncertainty(NamedTuple):
    errors: FloatArray
    """The standard error of each variable in the user's units, or NaN."""
    reasons: dict[str, str]
    """For each variable without one, why."""


def uncertainty(
    space: Space,
    rows: FloatArray,
    misfits: FloatArray,
    best: int,
    residuals_at: Callable[[IntArray], FloatArray],
    has_sigma: bool,
) -> Uncertainty:
    """Estimate the standard errors at `rows[best]`, with variables on a bound held there.

    `rows` and `misfits` are those of the valid evaluations. `residuals_at` is called at most once,
    with at most 6 D + 1 ascending indices. Unless `has_sigma`, σ² is the residual variance.
    """
    with np.errstate(all="ignore"):  # Imported rows may lie outside the space.
        points = space.encode(rows)
    reasons = _plain_reasons(space, rows[best], points[best])
    errors = np.full(len(space.names), np.nan)
    names = [space.names[place] for place in space.free]
    wanted = np.array([name not in reasons for name in names])
    if wanted.any():
        moving = (space.box.cells == 0) & space.active(rows[best][None])[0, space.free]
        usable = np.isfinite(misfits) & (rows == space.rounded(rows)).all(axis=1)
        held = np.delete(np.arange(rows.shape[1]), space.free[moving])
        usable &= (rows[:, held] == rows[best, held]).all(axis=1)
        offsets = np.where(usable[:, None], points - points[best], 0.0)[:, moving]
        with np.errstate(all="ignore"):
            found, why = _in_box(offsets, wanted[moving], best, residuals_at, has_sigma)
        places = space.free[wanted]
        errors[places] = found * _units(space, rows[best])[wanted]
        for place, (reason, partners) in zip(places, why, strict=True):
            if reason:
                others = " and ".join(space.names[other] for other in places[partners])
                errors[place], reasons[space.names[place]] = np.nan, reason.format(others)
    return Uncertainty(errors, {name: reasons[name] for name in space.names if name in reasons})


def _plain_reasons(space: Space, row: FloatArray, point: FloatArray) -> dict[str, str]:
    """Those that need no residuals."""
    reasons = {}
    coordinates = dict(zip(space.free.tolist(), point.tolist(), strict=True))
    active = space.active(row[None])[0]
    for place, variable in enumerate(space.variables):
        if not active[place]:
            reasons[variable.name] = INACTIVE
        elif variable.size == 1:
            reasons[variable.name] = FIXED
        elif variable.is_discrete:
            reasons[variable.name] = DISCRETE
        elif abs(coordinates[place]) > 1 - AT_BOUND:
            reasons[variable.name] = ON_BOUND.format("upper" if coordinates[place] > 0 else "lower")
    return reasons


def _units(space: Space, row: FloatArray) -> FloatArray:
    """The derivative of each free variable with respect to its coordinate in the box."""
    free = [(space.variables[place], row[place]) for place in space.free]
    return np.array(
        [
            x * (np.log(v.high) - np.log(v.low)) / 2 if v.log else v.high / 2 - v.low / 2
            for v, x in free
        ]
    )


def _in_box(
    offsets: FloatArray,
    wanted: BoolArray,
    best: int,
    residuals_at: Callable[[IntArray], FloatArray],
    has_sigma: bool,
) -> tuple[FloatArray, list[tuple[str, IntArray]]]:
    """For each wanted coordinate: its error, a reason not to give it, and whom that names."""
    dim, nobody = int(wanted.sum()), np.empty(0, dtype=np.int64)
    if offsets.shape[1] > taylor.LARGEST_DIM:
        return np.full(dim, np.nan), dim * [(TOO_MANY_VARIABLES, nobody)]
    near = _spanning(offsets)
    if len(near) < dim:
        return np.full(dim, np.nan), dim * [(TOO_FEW_EVALUATIONS, nobody)]
    indices = np.sort(np.append(near, best))
    vectors = np.array(residuals_at(indices), dtype=np.float64)
    centre = vectors[indices == best][0]
    if not has_sigma and len(centre) <= dim:
        return np.full(dim, np.nan), dim * [(TOO_FEW_DATA, nobody)]
    sigma = 1.0 if has_sigma else float(np.linalg.norm(centre) / np.sqrt(len(centre) - dim))
    vectors -= centre
    changes = taylor.compressed(vectors)[indices != best]
    jacobian, doubt = _jacobian(offsets[indices[indices != best]], changes)
    if len(near) < offsets.shape[1] + 2 or not np.isfinite(doubt).all():
        return np.full(dim, np.nan), dim * [(TOO_FEW_EVALUATIONS, nobody)]
    return _errors(jacobian[:, wanted], doubt[:, wanted], sigma)


def _spanning(offsets: FloatArray) -> IntArray:
    """Few rows that span all directions at each of the scales, chosen by pivoted QR."""
    distances = np.linalg.norm(offsets, axis=1)
    left = np.flatnonzero(distances > 1e-12)
    chosen = [left[:0]]
    for scale in SCALES[: max(3, MOST_POINTS // offsets.shape[1])]:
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


def _jacobian(offsets: FloatArray, changes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """J, and the matrix E for which |E v| is the likely error in J v."""
    distances = np.linalg.norm(offsets, axis=1)
    order = distances.argsort(kind="stable")
    kept = order[taylor.tame(offsets[order], changes[order])]
    smoothness = taylor.Smoothness()
    for _ in range(MOST_REFITS):
        model = taylor.refit(offsets[kept], changes[kept], smoothness)
        if model.smoothness == smoothness:
            break
        smoothness = model.smoothness
    return model.jacobian(np.zeros(offsets.shape[1])), model.jacobian_error()


class _Spread(NamedTuple):
    """The covariance of the fit for unit noise, and how far the Jacobian's error bears on it."""

    errors: FloatArray
    correlations: FloatArray
    doubts: FloatArray
    """The error of J against J, in the direction that decides each variable's error."""
    inflations: FloatArray
    """Each error against what it would be if the other variables were known."""

    @classmethod
    def of(cls, jacobian: FloatArray, doubt: FloatArray) -> "_Spread":
        # With the doubt added to JᵀJ, a direction that the data leave open gets a finite variance.
        scales = np.linalg.norm(np.vstack([jacobian, doubt]), axis=0)
        scales = np.maximum(scales, max(1e-8 * scales.max(), 1e-100))
        doubt = np.vstack([doubt / scales, 1e-8 * np.eye(len(scales))])
        both = np.vstack([jacobian / scales, doubt])
        _, singular, right = np.linalg.svd(both, full_matrices=False)
        covariance = (right.T / singular**2) @ right
        roots = np.sqrt(covariance.diagonal())
        doubts = np.linalg.norm(doubt @ covariance, axis=0) / roots
        return cls(roots / scales, covariance / np.outer(roots, roots), doubts, roots)


def _errors(
    jacobian: FloatArray, doubt: FloatArray, sigma: float
) -> tuple[FloatArray, list[tuple[str, IntArray]]]:
    effects = np.linalg.norm(jacobian, axis=0)
    largest_effects = effects + np.linalg.norm(doubt, axis=0)
    is_idle = largest_effects <= max(sigma / WIDTH, NO_EFFECT * effects.max())

    def is_open(spread: _Spread) -> BoolArray:
        return (spread.inflations > SINGULAR_INFLATION) | (sigma * spread.errors > WIDTH)

    spread = whole = _Spread.of(jacobian, doubt)
    # A large inflation alone is no fault, as long as J is accurate enough to show it.
    is_doubtful = whole.doubts > TOLERANCE
    undetermined = (is_doubtful & (is_idle | is_open(whole))) | (sigma * whole.errors > WIDTH)
    # Along an open direction J is all error, which would leak into the other variables' errors.
    # Holding one variable of that direction closes it, and changes nothing else.
    kept = np.arange(len(effects))
    while len(kept) > 1:
        leaks = (is_idle[kept] | is_open(spread)) & (spread.doubts > TOLERANCE)
        if not leaks.any():
            break
        kept = np.delete(kept, np.argmax(np.where(leaks, spread.inflations, 0.0)))
        spread = _Spread.of(jacobian[:, kept], doubt[:, kept])
    errors = np.full(len(effects), np.nan)
    errors[kept] = np.where(spread.doubts <= TOLERANCE, sigma * spread.errors, np.nan)

    reasons = []
    for index, correlations in enumerate(np.abs(whole.correlations) - np.eye(len(effects))):
        partners = np.flatnonzero((correlations > PARTNER_CORRELATION) & undetermined & ~is_idle)
        if undetermined[index]:
            reason = CONFOUNDED if len(partners) and not is_idle[index] else NOT_PINNED
        else:
            reason = TOO_FEW_EVALUATIONS if np.isnan(errors[index]) else ""
        reasons.append((reason, partners))
    return errors, reasons
