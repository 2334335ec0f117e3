"""A Gaussian process for each goal, for the constraints, and for where evaluations fail."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.algorithms.plus.front.leaders import GoalScale
from rdim_dist.arrays import FloatArray
from rdim_dist.models.kernels import Kernel, LogNormal, Priors
from rdim_dist.models.process import GaussianProcess
from rdim_dist.models.warping import Warp, fit_warped, typical
from rdim_dist.problem.space import Box

MOST_CONSTRAINTS = 6
PRIORS = Priors(length=LogNormal(0.8, 1.3, 0.01, 100.0), trend=LogNormal(1.0, 3.0, 1e-4, 1e4))
WARP_SCALES = np.array([1e3, 5.0, 1.5, 0.5, 0.15, 0.05])
TUNING_INTERVALS = (12, 100)
"""Kernels are learnt again after a tenth more outcomes, within these bounds."""
FIRST_STEPS, LATER_STEPS = 15, 6


class OutputModel(NamedTuple):
    """One output, as a function of points in the box."""

    process: GaussianProcess
    centre: FloatArray
    width: float
    warp: Warp
    offset: float = 0.0

    def predict(self, points: FloatArray, optimism: float = 0.0) -> FloatArray:
        """The median, or the quantile that lies `optimism` standard deviations below it."""
        local = (points - self.centre) / self.width
        means, spreads = (
            self.process.predict(local) if optimism else (self.process.mean(local), 0.0)
        )
        return self.warp.inverse(means - optimism * spreads)[:, 0] + self.offset

    def with_slopes(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The median at each point, and its gradient."""
        process, kernel = self.process, self.process.kernel
        local, sites = (points - self.centre) / self.width, kernel.sites(process.points)
        covariances, pulls = kernel.with_slopes(local, process.points, sites)
        pulls *= process.weights.T
        by_sites = pulls @ sites - pulls.sum(axis=1)[:, None] * kernel.sites(local)
        by_sites += kernel.trend * (process.weights.T @ sites)
        values = self.warp.inverse(process.constant + covariances @ process.weights)
        by_warped = self.warp.scale + np.abs(values - self.warp.centre)
        return values[:, 0] + self.offset, kernel.sites(by_sites) * by_warped / self.width


class Models(NamedTuple):
    goals: list[OutputModel]
    limits: list[OutputModel]
    """Each is ≤ 0 where a constraint is met, or where evaluations succeed."""

    def predict(self, points: FloatArray, optimism: float = 0.0) -> FloatArray:
        return np.column_stack([model.predict(points, optimism) for model in self.goals])

    def violations(self, points: FloatArray) -> FloatArray:
        excesses = (np.maximum(model.predict(points), 0) for model in self.limits)
        return sum(excesses, np.zeros(len(points)))


class ModelFitter:
    """Keeps each output's kernel from one fit to the next, so that a few steps update it."""

    def __init__(self, box: Box) -> None:
        self._box = box
        self._kernels: dict[str, Kernel] = {}
        self._last_tuned = 0
        self._tunes = True

    def fit(self, near: Archive, scale: GoalScale, outcomes: int) -> Models:
        """From the rows `near`, of so many `outcomes` in all."""
        self._tunes = bool(outcomes - self._last_tuned >= np.clip(outcomes / 10, *TUNING_INTERVALS))
        if self._tunes:
            self._last_tuned = outcomes
        valid = near.rows(near.valid)
        goals = [
            self._fit(f"goal {index}", valid.points, values, [values.min(), values.max()])
            for index, values in enumerate(scale(valid.goals).T)
        ]
        return Models(goals, self._of_constraints(valid) + self._of_failures(near))

    def _of_constraints(self, valid: Archive) -> list[OutputModel]:
        """Those most often broken get a model each, and the rest share one of their maximum."""
        broken = (valid.constraints > 0).sum(axis=0)
        order = np.argsort(-broken, kind="stable")[: np.count_nonzero(broken)]
        columns = {f"constraint {i}": valid.constraints[:, i] for i in order[:MOST_CONSTRAINTS]}
        if len(rest := order[MOST_CONSTRAINTS:]):
            columns["other constraints"] = np.fmax.reduce(valid.constraints[:, rest], axis=1)
        models = []
        for name, values in columns.items():
            known = ~np.isnan(values)
            unit = typical(np.abs(values[known]))
            models.append(self._fit(name, valid.points[known], values[known] / unit))
        return models

    def _of_failures(self, near: Archive) -> list[OutputModel]:
        if near.valid.all():
            return []
        model = self._fit("failure", near.points, np.where(near.valid, -1.0, 1.0))
        # Where most evaluations fail at random, no place is safer than those that succeeded.
        usual = np.quantile(model.predict(near.points[near.valid]), 0.9)
        return [model._replace(offset=-max(usual + 0.1, -0.3))]

    def _fit(
        self, name: str, points: FloatArray, values: FloatArray, centres: Sequence[float] = (0.0,)
    ) -> OutputModel:
        """Values far from one of the `centres` are compressed, if that makes them likelier."""
        # The priors are for points that fill [-1, 1], and these may lie close together.
        centre, width = points.mean(axis=0), float(np.sqrt(3 * points.var(axis=0).mean())) or 1.0
        start = self._kernels.get(name)
        process, warp = fit_warped(
            (points - centre) / width,
            values[:, None],
            list(np.reshape(centres, (-1, 1))),
            WARP_SCALES,
            self._box.unordered,
            PRIORS,
            start,
            steps=FIRST_STEPS if start is None else LATER_STEPS * self._tunes,
        )
        self._kernels[name] = process.kernel
        return OutputModel(process, centre, width, warp)
