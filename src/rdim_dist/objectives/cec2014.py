"""The 30 functions of the CEC2014 competition (Liang, Qu and Suganthan, 2013), through minionpy."""

from importlib.util import find_spec

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.errors import InputError
from rdim_dist.objectives.contract import Attempt, Function, Objective
from rdim_dist.space import Space

FUNCTIONS = range(1, 31)
DIMENSIONS = (10, 30, 50, 100)


class Cec2014(Objective):
    vectorized = True

    def __init__(self, function: int, dim: int) -> None:
        mistakes = []
        if isinstance(function, bool) or function not in FUNCTIONS:
            mistakes.append(f"function must be a whole number from 1 to 30, got {function!r}.")
        if dim not in DIMENSIONS:
            mistakes.append(f"dim must be 10, 30, 50 or 100, got {dim!r}.")
        if mistakes:
            raise InputError(f"cec2014: {' '.join(mistakes)}")
        _require_minionpy()
        self.function, self.dim = int(function), int(dim)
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
