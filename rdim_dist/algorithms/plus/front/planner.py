"""One round of the search: fit the models, make candidates, and choose among them."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.plus import moves
from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.algorithms.plus.front.candidates import Candidates, ScaledFront
from rdim_dist.algorithms.plus.front.leaders import MARGIN, GoalScale, leaders
from rdim_dist.algorithms.plus.front.models import ModelFitter, Models
from rdim_dist.algorithms.plus.front.selection import Selection
from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.problem.space import Box

MODEL_POINTS = 300
PARENTS_PER_POINT = 3
NEIGHBOURS = 10
RADII = (0.4, 1.7)
"""Of the trust regions, in distances from the parent to the last of its `NEIGHBOURS`."""
ENDS_PER_PLAN = 2
OPTIMISM = 0.5
"""In standard deviations of a prediction."""
REFERENCE = (1.1, 1.5)
"""The range of the hypervolume's reference point, in scaled goals."""
OVERSHOOT = 0.05
"""How far beyond the ideal point a prediction may lie, in scaled goals."""

# Shares of the batch that are kept for one kind of candidate. All kinds compete for the rest.
END_SHARE = 0.125
PERTURBED_SHARE = 0.2
JUMP_SHARE = 0.06

Group = tuple[FloatArray, float]
"""Candidates of one kind, and their share."""


class Planner:
    def __init__(self, box: Box, rng: np.random.Generator) -> None:
        self.box = box
        self.rng = rng
        self._fitter = ModelFitter(box)

    def plan(
        self,
        archive: Archive,
        pending: FloatArray,
        count: int,
        outcomes: int,
        are_new: Callable[[FloatArray], BoolArray],
    ) -> FloatArray:
        """At most `count` new points, after so many `outcomes` of which two or more were valid."""
        rows = leaders(archive)
        scale = GoalScale.of(archive, rows)
        front = ScaledFront(archive.points[rows], scale(archive.goals[rows]))
        parents, targets = _along_directions(front.goals, PARENTS_PER_POINT * count, self.rng)
        distances = cdist(front.points[parents], archive.points)
        models = self._fitter.fit(_rows_to_model(archive, distances), scale, outcomes)
        make = Candidates(self.box, front, models, self.rng)
        radii = self._radii(distances[:, archive.valid])
        groups = self._groups(make, front.points[parents], targets, radii, archive)
        points = self.box.snap(np.clip(np.concatenate([each for each, _ in groups]), -1, 1))
        kinds = np.repeat(np.arange(len(groups)), [len(each) for each, _ in groups])
        new = are_new(points)
        points, kinds = points[new], kinds[new]
        if not len(points):
            return points

        feasible = front.points[ranking.violation(archive.scores[rows]) == 0]
        taken = np.concatenate([feasible, pending[models.violations(pending) == 0]])
        selection = self._selection(models, taken, points)
        turns: list[IntArray] = []
        for kind, (_, share) in enumerate(groups):
            turns += [np.flatnonzero(kinds == kind)] * int(share * count + self.rng.random())
        return points[selection.take(turns + [np.arange(len(points))] * count, count)]

    def _radii(self, distances: FloatArray) -> FloatArray:
        """Failed steps leave evaluations close to a parent, and so shrink its trust region."""
        last = min(NEIGHBOURS, distances.shape[1] - 1)
        factors = moves.log_uniform(RADII, len(distances), self.rng)
        return np.partition(distances, last, axis=1)[:, last] * factors

    def _groups(
        self,
        make: Candidates,
        starts: FloatArray,
        targets: FloatArray,
        radii: FloatArray,
        archive: Archive,
    ) -> list[Group]:
        ends = self.rng.permutation(targets.shape[1])[:ENDS_PER_PLAN]
        others = archive.points[archive.valid]
        found = make.descents(starts, targets, radii)
        return [
            *((make.end(goal, others), END_SHARE / ENDS_PER_PLAN) for goal in ends),
            (found, 0.0),
            (make.perturbed(found, radii), PERTURBED_SHARE),
            (make.jumps(starts), JUMP_SHARE),
        ]

    def _selection(self, models: Models, taken: FloatArray, points: FloatArray) -> Selection:
        # Predictions are compared with predictions, or one lucky value would keep candidates away.
        known, optimistic = models.predict(taken), models.predict(points, OPTIMISM)
        # Where a goal has a floor, such as 0, the models promise values below it again and again.
        optimistic = np.maximum(optimistic, MARGIN - OVERSHOOT)
        reference = np.full(len(models.goals), moves.log_uniform(REFERENCE, 1, self.rng)[0])
        return Selection(known, optimistic, models.violations(points), reference)


def _along_directions(
    goals: FloatArray, count: int, rng: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """For random reference directions: the best row, and the place on the ray that is as good."""
    rays = rng.dirichlet(np.ones(goals.shape[1]), count) + 1e-4
    lengths = (goals / rays[:, None]).max(axis=2)
    return lengths.argmin(axis=1), rays * lengths.min(axis=1, keepdims=True)


def _rows_to_model(archive: Archive, distances: FloatArray) -> Archive:
    """The newest rows, and those nearest to the parents."""
    closeness = distances.min(axis=0)
    closeness[-MODEL_POINTS // 2 :] = 0
    return archive.rows(closeness.argsort(kind="stable")[:MODEL_POINTS])
