"""The scales on which values are modelled. None depends on the user's units."""

from typing import NamedTuple

import numpy as np

from rdim_dist.arrays import FloatArray


def gaps(values: FloatArray) -> tuple[FloatArray, float]:
    """How far each value is above the least, in median gaps; and that unit."""
    above: FloatArray = values / 2 - values.min() / 2
    positive = np.sort(above[above > 0])
    half_unit = float(positive[len(positive) // 2]) if len(positive) else 0.5
    return np.minimum(above / half_unit, 1e30), 2 * half_unit


class BoxCox(NamedTuple):
    """The Box-Cox transform of 1 + rate·gap. Power 1 is linear, 0 the logarithm, 2 the square."""

    power: int
    rate: float

    def __call__(self, gaps: FloatArray) -> FloatArray:
        logs = np.log1p(self.rate * gaps)
        return np.expm1(self.power * logs) / self.power if self.power else logs

    def inverse(self, warped: FloatArray) -> FloatArray:
        if not self.power:
            return np.expm1(np.minimum(warped, 100.0)) / self.rate
        base = 1.0 + self.power * warped
        roots: FloatArray = np.sign(base) * np.abs(base) ** (1 / self.power)
        return (roots - 1.0) / self.rate


def rank_correlations(columns: FloatArray, truth: FloatArray) -> FloatArray:
    """Spearman's, of each column, with tied values sharing a rank; 0 where either is constant."""

    def ranks(values: FloatArray) -> FloatArray:
        ordered = np.sort(values)
        twice = ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")
        centred: FloatArray = twice - float(len(values))
        return centred / (np.sqrt(centred @ centred) or 1.0)

    return np.array([ranks(column) for column in columns.T]) @ ranks(truth)
