"""What the evaluations near a region's centre say about its surroundings."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.plus.value import failures, limits, models, process, scales
from rdim_dist.algorithms.plus.value.archive import Archive
from rdim_dist.algorithms.plus.value.limits import Limits
from rdim_dist.algorithms.plus.value.merit import Merit
from rdim_dist.algorithms.plus.value.region import Region
from rdim_dist.arrays import FloatArray

POINTS_PER_DIM = 13
FEWEST_POINTS = 50
MOST_POINTS = 400
LESSON_PER_DIM = 1.5
"""New outcomes between updates of the metric. Updates on much the same points fit their noise."""
TIP_DEPTHS = (0.05, 0.25, 1.0)
"""Guesses at how far a pointed minimum lies below the best value, in median gaps."""


@dataclass(frozen=True)
class Surrogate:
    """The models take offsets from the region's centre in its metric, divided by `radius`."""

    near: Archive
    """The training points."""
    radius: float
    objective: models.Model
    warp: scales.Warp
    unit: float
    """Of the gaps that were warped."""
    skill: float
    """The rank correlation of the merit and its prediction, on left-out points."""
    limits: Limits
    boundary: models.Model | None
    """Positive where evaluations fail."""
    deviations: Callable[[FloatArray], FloatArray]
    """The Gaussian process's uncertainty about the warped value."""

    def merit(self, multipliers: FloatArray) -> Merit | None:
        return Merit.of(self.near, self.limits.columns, multipliers) if self.limits.models else None

    def scores(
        self, offsets: FloatArray, merit: Merit | None, optimism: float = 0.0
    ) -> ranking.Scores:
        """The predicted outcomes less so many deviations, to compare with each other only."""
        local = offsets / self.radius
        values = self.objective(local)[:, 0]
        if optimism:
            values -= optimism * self.deviations(local)
        if self.limits.models:
            margins = self.limits.margins(models.Joined(self.limits.models)(local))
            merit = _carried_over(merit, self.near, self.limits)
            values = merit(self.unit * self.warp.inverse(values), margins)
        return ranking.score(values, self.boundary(local) if self.boundary else np.empty(0))


def _carried_over(merit: Merit | None, near: Archive, known: Limits) -> Merit:
    """A merit of the constraints that are modelled now, with the multipliers of an earlier one."""
    multipliers = np.zeros(near.constraints.shape[1])
    if merit:
        multipliers[merit.columns] = merit.multipliers
    return Merit.of(near, known.columns, multipliers[known.columns])


class Learner:
    """Fits one surrogate after another, and keeps the kernel and the region's metric up to date."""

    def __init__(self, dim: int) -> None:
        self.kernel = process.Kernel()
        # Past 20 variables no full quadratic can be fitted, and nearer points then serve better.
        size = max(POINTS_PER_DIM * min(dim, 20), 4 * dim)
        self.size = int(np.clip(size, FEWEST_POINTS, MOST_POINTS))
        self.lesson = int(np.clip(LESSON_PER_DIM * dim, 8, 100))
        self._unlearnt = 0

    def fit(
        self, archive: Archive, region: Region, merit: Merit | None, news: int, newest: bool
    ) -> Surrogate | None:
        """From the nearest outcomes, or else the newest. None where no model can be had."""
        self._unlearnt += news
        near, failed = self._training_set(archive, region, newest)
        if near.size < 4 or not region.offsets(near.points).any():
            return None
        merits = lagrangian = near.values
        if merit:
            margins = np.nan_to_num(near.constraints[:, merit.columns])
            merits = merit(near.values, margins)
            lagrangian = near.values + margins @ merit.multipliers
        try:
            self._learn_metric(near.points, lagrangian, region)
            return self._fit(near.rows(merits.argsort(kind="stable")), failed, region, merit)
        except np.linalg.LinAlgError:
            self.kernel = process.Kernel()
            return None

    def _training_set(
        self, archive: Archive, region: Region, newest: bool
    ) -> tuple[Archive, FloatArray]:
        """The rows to fit, and the points that count as failures."""
        is_usable = failures.usable(archive)
        usable = archive.rows(is_usable)
        by_age = np.arange(usable.size)[::-1]
        chosen = by_age if newest else region.distances(usable.points).argsort(kind="stable")
        near = usable.rows(chosen[: self.size])
        beyond = failures.beyond_cliff(near.values)
        return near.rows(~beyond), np.concatenate([archive.points[~is_usable], near.points[beyond]])

    def _learn_metric(self, points: FloatArray, values: FloatArray, region: Region) -> None:
        if self._unlearnt < min(self.lesson, len(points)) or not np.ptp(values):
            return
        updates = max(1, min(self._unlearnt, len(points)) // (2 * self.lesson))
        self._unlearnt, gaps = 0, scales.gaps(values)[0]
        for _ in range(updates):
            local = _to_unit_radius(region.offsets(points))[0]
            self.kernel, change = process.learn(local, gaps, self.kernel, region.learnable)
            region.correct(change)

    def _fit(
        self, near: Archive, failed: FloatArray, region: Region, merit: Merit | None
    ) -> Surrogate:
        """Of every fitter on every scale, the one that best ranks the better half of the points."""
        local, radius = _to_unit_radius(region.offsets(near.points))
        gaussian = models.ProcessFitter(local, self.kernel)
        fitters: list[models.Fitter] = [gaussian]
        if near.size > models.POINTS_PER_TERM * (local.shape[1] + 1):
            with contextlib.suppress(np.linalg.LinAlgError):
                fitters.insert(0, models.PolynomialFitter(local))
        near = near._replace(constraints=limits.completed(local, near.constraints, self.kernel))
        known = limits.fit(fitters, near.constraints)

        gaps, unit = scales.gaps(near.values)
        warps = [scales.Warp(1, 1.0), scales.Warp(0, self.kernel.warp)]
        warps += [scales.Warp(2, 1 / depth) for depth in TIP_DEPTHS]
        trials = list(product(fitters, warps))
        targets = np.column_stack([warp(gaps) for warp in warps])
        predicted, truth = np.hstack([fitter.left_out(targets) for fitter in fitters]), gaps
        if known.models:
            merit = _carried_over(merit, near, known)
            truth = merit(unit * gaps, near.constraints[:, known.columns])
            penalties = merit(np.zeros(near.size), known.margins(known.left_out))
            for column, (_, warp) in zip(predicted.T, trials, strict=True):
                column[:] = unit * warp.inverse(column) + penalties
        half = max(near.size // 2, 8)
        skills = scales.rank_correlations(predicted[:half], truth[:half])
        fitter, warp = trials[int(skills.argmax())]
        objective = fitter.fit(warp(gaps)[:, None])
        boundary = failures.boundary(local, region.offsets(failed) / radius)
        deviations, skill = partial(gaussian.deviations, targets=warp(gaps)), float(skills.max())
        return Surrogate(near, radius, objective, warp, unit, skill, known, boundary, deviations)


def _to_unit_radius(offsets: FloatArray) -> tuple[FloatArray, float]:
    radius = float(np.sqrt((offsets**2).sum(axis=1).mean()))
    return offsets / radius, radius
