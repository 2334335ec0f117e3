"""One point to try the objective on, without a search."""

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.config.problem import Problem
from rdim_dist.errors import InputError
from rdim_dist.search.feasibility.projection import Projection


def first_point(problem: Problem) -> FloatArray:
    """The first initial point, or else the middle of the space, moved to where the constraints on
    variables hold. Raises `InputError` if they hold nowhere."""
    space, middle = problem.space, np.zeros(problem.space.box.dim)
    row: FloatArray = problem.initial[0] if len(problem.initial) else space.decode(middle[None])[0]
    if problem.constraints is None or problem.constraints.allows(row):
        return row
    projection = Projection(problem.constraints, problem.initial)
    if (closest := projection.conflict()) is not None:
        raise InputError(
            "constraints: no point was found that meets them. The closest, "
            f"{space.plain(closest.row)}, breaks {', '.join(closest.broken)}. Loosen them, or "
            "widen the bounds."
        )
    return next(projection.near(middle, np.random.default_rng(0), tries=1))
