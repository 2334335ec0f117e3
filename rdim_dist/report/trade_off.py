"""Several goals: the order of the points, and the hypervolume as the run went on."""

import dataclasses
from typing import NamedTuple

import moocore
import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.report.points import Points
from rdim_dist.results.front import Front

MAX_KEPT = 1000
"""Of the front's points, in the sample."""

_REFERENCE = 1.1
"""In each goal, where the front runs from 0 to 1."""
_STEPS = 100


class Scale(NamedTuple):
    """Maps each goal to 0 at its best on the front, and to 1 at its worst there."""

    signs: FloatArray
    # Halved, so that the range of huge values is still finite.
    half_ideal: FloatArray
    half_ranges: FloatArray

    @classmethod
    def of(cls, front: Front, signs: FloatArray, sample: Points) -> "Scale":
        ideal, ranges = front.losses.min(axis=0) / 2, np.ptp(front.losses / 2, axis=0)
        # A front of one point has no range, so the feasible points lend theirs.
        others = np.ptp(sample.goals[sample.feasible] / 2, axis=0)
        return cls(signs, ideal, np.where(ranges > 0, ranges, np.where(others > 0, others, 1.0)))

    def apply(self, goals: FloatArray) -> FloatArray:
        with np.errstate(over="ignore"):
            return (self.signs * goals / 2 - self.half_ideal) / self.half_ranges


def spread_over(front: Front, count: int) -> IntArray:
    """The ids of the balanced point, of each goal's best, and of others that lie far apart."""
    ranges = np.ptp(front.losses / 2, axis=0)
    places = (front.losses / 2 - front.losses.min(axis=0) / 2) / np.where(ranges > 0, ranges, 1.0)
    chosen = [*dict.fromkeys([front.balanced, *front.losses.argmin(axis=0).tolist()])]
    distances = np.linalg.norm(places[:, None] - places[chosen], axis=2).min(axis=1)
    while len(chosen) < count and distances.any():
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(places - places[chosen[-1]], axis=1))
    return front.ids[chosen]


def ranked(sample: Points, front: Front, scale: Scale) -> Points:
    """With scores that put the balanced point first, then the front, then the other feasible
    points, each by its worst goal."""
    feasible = sample.feasible
    worst = scale.apply(sample.goals[feasible]).max(axis=1)
    ids, places = sample.ids[feasible], np.empty(len(worst))
    order = np.lexsort([worst, ~np.isin(ids, front.ids), ids != front.ids[front.balanced]])
    places[order] = np.arange(len(order))
    scores = sample.scores.copy()
    scores[feasible] = ranking.score(places, np.empty((len(places), 0)))
    return dataclasses.replace(sample, scores=scores)


def is_beyond(front: Front, losses: FloatArray) -> BoolArray:
    """Which points would join the front, as none of its own is as good in every goal."""
    return np.array([not (front.losses <= row).all(axis=1).any() for row in losses], dtype=bool)


def hypervolumes(scaled: FloatArray, imported: FloatArray) -> FloatArray:
    """After each row, as a share of the reference box. Rows are NaN where not feasible.

    It is computed at up to 100 steps, which include the quarters, and holds in between."""
    count, goals = scaled.shape
    curve, kept, done = np.zeros(count), imported[(imported < _REFERENCE).all(axis=1)], 0
    steps = np.linspace(1, count, min(count, _STEPS)).round().astype(np.int64)
    for end in np.union1d(steps, [count - count // 4] if count else []).astype(np.int64).tolist():
        kept = np.vstack([kept, scaled[done:end][(scaled[done:end] < _REFERENCE).all(axis=1)]])
        if len(kept):
            kept = kept[moocore.is_nondominated(kept)]
            curve[end - 1 :] = moocore.hypervolume(kept, ref=np.full(goals, _REFERENCE))
        done = end
    return np.asarray(np.maximum.accumulate(curve) / _REFERENCE**goals)
