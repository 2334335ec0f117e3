"""What the evaluations near one point say about its surroundings."""

from dataclasses import dataclass

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.plus.models import Model
from rdim_dist.algorithms.plus.process import squared_distances
from rdim_dist.arrays import BoolArray, FloatArray


@dataclass(frozen=True)
class Surrogate:
    origin: FloatArray
    to_local: FloatArray
    """Maps offsets from `origin` to the coordinates of everything below."""
    objective: Model
    constraints: list[Model]
    skill: float
    """The rank correlation of the objective's model on left-out points."""
    succeeded: FloatArray
    failed: FloatArray

    def local(self, points: FloatArray) -> FloatArray:
        return (points - self.origin) @ self.to_local

    def scores(self, points: FloatArray) -> ranking.Scores:
        """The predicted outcomes, to compare with each other only."""
        local = self.local(points)
        constraints = np.array([model(local) for model in self.constraints]).T
        scores = ranking.score(self.objective(local), constraints)
        scores.real[self.would_fail(points)] = np.inf
        return scores

    def would_fail(self, points: FloatArray) -> BoolArray:
        """Where the nearest evaluation failed."""
        if not len(self.failed):
            return np.zeros(len(points), dtype=np.bool_)
        local = self.local(points)
        to_failure = squared_distances(local, self.failed).min(axis=1)
        return np.less(to_failure, squared_distances(local, self.succeeded).min(axis=1))
