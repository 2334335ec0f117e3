"""The point that the models hold best, within the box, their constraints and a trust region."""

import numpy as np
from scipy.optimize import minimize

from rdim_dist.algorithms.plus.region import LARGEST_ROTATED_DIM, Region
from rdim_dist.algorithms.plus.surrogate import Surrogate
from rdim_dist.arrays import FloatArray

ITERATIONS = 25
MARGIN = 1e-3
"""How far inside a modelled constraint to aim, as a share of its size among the nearby points."""


def minimizer(
    region: Region, surrogate: Surrogate, reach: float, along_axes: bool = False
) -> FloatArray:
    """It steps at most `reach` widths from the centre along each axis of the region, or the box."""
    centre, spreads = region.centre, region.spreads
    is_slanted = len(centre) <= LARGEST_ROTATED_DIM and not along_axes
    to_box = np.diag(spreads) if along_axes else region.shape * region.width
    to_local = to_box @ surrogate.to_local
    origin = surrogate.local(centre)
    level, first_slope = surrogate.objective.with_slope(origin)
    # In units of the change over one width, the curvature is near the 1 that the solver assumes.
    rises = surrogate.objective(origin + to_local) - level
    unit = float(np.abs(rises).mean() + np.linalg.norm(to_local @ first_slope)) or 1.0

    def cost(step: FloatArray) -> tuple[float, FloatArray]:
        value, slope = surrogate.objective.with_slope(origin + step @ to_local)
        return (value - level) / unit, to_local @ slope / unit

    def slack(step: FloatArray) -> FloatArray:
        local = origin + step @ to_local
        modelled = [-MARGIN - model.with_slope(local)[0] for model in surrogate.constraints]
        return np.concatenate([room - walls @ step, modelled])

    def slack_slopes(step: FloatArray) -> FloatArray:
        local = origin + step @ to_local
        modelled = [to_local @ model.with_slope(local)[1] for model in surrogate.constraints]
        return -np.vstack([walls, *modelled])

    room = np.concatenate([(1.0 - centre) / spreads, (1.0 + centre) / spreads])
    if is_slanted:
        walls = np.vstack([(to_box / spreads).T, -(to_box / spreads).T])
        in_reach = room < reach * np.abs(walls).sum(axis=1)
        walls, room = walls[in_reach], room[in_reach]
        bounds = [(-reach, reach)] * len(centre)
    else:
        # The axes are those of the box, whose walls are then plain bounds.
        ups, downs = np.minimum(room, reach).reshape(2, -1)
        bounds = list(zip(-downs, ups, strict=True))
        walls, room = np.empty((0, len(centre))), np.empty(0)
    is_limited = bool(len(room) or surrogate.constraints)
    found = minimize(
        cost,
        np.zeros(len(centre)),
        jac=True,
        method="SLSQP" if is_limited or is_slanted else "L-BFGS-B",
        bounds=bounds,
        constraints=[{"type": "ineq", "fun": slack, "jac": slack_slopes}] * is_limited,
        options={"maxiter": ITERATIONS, "ftol": 1e-9},
    )
    point: FloatArray = region.legal((centre + np.nan_to_num(found.x) @ to_box)[None])[0]
    return point
