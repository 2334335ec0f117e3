"""The kinds of candidate, each made from points of the front with the help of the models."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms.plus.front import directions, inverse_model, moves
from rdim_dist.algorithms.plus.front.descent import descend
from rdim_dist.algorithms.plus.front.models import ForwardModels, OutputModel
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

RADII = (0.4, 1.7)
"""Of the trust regions, as multiples of a parent's reach."""
SHAKE = 0.3
"""The length of a random step, as a share of the trust radius."""
JUMPED_STARTS = 0.3
END_STARTS = 12
END_RADII = (0.1, 2.0)
MOST_END_OPTIMISM = 2.0


class ScaledFront(NamedTuple):
    points: FloatArray
    goals: FloatArray
    """Scaled."""


class Aims(NamedTuple):
    """For each of some reference directions, the best point along it."""

    parents: FloatArray
    targets: FloatArray
    """The scaled goals on the direction's ray that are just as good as the parent's."""
    reach: FloatArray
    """How far the parent is from the evaluations around it. Failed steps nearby shorten it."""


@dataclass(frozen=True)
class Candidates:
    box: Box
    front: ScaledFront
    models: ForwardModels
    rng: np.random.Generator

    def radii(self, aims: Aims) -> FloatArray:
        return aims.reach * moves.log_uniform(RADII, len(aims.reach), self.rng)

    def guesses(self, rays: FloatArray) -> FloatArray:
        """What the inverse model expects on the rays. Choices come from the best point on each."""
        points, goals = self.front
        guesses = inverse_model.predict(directions.through(goals), points, rays, self.rng)
        nearest = points[directions.best_along(rays, goals)]
        return np.where(self.box.unordered, nearest, np.clip(guesses, -1, 1))

    def jumps(self, points: FloatArray) -> FloatArray:
        mates = self.rng.choice(self.front.points, len(points))
        return moves.jumps(self.box, moves.crossed(points, mates, self.rng), self.rng)

    def descents(self, starts: FloatArray, targets: FloatArray, radii: FloatArray) -> FloatArray:
        """Some jump first, which lets the other variables adapt to a new choice or basin."""
        jumped = self.rng.random((len(starts), 1)) < JUMPED_STARTS
        starts = np.where(jumped, self.jumps(starts), starts)
        return descend(self.box, self.models, starts, radii, targets, self.rng)

    def descents_of(self, model: OutputModel, starts: FloatArray, radii: FloatArray) -> FloatArray:
        models, targets = self.models._replace(goals=[model]), np.ones((len(starts), 1))
        return descend(self.box, models, starts, radii, targets, self.rng)

    def shaken(self, points: FloatArray, radii: FloatArray) -> FloatArray:
        """Without random steps, the models would learn nothing of the slopes across the front."""
        steps = self.rng.standard_normal(points.shape) * ~self.box.unordered
        shaken: FloatArray = points + steps * (SHAKE * radii / np.sqrt(self.box.dim))[:, None]
        return shaken

    def end(self, goal: int, others: FloatArray) -> FloatArray:
        """The two most promising points for one goal alone.

        They start from mixtures of its best point with `others`, which need not be on the front.
        That way a distant part of a broken front is found again after it was dominated.
        """
        rng, model = self.rng, self.models.goals[goal]
        best = self.front.points[self.front.goals[:, goal].argmin()]
        taken = rng.random((END_STARTS, self.box.dim)) < np.linspace(-0.2, 0.6, END_STARTS)[:, None]
        starts = np.where(taken, rng.choice(others, END_STARTS), best)
        starts = moves.with_other_choices(self.box, starts, rng)
        found = self.descents_of(model, starts, moves.log_uniform(END_RADII, END_STARTS, rng))
        hopes = model.predict(found, MOST_END_OPTIMISM * rng.random())
        return found[np.lexsort([hopes, self.models.violations(found)])[:2]]
