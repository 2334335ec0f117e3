"""Points that are chosen before anything is known of their surroundings."""

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

LARGEST_DESIGN = 12


def latin_hypercube(count: int, dim: int, rng: np.random.Generator) -> FloatArray:
    strata = rng.permuted(np.tile(np.arange(count), (dim, 1)), axis=1).T
    points: FloatArray = (strata + rng.random((count, dim))) * (2.0 / count) - 1.0
    return points


def first(box: Box, batch: int, rng: np.random.Generator) -> FloatArray:
    """The centre of the box comes second, as an initial point takes the place of the first."""
    points = latin_hypercube(max(batch, min(box.dim + 3, LARGEST_DESIGN)), box.dim, rng)
    points[1, ~box.unordered | np.isin(np.arange(box.dim), list(box.may_be_ordered))] = 0.0
    return points
