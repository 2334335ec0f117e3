"""Covariance functions, their hyperparameters, and the priors on those.

Equation numbers are those of Rasmussen and Williams, Gaussian Processes for Machine Learning.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray

Correlation = Callable[[FloatArray], tuple[FloatArray, FloatArray]]
"""From squared distances, which it may overwrite, to correlations and -2 times their slopes."""


def matern(squares: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Matérn 5/2 (4.17)."""
    squares *= 5.0
    roots = np.sqrt(squares)
    decay = np.exp(-roots)
    roots += 1.0
    roots *= decay
    squares *= decay
    return roots + squares / 3, roots * (5 / 3)


def inverse_quadratic(squares: FloatArray) -> tuple[FloatArray, FloatArray]:
    """1 / (1 + r²/2) (4.19): smooth, with a tail long enough to use points at any distance."""
    squares += 2.0
    np.divide(2.0, squares, out=squares)
    return squares, squares * squares


def bent(points: FloatArray, bends: FloatArray) -> FloatArray:
    """A logarithmic map of [-1, 1] that is exp(2·bend) times as steep at -1 as at 1."""
    bends = bends + 1e-30
    moved: FloatArray = np.log1p(np.tanh(bends) * points) / bends
    return moved


class LogNormal(NamedTuple):
    """A prior that is cut off at `low` and `high`. If they are equal, the value is fixed."""

    median: float
    sigma: float
    low: float
    high: float

    @classmethod
    def fixed(cls, value: float) -> "LogNormal":
        return cls(value, 1.0, value, value)


class Priors(NamedTuple):
    """For points that span about [-1, 1] in each coordinate."""

    length: LogNormal = LogNormal(1.0, 1.0, 0.02, 100.0)
    """In units of √D, as points lie further apart in more dimensions (Hvarfner et al., 2024)."""
    noise: LogNormal = LogNormal(1e-3, 3.0, 1e-8, 10.0)
    trend: LogNormal = LogNormal(0.1, 2.0, 1e-6, 1e4)
    bend: LogNormal | None = None
    """Of exp(bend), for each coordinate. With it, the points must lie in [-1, 1]."""


class Kernel(NamedTuple):
    """correlation(r²) + trend·z·z', in units of the output's variance, where z = x / lengths.

    An unordered coordinate adds 1 / length² to r² where two points differ, and has no trend.
    """

    lengths: FloatArray
    noise: float
    """The variance of an observation's noise, in the same unit."""
    trend: float = 0.0
    unordered: BoolArray | None = None
    correlation: Correlation = matern
    bends: FloatArray | None = None
    """If given, x is `bent` first, which suits an effect that is stronger at one end of a range."""

    def sites(self, points: FloatArray) -> FloatArray:
        """z, with 0 in the unordered coordinates."""
        scales = 1 / self.lengths
        points = points if self.bends is None else bent(points, self.bends)
        return points * (scales if self.unordered is None else scales * ~self.unordered)

    def choices(self) -> list[int]:
        return [] if self.unordered is None else np.flatnonzero(self.unordered).tolist()

    def with_slopes(
        self, first: FloatArray, second: FloatArray, theirs: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """The covariances of two sets of points, and -2 times the correlations' slopes by r².

        `theirs` are the sites of the second set, if they are at hand.
        """
        ours = self.sites(first)
        if theirs is None:
            theirs = ours.copy() if second is first else self.sites(second)
        products = ours @ theirs.T
        squares = products * -2.0
        squares += np.einsum("ij,ij->i", ours, ours)[:, None]
        squares += np.einsum("ij,ij->i", theirs, theirs)
        for axis in self.choices():
            squares += (first[:, axis, None] != second[:, axis]) * self.lengths[axis] ** -2
        covariances, slopes = self.correlation(np.abs(squares, out=squares))
        if self.trend:
            products *= self.trend
            covariances += products
        return covariances, slopes

    def __call__(self, first: FloatArray, second: FloatArray) -> FloatArray:
        return self.with_slopes(first, second)[0]

    def variances(self, points: FloatArray) -> FloatArray:
        sites = self.sites(points)
        variances: FloatArray = 1.0 + self.trend * np.einsum("ij,ij->i", sites, sites)
        return variances
