"""The kinds of candidate, each made from points of the front with the help of the models."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms.plus import moves
from rdim_dist.algorithms.plus.front.descent import descend
from rdim_dist.algorithms.plus.front.models import Models
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

PERTURBATION = 0.3
"""The length of a random step, as a share of the trust radius."""
JUMPED_STARTS = 0.3
END_STARTS = 12
END_RADII = (0.1, 2.0)
MOST_END_OPTIMISM = 2.0


class ScaledFront(NamedTuple):
    points: FloatArray
    goals: FloatArray
    """Scaled."""


@dataclass(frozen=True)
class Candidates:
    box: Box
    front: ScaledFront
    models: Models
    rng: np.random.Generator

    def jumps(self, points: FloatArray) -> FloatArray:
        """Half of them first take some coordinates from another point of the front."""
        mates = self.rng.choice(self.front.points, len(points))
        is_crossed = self.rng.random(points.shape) < self.rng.choice([0.0, 0.3], (len(points), 1))
        return moves.jumps(self.box, np.where(is_crossed, mates, points), self.rng)

    def descents(self, starts: FloatArray, targets: FloatArray, radii: FloatArray) -> FloatArray:
        """Some jump first, which lets the other variables adapt to a new choice or basin."""
        jumped = self.rng.random((len(starts), 1)) < JUMPED_STARTS
        starts = np.where(jumped, self.jumps(starts), starts)
        return descend(self.box, self.models, starts, radii, targets, self.rng)

    def perturbed(self, points: FloatArray, radii: FloatArray) -> FloatArray:
        """Without random steps, the models would learn nothing of the slopes across the front."""
        steps = self.rng.standard_normal(points.shape) * ~self.box.unordered
        moved: FloatArray = points + steps * (PERTURBATION * radii / np.sqrt(self.box.dim))[:, None]
        return moved

    def end(self, goal: int, others: FloatArray) -> FloatArray:
        """The two most promising points for one goal alone.

        They start from mixtures of its best point with `others`, which need not be on the front.
        That way a distant part of a broken front is found again after it was dominated.
        """
        rng, model = self.rng, self.models.goals[goal]
        best = self.front.points[self.front.goals[:, goal].argmin()]
        taken = rng.random((END_STARTS, self.box.dim)) < np.linspace(-0.2, 0.6, END_STARTS)[:, None]
        starts = np.where(taken, rng.choice(others, END_STARTS), best)
        # No slope leads from one choice to another, so most starts draw one anew.
        redrawn = self.box.unordered & (rng.random(starts.shape) * self.box.unordered.sum() < 0.7)
        starts = np.where(redrawn, rng.uniform(-1.0, 1.0, starts.shape), starts)
        alone = self.models._replace(goals=[model])
        radii = moves.log_uniform(END_RADII, END_STARTS, rng)
        found = descend(self.box, alone, starts, radii, np.ones((END_STARTS, 1)), rng)
        # No descent crosses an infeasible gap.
        found = np.vstack([found, self.box.snap(rng.uniform(-1.0, 1.0, (200, self.box.dim)))])
        predictions = model.predict(found, MOST_END_OPTIMISM * rng.random())
        return found[np.lexsort([predictions, self.models.violations(found)])[:2]]
