"""Where to cut a curve, and what a cut point is worth.

As in successive halving, curves are judged at a few rungs. But ranking them by their loss so far
would favour whatever starts fast, so a curve goes on if its forecast may beat the best final loss.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray
from rdim_dist.problem.outcomes.evaluations import Evaluations, Status
from rdim_dist.problem.outcomes.outputs import CURVE_STEPS, CURVE_VALUES
from rdim_dist.search.pruning.forecast import Forecast

FEWEST_FINISHED = 4
FIRST_RUNG = 1 / 32
"""Of the usual length of a curve."""
RUNG_FACTOR = 3
STEP_SHARE = 0.24
"""The share of their steps to spend on the curves that can be pruned."""
STRICTNESS = 0.02
"""The gain that a curve must promise, in the forecast's units, for each whole curve over that."""
_MODELLED = 100
_MOST_SAVED = 3.0
"""Whole curves. Steps saved beyond this are not spent later."""


class _Curve(NamedTuple):
    point: FloatArray
    steps: FloatArray
    best: FloatArray
    """The least loss up to each step, which noise moves less than the loss itself."""
    final: float
    """NaN if it was pruned."""

    def at(self, step: float) -> float:
        return float(self.best[max(0, int(self.steps.searchsorted(step, "right")) - 1)])


class Pruner:
    def __init__(self, sign: float) -> None:
        self._sign = sign
        self._finished: deque[_Curve] = deque(maxlen=_MODELLED)
        self._leader: _Curve | None = None
        self._overspent = 0.0
        self._forecasts: dict[float, Forecast] = {}

    def learn(
        self, evaluations: Evaluations, losses: FloatArray, is_feasible: BoolArray
    ) -> FloatArray:
        """Returns `losses`, with a forecast in the place of each pruned evaluation's NaN."""
        is_pruned, pruned = evaluations.status == Status.PRUNED, {}
        length = self._usual_length()
        for index in np.flatnonzero(is_pruned | is_feasible).tolist():
            if CURVE_STEPS not in (cells := evaluations.cells(index)):
                continue
            steps, values = np.asarray(cells[CURVE_STEPS]), np.asarray(cells[CURVE_VALUES])
            best = np.minimum.accumulate(self._sign * values)
            curve = _Curve(evaluations.points[index], steps, best, losses[index])
            if length is not None:
                spent = min(1.0, steps[-1] / length)
                self._overspent = max(self._overspent + spent - STEP_SHARE, -_MOST_SAVED)
            if is_pruned[index]:
                pruned[index] = curve
            else:
                self._finished.append(curve)
                if self._leader is None or curve.final < self._leader.final:
                    self._leader = curve
                self._forecasts.clear()
        losses = losses.copy()
        for index, curve in pruned.items():
            if self._leader is not None:
                final = self._forecast(curve.steps[-1]).final(curve.point, curve.best[-1])
                losses[index] = max(final, np.nextafter(self._leader.final, math.inf))
        return losses

    def limits(self, points: FloatArray, grace: int) -> list[dict[int, float]]:
        """For each point and rung: the loss above which it is pruned."""
        limits: list[dict[int, float]] = [{} for _ in points]
        if (length := self._usual_length()) is None:
            return limits
        rung = max(grace + 1, math.ceil(FIRST_RUNG * length))
        gain = STRICTNESS * self._overspent
        while rung < length:
            for own, limit in zip(limits, self._forecast(rung).limits(points, gain), strict=True):
                own[rung] = float(limit)
            rung *= RUNG_FACTOR
        return limits

    def _usual_length(self) -> float | None:
        """None until enough curves have finished to compare with."""
        if len(self._finished) < FEWEST_FINISHED:
            return None
        return float(np.median([curve.steps[-1] for curve in self._finished]))

    def _forecast(self, step: float) -> Forecast:
        if step not in self._forecasts:
            curves = list(self._finished)
            if self._leader and not any(curve is self._leader for curve in curves):
                curves.append(self._leader)
            rows = [(curve.point, curve.at(step), curve.final) for curve in curves]
            self._forecasts[step] = Forecast(*map(np.array, zip(*rows, strict=True)))
        return self._forecasts[step]
