"""The covariance of a fit, from the evaluations near its best point.

It is the usual local, linear estimate σ² (JᵀJ)⁻¹. The Jacobian J comes with its accuracy, which
decides when no number can be given, and why.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.models import taylor
from rdim_dist.problem.space import Space
from rdim_dist.results import jacobian
from rdim_dist.results.jacobian import Slopes

FIXED = "it is fixed"
DISCRETE = "it is discrete"
INACTIVE = "it is inactive"
ON_BOUND = "it sits on its {} bound"
NO_EFFECT = "it has no effect on the residuals, so the data cannot pin it down"
NOT_PINNED = "the data cannot pin it down"
CONFOUNDED = "it cannot be told apart from {}"
NEAR_BOUND = "it is too close to its bound for its effect to be measured"
ROUNDED = "rounding hides its effect; let the model read and write more digits"
ROUGH = "the model is too noisy or too curved near the best point for its effect to be measured"
TOO_FEW_EVALUATIONS = "there are too few evaluations near the best point"
TOO_MANY_VARIABLES = f"there are more than {taylor.LARGEST_DIM} continuous variables"
TOO_FEW_DATA = "there are no more data than variables, so the noise is unknown without a sigma"

# Distances are in the algorithms' box, which is 2 wide.
WIDTH = 2.0
AT_BOUND = 1e-7
TOLERANCE = 0.3
"""How large the error of J may be, against J, in the direction that decides a standard error."""
SINGULAR_INFLATION = 1e4
NEGLIGIBLE = 1e-4
"""As a share of the largest effect."""
PARTNER_CORRELATION = 0.5
_TRADE_OFF = 5.0
"""The inflation that shows a trade-off through coarse rounding."""
MOST_CURVATURE = 0.5
"""Beyond it, the second-order change over two standard errors exceeds the first-order one."""
SHORTEST_SHORTFALL = 1e-4
"""A fit to exact data is always many of its tiny standard errors from the minimum."""


class Series(NamedTuple):
    """The residuals of one entry of `match`."""

    name: str
    size: int
    has_sigma: bool


class Uncertainty(NamedTuple):
    covariance: FloatArray
    """In the order and the units of the user's variables. NaN for those that have a reason."""
    reasons: dict[str, str]
    """For each variable without a standard error, why."""
    fitted: int
    """How many variables the data had to determine."""
    sigma: float = 1.0
    """The noise of the residuals."""
    freedom: float = math.inf
    """The degrees of freedom with which the noise was estimated."""
    is_curved: bool = False
    """Whether the fit is far from linear within its errors."""
    shortfall: float = 0.0
    """How many standard errors a Gauss-Newton step would still move the best point."""
    unweighted: tuple[tuple[str, float], ...] = ()
    """Each series that lacks a sigma while others have one, and the noise of its residuals."""

    @property
    def errors(self) -> FloatArray:
        return np.sqrt(self.covariance.diagonal())


class Neighbourhood:
    """The evaluations from which the slopes at `rows[best]` follow, with variables on a bound held.

    `rows` are those of the valid evaluations, and `surveyed` indexes the pairs among them.
    """

    def __init__(self, space: Space, rows: FloatArray, best: int, surveyed: IntArray) -> None:
        with np.errstate(all="ignore"):  # Imported rows may lie outside the space.
            points = space.encode(rows)
        self.centre: FloatArray = points[best]
        self.reasons = _plain_reasons(space, rows[best], points[best])
        self.wanted = np.array([space.names[place] not in self.reasons for place in space.free])
        """Which coordinates of the box get a slope."""
        moving = (space.box.cells == 0) & space.active(rows[best][None])[0, space.free]
        self.is_too_large = moving.sum() > taylor.LARGEST_DIM
        held = np.delete(np.arange(rows.shape[1]), space.free[moving])
        usable = (rows == space.rounded(rows)).all(axis=1)
        usable &= (rows[:, held] == rows[best, held]).all(axis=1)
        near = far = np.empty(0, dtype=np.int64)
        triples = near.reshape(0, 3)
        offsets = np.where(usable[:, None], points - points[best], np.inf)[:, moving]
        if self.wanted.any() and not self.is_too_large:
            triples = jacobian.symmetric_triples(offsets, surveyed[usable[surveyed]])
            near = jacobian.spanning(np.where(usable[:, None], offsets, 0.0))
            # These tell a plateau of rounded outputs from a variable without effect.
            far = jacobian.spanning(np.where(usable[:, None], offsets, 0.0), (WIDTH / 10,))
        self.indices = np.unique([best, *near, *far, *triples.ravel()])
        """Of the rows whose residuals are needed."""
        self.best = int(self.indices.searchsorted(best))
        self._near, self._triples = (self.indices.searchsorted(each) for each in (near, triples))
        self.is_surveyed = len(triples) >= self.wanted.sum()
        self._offsets, self._columns = offsets[self.indices], np.flatnonzero(self.wanted[moving])

    def slopes(self, changes: FloatArray, rounding: float) -> Slopes | None:
        """From the residuals at `indices` less the best point's, and their rounding noise."""
        if not self.wanted.any() or not np.isfinite(changes).all():
            return None
        return jacobian.estimate(
            self._offsets, changes, self._near, self._triples, self._columns, rounding
        )


