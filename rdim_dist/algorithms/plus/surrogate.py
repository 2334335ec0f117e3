"""What the evaluations near a region's centre say about its surroundings."""

import contextlib
from dataclasses import dataclass

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.plus import failures, models, process
from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.algorithms.plus.parts import Parts
from rdim_dist.algorithms.plus.region import Region
from rdim_dist.arrays import FloatArray

POINTS_PER_DIM = 14
FEWEST_POINTS = 50
MOST_POINTS = 400
LESSON_PER_DIM = 3
"""New outcomes between updates of the metric. Updates on much the same points fit their noise."""


@dataclass(frozen=True)
class Surrogate:
    origin: FloatArray
    to_local: FloatArray
    """Maps offsets from `origin` to the coordinates of the models."""
    objective: models.Model
    constraints: list[models.Model]
    skill: float
    """The rank correlation of the objective's model on left-out points."""
    rivals: list[models.Model]
    """The other models of the objective, by falling skill."""

    def local(self, points: FloatArray) -> FloatArray:
        return (points - self.origin) @ self.to_local

    def scores(self, points: FloatArray) -> ranking.Scores:
        """The predicted outcomes, to compare with each other only."""
        local = self.local(points)
        constraints = np.array([model(local) for model in self.constraints]).T
        return ranking.score(self.objective(local), constraints)


class Learner:
    """Fits one surrogate after another, and keeps the kernel and the region's metric up to date."""

    def __init__(self, dim: int, parts: Parts) -> None:
        self.parts = parts
        self.kernel = process.Kernel()
        # From 15 variables on, a full quadratic needs more points than so many for each.
        self.size = int(np.clip(max(POINTS_PER_DIM * dim, dim * dim), FEWEST_POINTS, MOST_POINTS))
        self._lesson = max(8, min(LESSON_PER_DIM * dim, 100))
        self._unlearnt = 0

    def fit(self, history: Archive, region: Region, news: int, newest: bool) -> Surrogate | None:
        """From the nearest outcomes, or else the newest. None where no model can be had."""
        self._unlearnt += news
        try:
            return self._fit(history, region, newest)
        except np.linalg.LinAlgError:
            self.kernel = process.Kernel()
            return None

    def _fit(self, history: Archive, region: Region, newest: bool) -> Surrogate | None:
        valid = history.rows(history.valid)
        by_age = np.arange(valid.size)[::-1]
        chosen = by_age if newest else region.distances(valid.points).argsort(kind="stable")
        near = valid.rows(chosen[: self.size])
        beyond = failures.beyond_cliff(near.values)
        failed = np.concatenate([history.points[~history.valid], near.points[beyond]])
        near = near.rows(~beyond)
        near = near.rows(ranking.order(near.scores))
        offsets, gaps = near.points - region.centre, models.gaps(near.values)
        if near.size < 4 or not offsets.any():
            return None

        def to_unit_radius() -> FloatArray:
            return region.metric / float(np.sqrt(np.mean(region.distances(near.points) ** 2)))

        if self.parts.process and self._unlearnt >= self._lesson and gaps.any():
            self._unlearnt = 0
            free = region.learnable & self.parts.metric
            self.kernel, change = process.learn(offsets @ to_unit_radius(), gaps, self.kernel, free)
            region.correct(change)
        to_local = to_unit_radius()
        local = offsets @ to_local
        fitters: list[models.Fitter] = []
        if self.parts.polynomial and near.size > models.POINTS_PER_TERM * (len(to_local) + 1):
            with contextlib.suppress(np.linalg.LinAlgError):
                fitters.append(models.PolynomialFitter(local))
        if self.parts.process:
            fitters.append(models.ProcessFitter(local, self.kernel))
        if not fitters:
            return None

        ranked, skill = models.of_objective(fitters, gaps, self.kernel.warp, self.parts.squares)
        known = near.constraints[:, np.isfinite(near.constraints).all(axis=0)]
        limits = [models.of_constraint(fitters, values) for values in known.T]
        limits.append(failures.boundary(local, (failed - region.centre) @ to_local))
        constraints = [limit for limit in limits if limit is not None]
        return Surrogate(region.centre, to_local, ranked[0], constraints, skill, ranked[1:])
