"""Which variables matter: the Sobol indices of a model of the evaluations.

A search moves a variable without effect along with the others, so that it seems to predict the
result. A variable therefore counts only if the model is clearly worse without it, and the indices
are taken over the whole space, not over the evaluated points.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from rdim_dist.arrays import BoolArray, FloatArray
from rdim_dist.config.sweeps import allowed
from rdim_dist.problem.expressions import Condition
from rdim_dist.problem.roles.known_constraints import KnownConstraints
from rdim_dist.problem.space import Space
from rdim_dist.results.surrogate import Sites, Surrogate

MAX_VARIABLES = 200
POOR_FIT, NO_FIT = 0.7, 0.25
"""R² on points that the model was not fitted to."""

_FEWEST_POINTS = 12
_ENOUGH_POINTS = 240
_POINTS_PER_VARIABLE = 5
_FIRST_POINTS = 16
_FENCE, _SWEEP_FENCE = 3.0, 30.0
"""In interquartile ranges. A sweep's long tail is part of the answer, so only penalties are cut."""
_EVIDENCE = 4.0
"""The gain in log likelihood by which a variable shows an effect."""
_MOST_TESTED = 12
_SMALL, _NOTABLE = 0.002, 0.02
"""Total indices below the first are taken as 0. One above the second is worth a remark."""
_LEAST_ALLOWED = 0.1
_PROBES, _SWEEP_PROBES = 512, 4096


class Importance(NamedTuple):
    shares: dict[int, float]
    """The total indices, scaled to add up to 1. By place in a row, largest first. Empty if nothing
    can be said."""
    points: int
    fit: float | None
    warning: str
    unclear: tuple[int, ...] = ()
    """The places of variables that may matter, though the points do not show it."""
    indices: dict[int, tuple[float, float]] | None = None
    """After a sweep: each variable's first-order and total index."""


def importance(
    space: Space,
    rows: FloatArray,
    values: FloatArray,
    is_sweep: bool = False,
    known: Sequence[Condition] = (),
) -> Importance:
    """Of each free variable, for values that are NaN where unknown, and where the conditions on
    variables are met."""
    dim, is_known = space.box.dim, np.isfinite(values)
    rows, values = rows[is_known], values[is_known]
    if dim > MAX_VARIABLES:
        return Importance({}, 0, None, f"Not estimated for more than {MAX_VARIABLES} variables.")
    sites = Sites.of(space.encode(rows), space.box) if len(rows) else None
    count = sites.spread if sites else 0
    scarce = f"Too little data: {count} clearly different point{'s' * (count != 1)}"
    scarce += f" for {dim} variables."
    if sites is None or count < max(_FEWEST_POINTS, dim + 2):
        return Importance({}, count, None, scarce)
    targets = _clipped(values, sites, _SWEEP_FENCE if is_sweep else _FENCE)
    if np.count_nonzero(targets[:count] != np.median(targets[:count])) < 3:
        return Importance({}, count, None, "It hardly differs from point to point.")

    is_scarce = count < min(_POINTS_PER_VARIABLE * dim, _ENOUGH_POINTS)
    # On matrices this small, threads gain nothing and would compete with a live run.
    with threadpool_limits(1):
        model = Surrogate(sites, targets, space.box.unordered)
        first = total = np.zeros(dim)
        is_unclear = np.full(dim, False)
        if model.r2 >= NO_FIT:
            probes = _SWEEP_PROBES if is_sweep else _PROBES
            first, total = _sobol_indices(space, model, probes, known)
            is_shown = _shown_effects(model, total)
            is_unclear = ~is_shown & (total > _NOTABLE)
            first, total = first * is_shown, total * is_shown
    if not total.any():
        poor = "No answer: a model of these points fits too badly. They may be noisy or too few."
        return Importance({}, count, model.r2, scarce if is_scarce else poor)
    poor = "A model of these points fits badly." * (model.r2 < POOR_FIT)
    warning = scarce if is_scarce else poor
    order = [(int(space.free[i]), i) for i in (-total).argsort(kind="stable") if not is_unclear[i]]
    return Importance(
        {place: float(total[i] / total.sum()) for place, i in order},
        len(sites.rows) if is_sweep else count,
        model.r2,
        warning and f"{warning} Take this as a hint only.",
        tuple(space.free[is_unclear].tolist()),
        {place: (float(first[i]), float(total[i])) for place, i in order} if is_sweep else None,
    )


def _clipped(values: FloatArray, sites: Sites, fence: float) -> FloatArray:
    """Those at the sites, with outliers such as penalties clipped. Most points of a search are good
    ones, so the fences also take in the quartiles of its first values."""
    values = values / 128  # Leaves room for fences beside the largest floats.
    parts = values[sites.rows[: sites.spread]], values[:_FIRST_POINTS]
    quartiles = np.array([np.quantile(part, [0.25, 0.75]) for part in parts])
    low, high = quartiles.min(), quartiles.max()
    if low < high:
        values = values.clip(low - fence * (high - low), high + fence * (high - low))
    return values[sites.rows] / (np.abs(values).max() or 1.0)


def _sobol_indices(
    space: Space, model: Surrogate, probes: int, known: Sequence[Condition]
) -> tuple[FloatArray, FloatArray]:
    """First-order and total, with every variable uniform on its own scale, by the estimators of
    Saltelli et al. (2010). Probes that break a `known` condition are left out, unless most do."""
    from scipy.stats import qmc

    dim, constraints = space.box.dim, KnownConstraints(space, known, [])
    probes = probes if dim <= 10 else _PROBES if dim <= 50 else _PROBES // 2
    a, b = np.hsplit(2 * qmc.Sobol(2 * dim, seed=0).random(probes) - 1, 2)
    is_limited = bool(known) and allowed(constraints, space.decode(a)).mean() > _LEAST_ALLOWED

    def at(points: FloatArray) -> FloatArray:
        values = model.mean(space.box.snap(points))
        if is_limited:
            values[~allowed(constraints, space.decode(points))] = np.nan
        return values

    at_a, at_b = at(a), at(b)
    mean, variance = np.nanmean([at_a, at_b]), np.nanvar([at_a, at_b]) or np.inf
    changes = np.ma.masked_invalid([at(np.where(own, b, a)) - at_a for own in np.eye(dim) > 0])
    total = ((changes**2).mean(axis=1).filled(0) / (2 * variance)).clip(0, 1)
    first = np.ma.masked_invalid(changes * (at_b - mean)).mean(axis=1).filled(0) / variance
    return first.clip(0, total), total


def _shown_effects(model: Surrogate, total: FloatArray) -> BoolArray:
    """Each test refits the model, so beyond the largest few the verdict on the last one holds."""
    is_shown = total > _SMALL
    order = (-total).argsort()[: int(is_shown.sum())]
    for coordinate in order[:_MOST_TESTED]:
        is_shown[coordinate] = model.evidence_for(coordinate) > _EVIDENCE
    if len(order) > _MOST_TESTED:
        is_shown[order[_MOST_TESTED:]] = is_shown[order[_MOST_TESTED - 1]]
    return is_shown
