"""What the evaluations near a region's centre say about its surroundings."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.algorithms.plus.value import columns, failures, metric, scales
from rdim_dist.algorithms.plus.value.columns import Columns, Regression
from rdim_dist.algorithms.plus.value.merit import Merit
from rdim_dist.algorithms.plus.value.region import Region
from rdim_dist.algorithms.plus.value.step import Step, best_step
from rdim_dist.arrays import FloatArray
from rdim_dist.models.process import GaussianProcess
from rdim_dist.models.quadratic import ROWS_PER_TERM, Quadratic

POINTS_PER_DIM = 13
TIP_DEPTHS = (0.05, 0.25, 1.0)
"""Guesses at how far a pointed minimum lies below the best value, in median gaps."""

Function = Callable[[FloatArray], FloatArray]


class Goal(NamedTuple):
    pieces: Function
    """From local points to columns, of which the largest is the value on the model's scale."""
    natural: Function
    """From that scale to the value, less a constant."""
    left_out: FloatArray
    """For each training point, what `natural` gives from the model fitted without it."""


@dataclass(frozen=True)
class Surrogate:
    """The models take offsets from `centre` in the region's metric, divided by `radius`."""

    near: Archive
    """The training points."""
    region: Region
    centre: FloatArray
    radius: float
    goal: Goal
    limits: Columns
    boundary: Function
    """Positive where evaluations fail. It may have no column."""
    skill: float
    """The rank correlation of the merit and its prediction, on left-out points."""

    def scores(self, points: FloatArray, merit: Merit | None) -> ranking.Scores:
        """The predicted outcomes, to compare with each other only."""
        local = self.region.offsets(points, self.centre) / self.radius
        values = self.goal.pieces(local).max(axis=1)
        if self.limits.models:
            merit = Merit.carried_over(merit, self.near, self.limits.modelled)
            values = merit(self.goal.natural(values), self.limits.natural(self.limits(local)))
        return ranking.score(values, self.boundary(local))

    def step(
        self, reach: float, caution: float = 1.0, along_axes: bool = False, inset: float = 0.0
    ) -> Step:
        """It stays inside each constraint by `caution` times its model's typical error, and by
        about the distance `inset`."""
        # Even an exact model needs a margin, for the tolerance of the step's solver.
        room = caution * np.maximum(self.limits.errors, 1e-9) + inset / self.radius

        def model(points: FloatArray) -> tuple[FloatArray, FloatArray]:
            local = self.region.offsets(points, self.centre) / self.radius
            margins = self.limits(local) + room
            return self.goal.pieces(local), np.concatenate([margins, self.boundary(local)], axis=1)

        return best_step(model, self.region, reach, along_axes)

    def merit(self, step: Step) -> Merit | None:
        """With the step's multipliers, taken from the models' scales to the outputs' own."""
        if not self.limits.models:
            return None
        local = self.region.offsets(step.point[None], self.centre) / self.radius
        nudges = np.array([-1e-4, 1e-4])
        by_value = np.diff(self.goal.natural(self.goal.pieces(local).max() + nudges))
        by_margin = np.diff(self.limits.natural(self.limits(local) + nudges[:, None]), axis=0)[0]
        multipliers = step.multipliers[: len(by_margin)] * by_value / by_margin
        return Merit.of(self.near, self.limits.modelled, np.nan_to_num(multipliers, posinf=0.0))


