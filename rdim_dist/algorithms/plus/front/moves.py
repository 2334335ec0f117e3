"""The random ways in which points are made."""

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box


def log_uniform(bounds: tuple[float, float], count: int, rng: np.random.Generator) -> FloatArray:
    low, high = bounds
    return low * np.power(high / low, rng.random(count))


def crossed(parents: FloatArray, mates: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Half of the parents take some of their mates' coordinates."""
    shares = rng.choice([0.0, 0.3], (len(parents), 1))
    return np.where(rng.random(parents.shape) < shares, mates, parents)


def jumps(box: Box, parents: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Each parent with a coordinate or two moved far, to leave a basin, a plateau or a cell."""
    count = len(parents)
    moved = rng.random(parents.shape) < 0.5 / box.dim
    moved[np.arange(count), rng.integers(box.dim, size=count)] = True
    steps = 0.3 * rng.standard_normal(moved.shape)
    cell = np.where(box.cells > 0, 2.0 / np.maximum(box.cells, 1), 0.0)
    targets = parents + np.copysign(np.maximum(np.abs(steps), cell), steps)
    anywhere = box.unordered | (np.abs(targets) > 1.0)
    targets = np.where(anywhere, rng.uniform(-1.0, 1.0, moved.shape), targets)
    return np.where(moved, targets, parents)


def with_other_choices(box: Box, points: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Most points with a choice drawn anew, as no slope leads from one value to another."""
    redrawn = box.unordered & (rng.random(points.shape) * box.unordered.sum() < 0.7)
    return np.where(redrawn, rng.uniform(-1.0, 1.0, points.shape), points)
