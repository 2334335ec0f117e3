"""The random ways in which points are proposed."""

import numpy as np

from rdim_dist.algorithms.plus.moves import jumps as jumped
from rdim_dist.algorithms.plus.moves import log_uniform
from rdim_dist.algorithms.plus.value.region import Region
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box


def draws(region: Region, means: FloatArray, width: float, rng: np.random.Generator) -> FloatArray:
    """Gaussian in the region's shape. Each choice is drawn anew with a chance of the width."""
    points, count = means.copy(), len(means)
    points[:, region.ordered] += (
        width * rng.standard_normal((count, len(region.shape))) @ region.shape
    )
    if len(region.choices):
        redrawn = rng.random((count, len(region.choices))) < width
        anywhere = rng.uniform(-1.0, 1.0, redrawn.shape)
        points[:, region.choices] = np.where(redrawn, anywhere, points[:, region.choices])
    if region.is_coarse:
        # A narrow region would otherwise hold no point but its centre.
        points = jumped(region.box, points, rng)
    return region.legal(points)


def jumps(region: Region, count: int, rng: np.random.Generator) -> FloatArray:
    return region.legal(jumped(region.box, np.tile(region.centre, (count, 1)), rng))


def around(box: Box, parents: FloatArray, count: int, rng: np.random.Generator) -> FloatArray:
    """Steps of all sizes in some of the coordinates, most of them from the first parents."""
    points = parents[(len(parents) * rng.random(count) ** 2).astype(np.int64)]
    is_moved = rng.random(points.shape) < rng.random((count, 1)) ** 2
    is_moved[np.arange(count), rng.integers(box.dim, size=count)] = True
    steps = log_uniform((0.01, 1.0), count, rng)[:, None] * rng.standard_normal(points.shape)
    cell = np.where(box.cells > 0, 2.0 / np.maximum(box.cells, 1), 0.0)
    targets = points + np.copysign(np.maximum(np.abs(steps), cell), steps)
    targets = np.where(box.unordered, rng.uniform(-1.0, 1.0, points.shape), targets)
    return box.snap(np.where(is_moved, targets.clip(-1.0, 1.0), points))
