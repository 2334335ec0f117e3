"""The forward models: what the evaluations say about each goal, constraint and failure."""

from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms.plus.front import directions
from rdim_dist.algorithms.plus.front.archive import LARGEST_SIZE, GoalArchive
from rdim_dist.algorithms.plus.front.directions import GoalScale
from rdim_dist.algorithms.plus.front.encoding import Encoding
from rdim_dist.algorithms.plus.front.process import Hyperparameters, Process
from rdim_dist.arrays import FloatArray

MOST_CONSTRAINTS = 6
TUNING_POINTS = 160
"""The hyperparameters are learnt from a sample of this size."""
TUNING_INTERVALS = (12, 100)
"""The hyperparameters are updated after a tenth more outcomes, within these bounds."""


class OutputModel(NamedTuple):
    """One output, as a function of points in the box."""

    process: Process
    encoding: Encoding
    centre: FloatArray
    radius: float
    least: float
    unit: float

    def predict(self, points: FloatArray, optimism: float = 0.0) -> FloatArray:
        local = (self.encoding(points) - self.centre) / self.radius
        return self.least + self.unit * self.process.predict(local, optimism)

    def with_slopes(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Unordered coordinates have no slope."""
        local = (self.encoding(points) - self.centre) / self.radius
        values, by_features = self.process.with_slopes(local)
        slopes, ordered = np.zeros(points.shape), self.encoding.ordered
        slopes[:, ordered] = by_features[:, : len(ordered)] * (self.unit / self.radius)
        return self.least + self.unit * values, slopes


class ForwardModels(NamedTuple):
    goals: list[OutputModel]
    limits: list[OutputModel]
    """Each is ≤ 0 where a constraint is met, or where evaluations succeed."""
    lag: OutputModel | None
    """Of how far a point lies behind others in its direction."""

    def predict(self, points: FloatArray, optimism: float = 0.0) -> FloatArray:
        return np.column_stack([model.predict(points, optimism) for model in self.goals])

    def violations(self, points: FloatArray) -> FloatArray:
        excesses = (np.maximum(model.predict(points), 0) for model in self.limits)
        return sum(excesses, np.zeros(len(points)))


class ModelFitter:
    """Fits one set of models after another, and keeps the hyperparameters of each output."""

    def __init__(self, encoding: Encoding, rng: np.random.Generator) -> None:
        self._encoding = encoding
        self._rng = rng
        self._kernels: dict[str, Hyperparameters] = {}
        self._last_tuned = 0
        self._tunes = True

    def fit(
        self, near: GoalArchive, scale: GoalScale, outcomes: int, with_lag: bool
    ) -> ForwardModels | None:
        """From the rows `near`, of so many `outcomes` in all. None where no model can be had."""
        self._tunes = bool(outcomes - self._last_tuned >= np.clip(outcomes / 10, *TUNING_INTERVALS))
        if self._tunes:
            self._last_tuned = outcomes
        valid = near.rows(near.valid)
        try:
            goals = [
                self._fit(f"goal {index}", valid.points, values, warps=True)
                for index, values in enumerate(scale(valid.goals).T)
            ]
            limits = self._of_constraints(valid) + self._of_failures(near)
            if not with_lag:
                return ForwardModels(goals, limits, None)
            lags = directions.lags(scale(valid.goals))
            return ForwardModels(goals, limits, self._fit("lag", valid.points, lags, warps=True))
        except np.linalg.LinAlgError:
            self._kernels.clear()
            return None

    def _of_constraints(self, valid: GoalArchive) -> list[OutputModel]:
        """Those most often broken get a model each, and the rest share one of their maximum."""
        broken = (valid.constraints > 0).sum(axis=0)
        order = np.argsort(-broken, kind="stable")[: np.count_nonzero(broken)]
        columns = {f"constraint {i}": valid.constraints[:, i] for i in order[:MOST_CONSTRAINTS]}
        if len(rest := order[MOST_CONSTRAINTS:]):
            columns["other constraints"] = np.fmax.reduce(valid.constraints[:, rest], axis=1)
        models = []
        for name, values in columns.items():
            known = ~np.isnan(values)
            sizes = np.abs(values[known])
            typical = np.median(sizes) or sizes.max()
            squashed = np.arcsinh(np.clip(values[known] / typical / 3, -LARGEST_SIZE, LARGEST_SIZE))
            models.append(self._fit(name, valid.points[known], 3 * squashed))
        return models

    def _of_failures(self, near: GoalArchive) -> list[OutputModel]:
        if near.valid.all():
            return []
        model = self._fit("failure", near.points, np.where(near.valid, -1.0, 1.0))
        # Where most evaluations fail at random, no place is safer than those that succeeded.
        usual = np.quantile(model.predict(near.points[near.valid]), 0.9)
        return [model._replace(least=model.least - max(usual + 0.1, -0.3))]

    def _fit(
        self, name: str, points: FloatArray, values: FloatArray, warps: bool = False
    ) -> OutputModel:
        features = self._encoding(points)
        centre = features.mean(axis=0)
        radius = float(np.sqrt(features.var(axis=0).sum())) or 1.0
        local, gaps = (features - centre) / radius, values - values.min()
        unit = float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0
        gaps = np.minimum(gaps / unit, 1e6)
        is_new = name not in self._kernels
        if is_new:
            self._kernels[name] = Hyperparameters(self._encoding.dim, warps)
        if (is_new or self._tunes) and gaps.any():
            some = self._rng.permutation(len(gaps))[:TUNING_POINTS]
            self._kernels[name].learn(local[some], gaps[some])
        process = Process(self._kernels[name], local, gaps)
        return OutputModel(process, self._encoding, centre, radius, values.min(), unit)
