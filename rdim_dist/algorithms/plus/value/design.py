"""Points that are chosen before anything is known of their surroundings."""

import numpy as np
from scipy.spatial.distance import cdist

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

LARGEST_DESIGN = 101
AXIS_STEPS = (0.3, 0.5)


def size_for(dim: int, budget: int | None) -> int:
    return max(2, min(2 * dim + 1, budget // 5 if budget else LARGEST_DESIGN, LARGEST_DESIGN))


def latin_hypercube(count: int, dim: int, rng: np.random.Generator) -> FloatArray:
    strata = rng.permuted(np.tile(np.arange(count), (dim, 1)), axis=1).T
    points: FloatArray = (strata + rng.random((count, dim))) * (2.0 / count) - 1.0
    return points


def first(box: Box, count: int, rng: np.random.Generator) -> FloatArray:
    """The centre of the box and a step each way along every axis, or else a Latin hypercube.

    The steps give a gradient and curvatures (Powell, 2009). The centre comes second, as the user's
    own initial point takes the place of the first.
    """
    if count > 2 * box.dim and not box.cells.any():
        steps = np.diag(rng.uniform(*AXIS_STEPS, box.dim) * rng.choice([-1.0, 1.0], box.dim))
        return np.insert(np.vstack([steps, -steps]), 1, 0.0, axis=0)
    points = latin_hypercube(count, box.dim, rng)
    points[1, ~box.unordered] = 0.0
    return points


def still_needed(design: FloatArray, known: FloatArray, missing: int) -> FloatArray:
    """The `missing` points farthest from the known ones, and all that lie well outside them."""
    excess = np.maximum(design - known.max(axis=0), known.min(axis=0) - design).max(axis=1)
    is_needed = excess > AXIS_STEPS[0]
    is_needed[np.argsort(-cdist(design, known).min(axis=1), kind="stable")[: max(0, missing)]] = (
        True
    )
    needed: FloatArray = design[is_needed]
    return needed