def uncertainty(
    space: Space,
    near: Neighbourhood,
    residuals_at: Callable[[IntArray], FloatArray],
    series: Sequence[Series],
) -> Uncertainty:
    """`residuals_at` is called at most once, with ascending indices of the rows."""
    places = space.free[near.wanted]
    covariance, dim = np.full((len(space.names),) * 2, np.nan), len(places)

    def with_reasons(why: Sequence[str]) -> Uncertainty:
        reasons = near.reasons | {space.names[p]: r for p, r in zip(places, why, strict=True) if r}
        return Uncertainty(covariance, {n: reasons[n] for n in space.names if n in reasons}, dim)

    if near.is_too_large or not dim:
        return with_reasons(dim * [TOO_MANY_VARIABLES])
    vectors = np.array(residuals_at(near.indices), dtype=np.float64)
    is_mixed = len({each.has_sigma for each in series}) > 1
    groups = series if is_mixed else [Series("", vectors.shape[1], series[0].has_sigma)]
    edges = np.cumsum([each.size for each in groups])[:-1]
    # The best point's own row keeps its residuals, and the others become changes.
    vectors[np.arange(len(vectors)) != near.best] -= vectors[near.best]
    parts = [taylor.compressed(part) for part in np.split(vectors, edges, axis=1)]
    squares, changes = [float((part[near.best] ** 2).sum()) for part in parts], np.hstack(parts)
    residuals = changes[near.best].copy()
    changes[near.best] = vectors[near.best] = 0.0
    with np.errstate(all="ignore"):
        rounding = jacobian.rounding_noise(vectors)
        if (slopes := near.slopes(changes, rounding)) is None:
            return with_reasons(dim * [TOO_FEW_EVALUATIONS])
        widths = [part.shape[1] for part in parts]
        noise = _Noise.of(slopes.jacobian, groups, widths, squares)
        if noise.freedom < 0.5:
            return with_reasons(dim * [TOO_FEW_DATA])
        unclear = ROUGH if near.is_surveyed else TOO_FEW_EVALUATIONS
        unclear = ROUNDED if rounding > slopes.noise / 3 else unclear
        room = 1 - np.abs(near.centre[near.wanted])
        kept, why = _diagnosis(slopes, noise.sigma, room, unclear, [space.names[p] for p in places])

    # The weights need not be those of the true noise, so this is the sandwich form.
    scales = np.linalg.norm(slopes.jacobian[:, kept], axis=0).clip(1e-150)
    gains = np.linalg.pinv(slopes.jacobian[:, kept] / scales) / scales[:, None]
    step = gains @ residuals
    is_short = noise.sigma > 0 and np.abs(step).max() > SHORTEST_SHORTFALL
    gains *= np.outer(units(space, near.centre)[near.wanted][kept], np.repeat(noise.levels, widths))
    is_given = np.array([not why[index] for index in kept])
    gains, given = gains[is_given], places[kept][is_given]
    covariance[np.ix_(given, given)] = gains @ gains.T
    shortfall = np.linalg.norm(slopes.jacobian[:, kept] @ step) / noise.sigma if is_short else 0.0
    levels = zip(groups, noise.levels, strict=True)
    return with_reasons(why)._replace(
        sigma=noise.sigma,
        freedom=noise.freedom,
        is_curved=len(given) == dim and slopes.curvature * noise.sigma > MOST_CURVATURE,
        shortfall=float(shortfall) * (len(given) == dim),
        unweighted=tuple((each.name, n) for each, n in levels if is_mixed and not each.has_sigma),
    )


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


