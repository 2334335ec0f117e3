"""The trust-region step: the models' best point within the box, their constraints and a reach."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, nnls

from rdim_dist.algorithms.plus.value.models import Joined
from rdim_dist.algorithms.plus.value.region import Region
from rdim_dist.algorithms.plus.value.surrogate import Surrogate
from rdim_dist.arrays import BoolArray, FloatArray

ITERATIONS = 25
VIOLATION_COST = 100.0
ACTIVE_SLACK = 0.01


class Step(NamedTuple):
    point: FloatArray
    widths: float
    """Its length along the axis on which it is longest."""
    multipliers: FloatArray
    """Lagrange's, of the modelled constraints."""


def minimizer(
    region: Region,
    surrogate: Surrogate,
    reach: float,
    caution: float = 1.0,
    along_axes: bool = False,
) -> Step:
    """It steps at most `reach` widths along each axis of the region, or of the box.

    It stays `caution` times a model's typical error inside that constraint. Choices stay as they
    are. Integers are rounded, and the other variables then fitted to them.
    """
    if not len(region.ordered):
        return Step(region.centre, 0.0, np.zeros(len(surrogate.limits.columns)))

    def solve(start: FloatArray, is_free: BoolArray) -> Step:
        return _Subproblem(region, surrogate, start, is_free, reach, caution, along_axes).solve()

    step = solve(region.centre, np.ones(len(region.ordered), dtype=np.bool_))
    if region.is_fine.any() and not region.is_fine.all():
        start, coarse = region.centre.copy(), region.ordered[~region.is_fine]
        start[coarse] = step.point[coarse]
        step = solve(start, region.is_fine)
    return step


class _Subproblem:
    """Its unknowns are the step in widths, and last the violation that is allowed at a cost.

    So there is a step even where the models know no feasible point.
    """

    def __init__(
        self,
        region: Region,
        surrogate: Surrogate,
        start: FloatArray,
        is_free: BoolArray,
        reach: float,
        caution: float,
        along_axes: bool,
    ) -> None:
        self.region, self.surrogate, self.start = region, surrogate, start
        self.free, spreads = region.ordered[is_free], region.spreads[is_free]
        self.is_slanted = region.is_rotated and not along_axes
        slanted = region.width * region.shape[np.ix_(is_free, is_free)]
        self.to_box = slanted if self.is_slanted else np.diag(spreads)
        self.to_local = self.to_box @ region.metric[np.flatnonzero(is_free)] / surrogate.radius
        self.origin = region.offsets(start[None])[0] / surrogate.radius

        # The walls of the box, as `walls @ step <= room`.
        room = np.concatenate([1.0 - start[self.free], 1.0 + start[self.free]]) / np.tile(
            spreads, 2
        )
        walls = np.vstack([(self.to_box / spreads).T, -(self.to_box / spreads).T])
        reaches = np.full(len(room), reach) if self.is_slanted else np.minimum(room, reach)
        self.ups, self.downs = reaches.reshape(2, -1)
        in_reach = room < reach * np.abs(walls).sum(axis=1)
        self.walls, self.room = walls[in_reach], room[in_reach]

        others = [*surrogate.limits.models, *filter(None, [surrogate.boundary])]
        self.model = Joined([surrogate.objective, *others]) if others else surrogate.objective
        levels, slopes = self.model.with_slopes(self.origin)
        # In units of its change over one width, a model has about the curvature that SLSQP assumes.
        self.units = np.abs(self.model(self.origin + self.to_local) - levels).mean(axis=0)
        self.units += np.linalg.norm(slopes @ self.to_local.T, axis=1)
        self.units[self.units == 0] = 1.0
        self.limits = slice(1, 1 + len(surrogate.limits.columns))
        """The outputs that model the constraints."""
        self.shifts = np.zeros(len(levels))
        self.shifts[0], self.shifts[self.limits] = -levels[0], caution * surrogate.limits.errors
        self._predicted: dict[bytes, tuple[FloatArray, FloatArray]] = {}

    def solve(self) -> Step:
        is_limited = len(self.units) > 1 or (self.is_slanted and len(self.room) > 0)
        at_start = np.zeros(len(self.free))
        violation = self._predict(at_start)[0][1:].max(initial=0.0)
        limit = {"type": "ineq", "fun": self._slack, "jac": self._slack_slopes}
        found = minimize(
            self._cost,
            np.append(at_start, violation),
            jac=True,
            method="SLSQP" if is_limited or self.is_slanted else "L-BFGS-B",
            bounds=[*zip(-self.downs, self.ups, strict=True), (0.0, violation + 1.0)],
            constraints=[limit] if is_limited else [],
            options={"maxiter": ITERATIONS, "ftol": 1e-9},
        )
        step, point = np.nan_to_num(found.x[:-1]), self.start.copy()
        point[self.free] += step @ self.to_box
        point = self.region.legal(point[None])[0]
        return Step(point, float(np.abs(step).max()), self._multipliers(step))

    def _predict(self, step: FloatArray) -> tuple[FloatArray, FloatArray]:
        if (key := step.tobytes()) not in self._predicted:
            outputs, slopes = self.model.with_slopes(self.origin + step @ self.to_local)
            slopes = slopes @ self.to_local.T / self.units[:, None]
            self._predicted[key] = (outputs + self.shifts) / self.units, slopes
        return self._predicted[key]

    def _cost(self, unknowns: FloatArray) -> tuple[float, FloatArray]:
        outputs, slopes = self._predict(unknowns[:-1])
        return outputs[0] + VIOLATION_COST * unknowns[-1], np.append(slopes[0], VIOLATION_COST)

    def _slack(self, unknowns: FloatArray) -> FloatArray:
        step, allowed = unknowns[:-1], unknowns[-1]
        return np.concatenate([self.room - self.walls @ step, allowed - self._predict(step)[0][1:]])

    def _slack_slopes(self, unknowns: FloatArray) -> FloatArray:
        rows = np.vstack([self.walls, self._predict(unknowns[:-1])[1][1:]])
        return np.column_stack([-rows, np.arange(len(rows)) >= len(self.walls)])

    def _multipliers(self, step: FloatArray) -> FloatArray:
        """Those that best cancel the objective's slope, in the units of value and constraints."""
        surrogate, count = self.surrogate, len(self.surrogate.limits.columns)
        if not count:
            return np.zeros(0)
        outputs, slopes = self._predict(step)
        rows = np.vstack([self.walls, slopes[1:]])
        is_active = self._slack(np.append(step, 0.0)) < ACTIVE_SLACK
        if not is_active.any() or not np.isfinite(rows).all() or not np.isfinite(slopes).all():
            return np.zeros(count)
        weights = np.zeros(len(rows))
        try:
            weights[is_active] = nnls(rows[is_active].T, -slopes[0], maxiter=1000)[0]
        except RuntimeError:
            return np.zeros(count)
        nudged = outputs * self.units - self.shifts + np.array([[-1e-4], [1e-4]])
        by_value = np.diff(surrogate.warp.inverse(nudged[:, 0])) * surrogate.unit * self.units[0]
        by_margin = np.diff(surrogate.limits.margins(nudged[:, self.limits]), axis=0)[0]
        ratios = by_value / (by_margin * self.units[self.limits])
        multipliers: FloatArray = weights[len(self.walls) :][:count] * ratios
        return np.nan_to_num(multipliers, posinf=0.0)
