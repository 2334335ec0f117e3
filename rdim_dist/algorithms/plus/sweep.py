"""The look for a better basin: the centre, with one coordinate after another moved anywhere.

It ends soon where the values only rise with the distance, as they do around a single optimum.
"""

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.plus.offers import Outcome
from rdim_dist.algorithms.plus.region import Region
from rdim_dist.arrays import FloatArray

FIRST_TURNS = 3
FURTHER_TURNS = 10
"""Points for each coordinate after a win, or after the first sign of another basin."""
_GOLDEN = (5**0.5 - 1) / 2
"""Steps of this share of the range cover it evenly, however many are made."""


class Sweep:
    def __init__(self, region: Region) -> None:
        self._region = region
        self._dim = region.box.dim
        self._phases = region.centre / 2 + 0.5
        self._made = 0
        self._end = FIRST_TURNS * self._dim
        self._has_seen_a_dip = False
        self._heard: list[list[tuple[float, ranking.Score]]] = [[] for _ in range(self._dim)]
        """For each coordinate, steps along it and their scores, until a dip is seen."""
        self._wins: dict[int, Outcome] = {}
        """The best of the latest outcomes on each coordinate where one beat the centre."""

    @property
    def is_open(self) -> bool:
        return self._made < self._end

    def points(self, count: int) -> FloatArray:
        """The next ones: fewer, or none, as the sweep ends."""
        count = min(count, self._end - self._made)
        turns, axes = np.divmod(self._made + np.arange(count), self._dim)
        self._made += count
        points = np.tile(self._region.centre, (count, 1))
        points[np.arange(count), axes] = (self._phases[axes] + (turns + 1) * _GOLDEN) % 1 * 2 - 1
        return self._region.legal(points)

    def all_wins(self) -> FloatArray:
        """The centre with every coordinate that has just won; no point unless several have."""
        point = self._region.centre.copy()
        for axis, outcome in self._wins.items():
            point[axis] = outcome.proposal.point[axis]
        return np.tile(point, (len(self._wins) > 1, 1))

    def learn(self, outcomes: list[Outcome]) -> None:
        self._wins = {}
        for outcome in outcomes:
            steps = outcome.proposal.point - outcome.proposal.centre
            axis = int(np.abs(steps).argmax())
            if outcome.won:
                if axis not in self._wins or ranking.better(outcome.score, self._wins[axis].score):
                    self._wins[axis] = outcome
            elif not self._is_first_dip(axis, steps[axis], outcome.score):
                continue
            self._end = self._made + FURTHER_TURNS * self._dim

    def _is_first_dip(self, axis: int, step: float, score: ranking.Score) -> bool:
        """Whether, of this step and an earlier one in its direction, the longer did better."""
        if self._has_seen_a_dip or score == ranking.WORST:
            return False
        self._has_seen_a_dip = any(
            ranking.better(score, its) if abs(step) > abs(other) else ranking.better(its, score)
            for other, its in self._heard[axis]
            if step * other > 0
        )
        self._heard[axis].append((step, score))
        return self._has_seen_a_dip
