"""The 30 functions of the CEC2014 competition (Liang, Qu and Suganthan, 2013), through minionpy."""

from importlib.util import find_spec

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.errors import InputError
from rdim_dist.objectives.contract import Attempt, Function, Objective
from rdim_dist.problem.space import Space


class Cec2014(Objective):
    vectorized = True

    def __init__(self, function: int, dim: int) -> None:
        _require_minionpy()
        self.function, self.dim = function, dim
        self.space = Space.vector([(-100.0, 100.0)] * self.dim)
        self.optimum = 100.0 * self.function

    def load(self) -> Function:
        _require_minionpy()
        from minionpy import CEC2014Functions

        official = CEC2014Functions(self.function, self.dim)

        def evaluate(rows: FloatArray, attempt: Attempt) -> FloatArray:
            return np.array(official(rows.tolist()))

        return evaluate


def _require_minionpy() -> None:
    if find_spec("minionpy") is None:
        raise InputError(
            "cec2014 needs the package minionpy on every node. Install it: pip install minionpy"
        )
