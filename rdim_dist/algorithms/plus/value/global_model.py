"""Gaussian processes of the goal, the constraints and the failures over the whole box."""

import dataclasses
from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Formula
from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.algorithms.plus.value import failures
from rdim_dist.algorithms.plus.value.region import unordered
from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.models.kernels import Kernel, LogNormal, Priors
from rdim_dist.models.process import GaussianProcess
from rdim_dist.models.warping import Warp, fit_warped, typical
from rdim_dist.problem.space import Box

PRIORS = Priors(bend=LogNormal(1.0, 0.6, 0.1, 10.0))
SCALES = np.array([1e3, 5.0, 1.5, 0.5, 0.15, 0.05])
"""Of the warps that are tried. The first leaves an output almost as it is."""
OWN_KERNELS = 12
"""So many constraints, those nearest to binding, have a kernel each. The others share one."""
RELEARN_GROWTH = 1.15
"""A kernel is learnt further whenever the outcomes have grown by this factor."""


class Features:
    """A few numbers listed by size may be a scale or mere labels. The kernel sees them as both,
    and learns a length for each view."""

    def __init__(self, box: Box) -> None:
        is_choice = unordered(box)
        self._twice = [axis for axis in sorted(box.may_be_ordered) if is_choice[axis]]
        self._cells = box.cells[self._twice]
        is_choice[self._twice] = False
        self.box = dataclasses.replace(box, unordered=is_choice, may_be_ordered=frozenset())
        """In which they are a scale."""
        self.unordered: BoolArray = np.append(is_choice, self._cells > 0)

    def __call__(self, points: FloatArray) -> FloatArray:
        if not self._twice:
            return points
        cells = np.floor((points[:, self._twice] + 1) / 2 * self._cells).clip(0, self._cells - 1)
        return np.concatenate([points, cells / self._cells], axis=1)


class Output(NamedTuple):
    """One or more columns that share a kernel."""

    process: GaussianProcess
    warp: Warp
    zero: FloatArray
    """Where 0 lies on the warped scale."""
    formula: Formula | None = None

    def bound(self, points: FloatArray, deviations: float) -> FloatArray:
        if not deviations:
            return self.process.mean(points)
        means, spreads = self.process.predict(points)
        return means + deviations * spreads

    def pieces(self, warped: FloatArray) -> FloatArray:
        """Of the goal: columns of which the largest is the value, or rises with it."""
        return self.formula(self.warp.inverse(warped)) if self.formula else warped


class GlobalModel(NamedTuple):
    features: Features
    goal: Output
    limits: list[Output]
    best: float
    """The best feasible value on the scale of `goal.pieces`; infinite if there is none."""
    least_gain: float
    """Half of the model's typical error. On rough ground, smaller predicted gains are not real."""

    def bounds(
        self, points: FloatArray, optimism: float, caution: float
    ) -> tuple[FloatArray, FloatArray]:
        """The goal less, and the constraints plus, so many standard deviations."""
        points = self.features(points)
        margins = [limit.bound(points, caution) - limit.zero for limit in self.limits]
        goals = self.goal.pieces(self.goal.bound(points, -optimism))
        return goals, np.concatenate([points[:, :0], *margins], axis=1)


class Fitter:
    """It keeps each output's kernel from one fit to the next."""

    def __init__(self, features: Features) -> None:
        self._features = features
        self._unordered = features.unordered if features.unordered.any() else None
        self._kernels: dict[int | str, tuple[Kernel, int]] = {}
        """With the number of outcomes at which each was learnt."""

    def fit(self, rows: Archive, pending: FloatArray, outcomes: int) -> GlobalModel | None:
        """The `pending` points are believed to turn out as predicted. None with too few rows."""

        def output(key: int | str, points: FloatArray, targets: FloatArray) -> Output:
            kernel, learnt_at = self._kernels.get(key, (None, 0))
            is_due = outcomes >= RELEARN_GROWTH * learnt_at
            steps = (15 if outcomes >= 2 * learnt_at else 8) * is_due
            centres, scales = [targets.min(axis=0), targets.max(axis=0), 0 * targets[0]], SCALES
            if key == "value":
                # Other warps would flatten the best values, or make outliers of them.
                centres, scales = centres[:1], SCALES[SCALES >= 0.5]
            process, warp = fit_warped(
                points, targets, centres, scales, self._unordered, PRIORS, kernel, steps
            )
            self._kernels[key] = process.kernel, outcomes if is_due else learnt_at
            return Output(process, warp, warp(0.0))

        rows, pending = rows._replace(points=self._features(rows.points)), self._features(pending)
        is_usable = failures.usable(rows)
        is_usable[is_usable] = ~failures.beyond_cliff(rows.values[is_usable])
        usable = rows.rows(is_usable)
        if usable.size < 3:
            return None
        best = usable.values[ranking.violation(usable.scores) == 0].min(initial=np.inf)
        least_gain = 0.0
        if usable.formula and np.isfinite(usable.entries).all():
            goal = output("entries", usable.points, usable.entries)._replace(formula=usable.formula)
        else:
            goal = output("value", usable.points, usable.values[:, None])
            best = goal.warp(best).item() if np.isfinite(best) else best
            least_gain = float(np.median(np.abs(goal.process.left_out()[0]))) / 2

        limits = []
        for key, group in _groups(usable.constraints).items():
            is_known = np.isfinite(margins := usable.constraints[:, group]).all(axis=1)
            if is_known.sum() >= 3:
                limits.append(output(key, usable.points[is_known], margins[is_known]))
        if not is_usable.all():
            limits.append(output("failures", rows.points, np.where(is_usable, -1.0, 1.0)[:, None]))
        if len(pending):
            goal, *limits = (
                e._replace(process=e.process.believing(pending)) for e in (goal, *limits)
            )
        return GlobalModel(self._features, goal, limits, float(best), least_gain)


def _groups(constraints: FloatArray) -> dict[int | str, IntArray]:
    """The columns that vary and may bind, by the kernel that they use. The rows come best first."""
    lowest, highest = np.fmin.reduce(constraints), np.fmax.reduce(constraints)
    may_bind = (highest > lowest) & (2 * highest - lowest > 0)
    margins = np.nan_to_num(constraints)
    nearness = margins[: 1 + len(margins) // 8].max(axis=0) / typical(np.abs(margins))
    order = np.flatnonzero(may_bind)[(-nearness[may_bind]).argsort(kind="stable")]
    own = order[: OWN_KERNELS if len(order) <= 2 * OWN_KERNELS else OWN_KERNELS // 3]
    groups: dict[int | str, IntArray] = {int(column): np.array([column]) for column in own}
    return groups | ({"others": order[len(own) :]} if len(order) > len(own) else {})
