"""The random ways in which points are proposed."""

import numpy as np

from rdim_dist.algorithms.plus.region import Region
from rdim_dist.algorithms.plus.surrogate import Surrogate
from rdim_dist.arrays import FloatArray

DRAWS_PER_PICK = 15
DRAWS_PER_BATCH = 3000
PICK_WIDTH = 0.72
JUMP_WIDTH = 0.3


def latin_hypercube(count: int, dim: int, rng: np.random.Generator) -> FloatArray:
    strata = rng.permuted(np.tile(np.arange(count), (dim, 1)), axis=1).T
    points: FloatArray = (strata + rng.random((count, dim))) * (2.0 / count) - 1.0
    return points


def draws(region: Region, count: int, rng: np.random.Generator) -> FloatArray:
    steps = rng.standard_normal((count, region.box.dim)) @ region.shape
    return region.legal(region.centre + region.width * steps)


def picks(
    region: Region, surrogate: Surrogate, means: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """For each of the means, the best by the models of several draws around it."""
    count, dim = means.shape
    tries = int(np.clip(DRAWS_PER_BATCH // count, 2, DRAWS_PER_PICK))
    steps = rng.standard_normal((count * tries, dim)) @ region.shape
    drawn = region.legal(means.repeat(tries, axis=0) + PICK_WIDTH * region.width * steps)
    best = surrogate.scores(drawn).reshape(count, tries).argmin(axis=1)
    picked: FloatArray = drawn[best + tries * np.arange(count)]
    return picked


def jumps(region: Region, count: int, rng: np.random.Generator) -> FloatArray:
    """The centre with a coordinate or two moved far, to leave a basin, a plateau or a cell."""
    box = region.box
    moved = rng.random((count, box.dim)) < 0.3 / box.dim
    moved[np.arange(count), rng.integers(box.dim, size=count)] = True
    steps = JUMP_WIDTH * rng.standard_normal(moved.shape)
    cell = np.where(box.cells > 0, 2.0 / np.maximum(box.cells, 1), 0.0)
    targets = region.centre + np.copysign(np.maximum(np.abs(steps), cell), steps)
    anywhere = box.unordered | (np.abs(targets) > 1.0)
    targets = np.where(anywhere, rng.uniform(-1.0, 1.0, moved.shape), targets)
    return region.legal(np.where(moved, targets, region.centre))
