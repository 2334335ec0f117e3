"""The trust-region subproblem: a model's best point within the box, its constraints and a reach."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, nnls

from rdim_dist.algorithms.plus.value.region import Region
from rdim_dist.arrays import BoolArray, FloatArray

VIOLATION_COST = 100.0
DIFFERENCE = 1e-3
"""The step of the central differences, in widths."""

Model = Callable[[FloatArray], tuple[FloatArray, FloatArray]]
"""For n points: columns of which the largest is to be least, and columns to keep at or below 0."""


class Step(NamedTuple):
    point: FloatArray
    widths: float
    """Its length along the axis on which it is longest."""
    weights: FloatArray
    """Lagrange's multipliers of the goal's columns, which add up to 1."""
    multipliers: FloatArray
    """Those of the constraints."""


def best_step(
    model: Model, region: Region, reach: float, along_axes: bool = False, is_rough: bool = False
) -> Step:
    """At most `reach` widths from the centre along each axis of the region, or of the box.

    Choices stay as they are. Integers are rounded, and the other variables then fitted to them.
    """

    def solve(start: FloatArray, is_free: BoolArray) -> Step:
        axes = np.zeros((int(is_free.sum()), len(start)))
        slanted = region.width * region.shape[np.ix_(is_free, is_free)]
        straight = np.diag(region.spreads[is_free])
        axes[:, region.ordered[is_free]] = straight if along_axes else slanted
        step = _Subproblem(model, start, axes, reach).solve(
            *((15, 1e-4) if is_rough else (25, 1e-9))
        )
        return step._replace(point=region.legal(step.point[None])[0])

    step = solve(region.centre, np.ones(len(region.ordered), dtype=np.bool_))
    if region.is_fine.any() and not region.is_fine.all():
        start, coarse = region.centre.copy(), region.ordered[~region.is_fine]
        start[coarse] = step.point[coarse]
        step = solve(start, region.is_fine)
    return step


class _Subproblem:
    """Its unknowns are the step along each of `axes`, a bound on the goal's columns, and the
    violation that is allowed at a cost, so that there is a step even with no feasible point."""

    def __init__(self, model: Model, start: FloatArray, axes: FloatArray, reach: float) -> None:
        self.model, self.start, self.axes = model, start, axes
        size, spreads = len(axes), np.linalg.norm(axes, axis=0)
        moved = np.flatnonzero(spreads)
        # The walls of the box, as `walls @ step <= room`.
        room = (1.0 + np.outer([-1.0, 1.0], start[moved])) / spreads[moved]
        walls = np.kron([[1.0], [-1.0]], (axes[:, moved] / spreads[moved]).T)
        is_slanted = np.count_nonzero(axes) > size
        self.ups, self.downs = np.full(room.shape, reach) if is_slanted else room.clip(0, reach)
        in_reach = is_slanted & (room.ravel() < reach * np.abs(walls).sum(axis=1))
        self.walls, self.room = walls[in_reach], room.ravel()[in_reach]

        goals, limits = model(start[None])
        self.pieces = goals.shape[1]
        self.levels = np.append(np.full(self.pieces, goals[0].max()), np.zeros(limits.shape[1]))
        self.units = np.ones(len(self.levels))
        self._probes = DIFFERENCE * np.vstack([np.zeros(len(start)), axes, -axes])
        self._last: tuple[bytes, FloatArray, FloatArray] | None = None
        outputs, slopes = self._predict(np.zeros(size))
        # In units of its change over one width, a model has about the curvature that SLSQP assumes.
        inward = np.where(self.ups >= self.downs, self.ups.clip(0, 1), -self.downs.clip(0, 1))
        changes = np.hstack(model(start + inward[:, None] * axes)) - self.levels - outputs
        units = np.abs(changes).sum(axis=0) / max(size, 1) + np.linalg.norm(slopes, axis=1)
        is_near_top = outputs[: self.pieces] + units[: self.pieces] >= 0
        units[: self.pieces] = units[: self.pieces][is_near_top].max(initial=0.0)
        self.units, self._last = np.where(units > 0, units, 1.0), None
        self._relief = np.zeros((len(self.walls) + len(units), 2))
        self._relief[len(self.walls) :] = np.eye(2)[(np.arange(len(units)) >= self.pieces) * 1]

    def solve(self, iterations: int, tolerance: float) -> Step:
        size = len(self.axes)
        step, bounds = np.zeros(size), [*zip(-self.downs, self.ups, strict=True)]
        options = {"maxiter": iterations, "ftol": tolerance}
        if size and len(self._relief) == 1:
            method = "SLSQP" if size <= 50 else "L-BFGS-B"
            step = minimize(self._goal, step, (), method, True, bounds=bounds, options=options).x
        elif size:
            violation = self._predict(step)[0][self.pieces :].max(initial=0.0)
            costs = np.append(step, [1.0, VIOLATION_COST])
            step = minimize(
                lambda unknowns: (costs @ unknowns, costs.copy()),
                np.append(step, [0.0, violation]),
                jac=True,
                method="SLSQP",
                bounds=[*bounds, (None, None), (0.0, violation + 1.0)],
                constraints={"type": "ineq", "fun": self._slack, "jac": self._slack_slopes},
                options=options,
            ).x[:size]
        step = np.nan_to_num(step)
        length = float(np.abs(step).max(initial=0.0))
        return Step(self.start + step @ self.axes, length, *self._multipliers(step))

    def _predict(self, step: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The outputs, and a row of slopes for each."""
        if self._last is None or self._last[0] != step.tobytes():
            found = np.concatenate(self.model(self.start + step @ self.axes + self._probes), axis=1)
            found = (found - self.levels) / self.units
            slopes = (found[1 : len(step) + 1] - found[len(step) + 1 :]).T / (2 * DIFFERENCE)
            self._last = step.tobytes(), found[0], slopes
        return self._last[1:]

    def _goal(self, step: FloatArray) -> tuple[float, FloatArray]:
        outputs, slopes = self._predict(step)
        return outputs[0], slopes[0]

    def _slack(self, unknowns: FloatArray) -> FloatArray:
        step = unknowns[:-2]
        excess = np.concatenate([self.walls @ step - self.room, self._predict(step)[0]])
        slack: FloatArray = self._relief @ unknowns[-2:] - excess
        return slack

    def _slack_slopes(self, unknowns: FloatArray) -> FloatArray:
        return np.hstack([-np.vstack([self.walls, self._predict(unknowns[:-2])[1]]), self._relief])

    def _multipliers(self, step: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Those that best cancel the goal's slope, in the units of the model's outputs."""
        found = np.zeros(len(self._relief))
        if len(self.units) > 1:
            unknowns = np.append(step, [self._predict(step)[0][: self.pieces].max(), 0.0])
            is_active = self._slack(unknowns) < 1 / VIOLATION_COST
            rows = self._slack_slopes(unknowns)[is_active, :-1]
            if len(rows) and np.isfinite(rows).all():
                with contextlib.suppress(RuntimeError):
                    found[is_active] = nnls(rows.T, np.eye(len(step) + 1)[-1], maxiter=1000)[0]
        found = found[len(self.walls) :] / self.units
        if not (total := found[: self.pieces].sum()) > 0:
            return np.full(self.pieces, 1 / self.pieces), np.zeros(len(found) - self.pieces)
        return found[: self.pieces] / total, found[self.pieces :] / total
