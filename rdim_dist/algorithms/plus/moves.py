"""Random moves that the searches share."""

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

JUMP_WIDTH = 0.3


def log_uniform(bounds: tuple[float, float], count: int, rng: np.random.Generator) -> FloatArray:
    low, high = bounds
    return low * np.power(high / low, rng.random(count))


def jumps(box: Box, parents: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Each parent with a coordinate or two moved far, to leave a basin, a plateau or a cell."""
    count = len(parents)
    moved = rng.random(parents.shape) < 0.4 / box.dim
    moved[np.arange(count), rng.integers(box.dim, size=count)] = True
    steps = JUMP_WIDTH * rng.standard_normal(moved.shape)
    cell = np.where(box.cells > 0, 2.0 / np.maximum(box.cells, 1), 0.0)
    targets = parents + np.copysign(np.maximum(np.abs(steps), cell), steps)
    anywhere = box.unordered | (np.abs(targets) > 1.0)
    targets = np.where(anywhere, rng.uniform(-1.0, 1.0, moved.shape), targets)
    return np.where(moved, targets, parents)
