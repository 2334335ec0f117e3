"""The three ways in which a local search proposes points."""

import numpy as np
from scipy.optimize import minimize

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.plus.region import LARGEST_ROTATED_DIM, Region
from rdim_dist.algorithms.plus.surrogate import Surrogate
from rdim_dist.arrays import FloatArray

DRAWS_PER_SAMPLE = 10
NARROW = 0.72
ITER = 25
MARGIN = 1e-3


def samples(
    region: Region, surrogate: Surrogate | None, means: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """One point from around each of the means: the model's pick of several draws, if it may pick."""
    count, dim = means.shape
    if surrogate is None:
        return region.legal(means + region.width * rng.standard_normal((count, dim)) @ region.shape)
    steps = NARROW * region.width * rng.standard_normal((count * DRAWS_PER_SAMPLE, dim))
    drawn = region.legal(means.repeat(DRAWS_PER_SAMPLE, axis=0) + steps @ region.shape)
    picks = surrogate.scores(drawn).reshape(count, DRAWS_PER_SAMPLE).argmin(axis=1)
    return drawn[picks + DRAWS_PER_SAMPLE * np.arange(count)]


def jumps(region: Region, count: int, rng: np.random.Generator) -> FloatArray:
    """The centre with a coordinate or two moved far, to leave a basin, a plateau or a cell."""
    box = region.box
    size = count * 5
    moved = rng.random((size, box.dim)) < 0.3 / box.dim
    moved[np.arange(size), rng.integers(box.dim, size=size)] = True
    steps = rng.standard_normal(moved.shape) * 0.3
    cell = np.where(box.cells > 0, 2.0 / np.maximum(box.cells, 1), 0.0)
    steps = np.copysign(np.maximum(np.abs(steps), cell), steps)
    targets = region.centre + steps
    anywhere = box.unordered | (np.abs(targets) > 1.0)
    targets = np.where(anywhere, rng.uniform(-1.0, 1.0, moved.shape), targets)
    drawn = region.legal(np.where(moved, targets, region.centre))
    return drawn


def minimizer(region: Region, surrogate: Surrogate, reach: float) -> FloatArray:
    """The model's best point within `reach` widths of the centre along each axis of the region."""
    centre = region.centre
    to_box = region.shape * region.width
    to_local = to_box @ surrogate.to_local
    offset = surrogate.local(centre)
    level, slope = surrogate.objective.with_slope(offset)
    # The rise over one width makes the model's curvature about 1, as the solver first assumes.
    rises = surrogate.objective(offset + to_local) - level
    unit = float(np.abs(rises).mean() + np.linalg.norm(to_local @ slope)) or 1.0

    def cost(step: FloatArray) -> tuple[float, FloatArray]:
        value, slope = surrogate.objective.with_slope(offset + step @ to_local)
        return (value - level) / unit, to_local @ slope / unit

    def slack(step: FloatArray) -> FloatArray:
        local = offset + step @ to_local
        met = [-MARGIN - model.with_slope(local)[0] for model in surrogate.constraints]
        return np.concatenate([room - walls @ step, met])

    def slack_slopes(step: FloatArray) -> FloatArray:
        local = offset + step @ to_local
        met = [to_local @ model.with_slope(local)[1] for model in surrogate.constraints]
        return -np.vstack([walls, *met])

    spreads = region.spreads
    walls = np.vstack([to_box.T, -to_box.T]) / np.tile(spreads, 2)[:, None]
    room = np.concatenate([1.0 - centre, 1.0 + centre]) / np.tile(spreads, 2)
    in_reach = room < reach * np.abs(walls).sum(axis=1)
    walls, room = walls[in_reach], room[in_reach]
    first = np.zeros(len(centre))
    if len(centre) > LARGEST_ROTATED_DIM:
        bounds = np.clip((np.array([[-1.0], [1.0]]) - centre) / spreads, -reach, reach).T
        found = minimize(cost, first, jac=True, bounds=bounds, options={"maxiter": ITER})
    else:
        limits = {"type": "ineq", "fun": slack, "jac": slack_slopes}
        found = minimize(
            cost,
            first,
            jac=True,
            method="SLSQP",
            bounds=[(-reach, reach)] * len(centre),
            constraints=[limits] if len(room) or surrogate.constraints else [],
            options={"maxiter": ITER, "ftol": 1e-9},
        )
    return region.legal((centre + np.nan_to_num(found.x) @ to_box)[None])[0]