class Learner:
    """Fits one surrogate after another, and keeps the kernel and the region's metric up to date."""

    def __init__(self, dim: int) -> None:
        self.hyperparameters = metric.Hyperparameters()
        # Past 20 variables no full quadratic can be fitted, and nearer points then serve better.
        self.size = int(np.clip(max(POINTS_PER_DIM * min(dim, 20), 4 * dim), 50, 400))
        self.lesson = int(np.clip(1.5 * dim, 8, 100))
        """New outcomes between updates of the metric. More often, they would fit its noise."""
        self.weights = np.ones(1)
        """Of the goal's pieces at the last step. So weighted, they add up to a smooth function."""
        self._unlearnt = 0

    def fit(
        self, archive: Archive, region: Region, merit: Merit | None, news: int, newest: bool
    ) -> Surrogate | None:
        """From the nearest outcomes, or else the newest. None where no model can be had."""
        self._unlearnt += news
        is_usable = failures.usable(archive)
        rows = np.flatnonzero(is_usable)
        rows = rows[::-1] if newest else rows[region.distances(archive.points[rows]).argsort()]
        near = archive.rows(rows[: self.size])
        beyond = failures.beyond_cliff(near.values)
        failed = np.concatenate([archive.points[~is_usable], near.points[beyond]])
        near = near.rows(~beyond)
        if near.size < 4 or not region.offsets(near.points).any():
            return None
        merits = lagrangian = near.values
        if near.formula and np.isfinite(near.entries).all() and len(self.weights) > 1:
            lagrangian = near.formula(near.entries) @ self.weights
        if merit:
            margins = np.nan_to_num(near.constraints[:, merit.columns])
            merits, lagrangian = merit(merits, margins), lagrangian + margins @ merit.multipliers
        try:
            self._learn_metric(near.points, lagrangian, region)
            return self._fit(near.rows(merits.argsort(kind="stable")), failed, region, merit)
        except np.linalg.LinAlgError:
            self.hyperparameters = metric.Hyperparameters()
            return None

    def _learn_metric(self, points: FloatArray, values: FloatArray, region: Region) -> None:
        if self._unlearnt < min(self.lesson, len(points)) or not np.ptp(values):
            return
        updates = max(1, min(self._unlearnt, len(points)) // (2 * self.lesson))
        self._unlearnt, gaps = 0, scales.gaps(values)[0]
        for _ in range(updates):
            local = _to_unit_radius(region.offsets(points))[0]
            self.hyperparameters, change = metric.learn(
                local, gaps, self.hyperparameters, region.learnable
            )
            region.correct(change)

    def _fit(
        self, near: Archive, failed: FloatArray, region: Region, merit: Merit | None
    ) -> Surrogate:
        """Of every model on every scale, the one that best ranks the better half of the points."""
        local, radius = _to_unit_radius(region.offsets(near.points))
        kernel, (gaps, unit) = self.hyperparameters.kernel(local.shape[1]), scales.gaps(near.values)
        kinds: list[Regression] = [GaussianProcess(local, gaps[:, None], kernel)]
        if near.size > ROWS_PER_TERM * (local.shape[1] + 1):
            kinds.insert(0, Quadratic(local, gaps[:, None], np.linspace(1, 0.1, near.size) ** 2))
        # A pruned evaluation has a value and no constraints.
        is_known = ~np.isnan(near.constraints).all(axis=1)
        if 4 <= is_known.sum() < near.size:
            guess = GaussianProcess(local[is_known], near.constraints[is_known], kernel)
            near.constraints[~is_known] = guess.mean(local[~is_known])
        limits = columns.fit(kinds, near.constraints, are_limits=True)

        warps = [scales.BoxCox(1, 1.0), scales.BoxCox(0, self.hyperparameters.warp)]
        warps += [scales.BoxCox(2, 1 / depth) for depth in TIP_DEPTHS]
        goals = [_of_value(kind, warp, gaps, unit) for kind, warp in product(kinds, warps)]
        if near.formula and np.isfinite(near.entries).all():
            goals = [_of_entries(columns.fit(kinds, near.entries, are_limits=False), near.formula)]
        predicted, truth = np.column_stack([goal.left_out for goal in goals]), gaps
        if limits.models:
            merit = Merit.carried_over(merit, near, limits.modelled)
            truth = merit(unit * gaps, near.constraints[:, limits.modelled])
            predicted += merit(np.zeros(near.size), limits.natural(limits.left_out))[:, None]
        half = max(near.size // 2, 8)
        skills = scales.rank_correlations(predicted[:half], truth[:half])
        boundary = failures.boundary(local, region.offsets(failed) / radius)
        goal, skill = goals[int(skills.argmax())], float(skills.max())
        return Surrogate(near, region, region.centre, radius, goal, limits, boundary, skill)


def _of_value(kind: Regression, warp: scales.BoxCox, gaps: FloatArray, unit: float) -> Goal:
    model = kind.with_targets(targets := warp(gaps)[:, None])

    def natural(warped: FloatArray) -> FloatArray:
        return unit * warp.inverse(warped)

    return Goal(model.mean, natural, natural(targets - model.left_out()[0])[:, 0])


def _of_entries(entries: Columns, formula: Function) -> Goal:
    left_out = formula(entries.natural(entries.left_out)).max(axis=1)
    return Goal(lambda local: formula(entries.natural(entries(local))), np.asarray, left_out)


def _to_unit_radius(offsets: FloatArray) -> tuple[FloatArray, float]:
    radius = float(np.sqrt((offsets**2).sum(axis=1).mean()))
    return offsets / radius, radius