def units(space: Space, point: FloatArray) -> FloatArray:
    """The derivative of each free variable with respect to its coordinate in the box."""
    row = space.decode_all(point[None])[0]
    free = [(space.variables[place], row[place]) for place in space.free]
    return np.array(
        [
            x * (np.log(v.high) - np.log(v.low)) / 2 if v.log else v.high / 2 - v.low / 2
            for v, x in free
        ]
    )


class _Noise(NamedTuple):
    levels: list[float]
    """The standard deviation of the residuals of each group: 1 where a sigma is given."""
    sigma: float
    """Their root mean square, each by its group's say in the fit."""
    freedom: float

    @classmethod
    def of(
        cls, slopes: FloatArray, groups: Sequence[Series], widths: list[int], squares: list[float]
    ) -> "_Noise":
        """Each group has so many rows of the Jacobian, and that sum of squared residuals."""
        leverages = np.array([float(slopes.shape[1])])
        if len(groups) > 1:
            rows = (np.linalg.qr(slopes)[0] ** 2).sum(axis=1)
            leverages = np.add.reduceat(rows, np.cumsum([0, *widths[:-1]]))
        is_known = np.array([each.has_sigma for each in groups])
        freedoms = np.where(is_known, np.inf, [each.size for each in groups] - leverages)
        variances = np.where(is_known, 1.0, squares / freedoms.clip(0.5))
        sigma = np.sqrt(np.average(variances, weights=leverages))
        return cls(np.sqrt(variances).tolist(), float(sigma), float(freedoms.min()))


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


def _diagnosis(
    slopes: Slopes, sigma: float, room: FloatArray, unclear: str, names: list[str]
) -> tuple[IntArray, list[str]]:
    """The coordinates that the covariance is worked out with, and why each gets no error.

    `room` is the distance to the nearer bound, and `unclear` the cause where J is inaccurate.
    """
    jacobian, doubt = slopes.jacobian, slopes.doubt
    effects, doubts = np.linalg.norm(jacobian, axis=0), np.linalg.norm(doubt, axis=0)
    is_idle = effects + doubts <= max(sigma / WIDTH, NEGLIGIBLE * effects.max())
    has_no_effect = effects <= np.maximum(1e-9 * effects.max(), 2 * doubts)

    def is_open(spread: _Spread) -> BoolArray:
        # Where J is in doubt, the errors are only lower limits.
        return (spread.inflations > SINGULAR_INFLATION) | (sigma * spread.errors > WIDTH / 8)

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
    is_measured = np.isin(np.arange(len(effects)), kept[spread.doubts <= TOLERANCE])

    reasons = []
    for index, correlations in enumerate(np.abs(whole.correlations) - np.eye(len(effects))):
        partners = np.flatnonzero((correlations > PARTNER_CORRELATION) & undetermined & ~is_idle)
        if not undetermined[index]:
            is_cramped = unclear == ROUGH and room[index] < sigma * whole.errors[index] / 4
            reasons.append("" if is_measured[index] else NEAR_BOUND if is_cramped else unclear)
        elif is_idle[index]:
            reasons.append(NO_EFFECT if has_no_effect[index] else NOT_PINNED)
        elif len(partners) and (unclear != ROUNDED or whole.inflations[index] > _TRADE_OFF):
            reasons.append(CONFOUNDED.format(" and ".join(names[other] for other in partners)))
        else:
            reasons.append(NOT_PINNED if sigma * whole.errors[index] > WIDTH else unclear)
    return kept, reasons
