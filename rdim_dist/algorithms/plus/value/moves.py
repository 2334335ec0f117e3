"""The random ways in which points are proposed."""

import numpy as np

from rdim_dist.algorithms.plus.value.region import Region
from rdim_dist.arrays import FloatArray

JUMP_WIDTH = 0.3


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
        points = _jumped(region, points, rng)
    return region.legal(points)


def jumps(region: Region, count: int, rng: np.random.Generator) -> FloatArray:
    """The centre with a coordinate or two moved far, at least to another cell."""
    return region.legal(_jumped(region, np.tile(region.centre, (count, 1)), rng))


def _jumped(region: Region, points: FloatArray, rng: np.random.Generator) -> FloatArray:
    box, count = region.box, len(points)
    moved = rng.random(points.shape) < 0.3 / box.dim
    moved[np.arange(count), rng.integers(box.dim, size=count)] = True
    steps = JUMP_WIDTH * rng.standard_normal(moved.shape)
    cell = np.where(box.cells > 0, 2.0 / np.maximum(box.cells, 1), 0.0)
    targets = points + np.copysign(np.maximum(np.abs(steps), cell), steps)
    anywhere = box.unordered | (np.abs(targets) > 1.0)
    targets = np.where(anywhere, rng.uniform(-1.0, 1.0, moved.shape), targets)
    return np.where(moved, targets, points)
