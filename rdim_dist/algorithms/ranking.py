"""The one rule for which of two outcomes is better.

A valid outcome beats a failed one, a smaller constraint violation beats a larger one, and only then
does the value count, so no penalty weight is needed. A score holds the violation as the real part
of a complex number and the value as its imaginary part, because NumPy compares and sorts complex
numbers in just that order, at the speed of plain floats.
"""

import numpy as np
from numpy.typing import NDArray

from rdim_dist.arrays import BoolArray, FloatArray, IntArray

Scores = NDArray[np.complex128]

WORST = np.complex128(complex(np.inf, np.inf))
"""The score of a failed evaluation, and of a particle that has none yet."""


def score(values: FloatArray, constraints: FloatArray) -> Scores:
    """Scores of n values to minimize (NaN where failed) and their n × m constraints."""
    scores = np.zeros(len(values), dtype=np.complex128)
    scores.imag = values
    if constraints.size:
        with np.errstate(over="ignore"):
            scores.real = np.fmax(constraints, 0.0).sum(axis=1)
    scores[np.isnan(values)] = WORST
    return scores


def better(first: Scores | np.complex128, second: Scores | np.complex128) -> BoolArray:
    """Where `first` is strictly better than `second`."""
    return np.less(first, second)


def order(scores: Scores) -> IntArray:
    """Indices from best to worst; ties keep their order."""
    return scores.argsort(kind="stable")


def best_index(scores: Scores) -> int:
    """The first of the best."""
    return int(scores.argmin())
