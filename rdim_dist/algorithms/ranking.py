"""The one rule for which of two outcomes is better.

A valid outcome beats a failed one, a smaller constraint violation beats a larger one, and only then
does the value count, so no penalty weight is needed. A score holds the violation as the real part
of a complex number and the value as its imaginary part, because NumPy compares and sorts complex
numbers in just that order, at the speed of plain floats.
"""

import numpy as np
from numpy.typing import NDArray

from rdim_dist.arrays import BoolArray, FloatArray, IntArray

Score = np.complex128
Scores = NDArray[Score]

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


def violation(scores: Scores | Score) -> FloatArray:
    """The summed constraint violation: 0 where feasible, infinite where the evaluation failed."""
    return np.asarray(scores).real


def value(scores: Scores | Score) -> FloatArray:
    """The value to minimize: infinite where the evaluation failed."""
    return np.asarray(scores).imag


def gain(old: Scores, new: Scores) -> FloatArray:
    """How much better `new` is: in violation where that fell, and otherwise in value."""
    return np.where(old.real > new.real, old.real - new.real, old.imag - new.imag)


def better(first: Scores | Score, second: Scores | Score) -> BoolArray:
    """Where `first` is strictly better than `second`."""
    return np.less(first, second)


def order(scores: Scores) -> IntArray:
    """Indices from best to worst; ties keep their order."""
    return scores.argsort(kind="stable")


def best_indices(scores: Scores, count: int) -> IntArray:
    """The start of `order`, in linear time."""
    if len(scores) <= count:
        return order(scores)
    leading = np.flatnonzero(scores <= np.partition(scores, count)[count])
    return leading[order(scores[leading])[:count]]


def best_index(scores: Scores) -> int:
    """The first of the best."""
    return int(scores.argmin())


def best_of(scores: Scores, so_far: Score = WORST) -> Score:
    """The best of the scores and `so_far`."""
    best: Score = scores.min(initial=so_far)
    return best
