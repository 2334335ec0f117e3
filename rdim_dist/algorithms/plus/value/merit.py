"""One smooth number for the value and the constraints together: an augmented Lagrangian.

Near an optimum on several constraints, hardly any sample is both feasible and better. By this
merit they compare as they would around a free optimum (Nocedal and Wright, 2006, section 17.4).
"""

from dataclasses import dataclass

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.arrays import FloatArray, IntArray


def spread(numbers: FloatArray) -> FloatArray:
    """Of each column: the median deviation from the median or, where that is 0, the mean one."""
    deviations = np.abs(numbers - np.median(numbers, axis=0))
    typical = np.median(deviations, axis=0)
    typical = np.where(typical > 0, typical, deviations.mean(axis=0))
    return np.where(typical > 0, typical, 1.0)


@dataclass(frozen=True, eq=False)
class Merit:
    columns: IntArray
    """The constraints that take part."""
    multipliers: FloatArray
    scales: FloatArray
    """The spread of each constraint near the centre."""
    unit: float
    """That of the Lagrangian, which is the penalty for a violation of one scale."""

    @classmethod
    def of(cls, near: Archive, columns: IntArray, multipliers: FloatArray) -> "Merit":
        margins = near.constraints[:, columns]
        unit = float(spread(near.values + margins @ multipliers))
        return cls(columns, multipliers, spread(margins), unit)

    @classmethod
    def carried_over(cls, earlier: "Merit | None", near: Archive, columns: IntArray) -> "Merit":
        """Of other constraints, with the multipliers of an earlier one."""
        multipliers = np.zeros(near.constraints.shape[1])
        if earlier:
            multipliers[earlier.columns] = earlier.multipliers
        return cls.of(near, columns, multipliers[columns])

    def __call__(self, values: FloatArray, margins: FloatArray) -> FloatArray:
        pulls = self.multipliers * self.scales
        scaled = np.fmax(margins / self.scales, -pulls / (2 * self.unit))
        merits: FloatArray = values + (scaled * (pulls + self.unit * scaled)).sum(axis=1)
        return merits


def judged(archive: Archive, merit: Merit | None) -> ranking.Scores:
    """The scores by the merit. A constraint that takes no part in it still comes first."""
    if merit is None:
        return archive.scores
    with np.errstate(all="ignore"):
        merits = merit(archive.values, np.nan_to_num(archive.constraints[:, merit.columns]))
    return ranking.score(merits, np.delete(archive.constraints, merit.columns, axis=1))
