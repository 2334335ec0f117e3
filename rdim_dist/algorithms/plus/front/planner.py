"""One round of the search: fit the models, make candidates, and choose among them."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from rdim_dist.algorithms.plus.front import directions, moves
from rdim_dist.algorithms.plus.front.archive import GoalArchive
from rdim_dist.algorithms.plus.front.candidates import Aims, Candidates, ScaledFront
from rdim_dist.algorithms.plus.front.directions import MARGIN, GoalScale
from rdim_dist.algorithms.plus.front.encoding import Encoding
from rdim_dist.algorithms.plus.front.models import ForwardModels, ModelFitter
from rdim_dist.algorithms.plus.front.parts import FrontParts
from rdim_dist.algorithms.plus.front.selection import Selection
from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.problem.space import Box

MODEL_POINTS = 300
FEWEST_LEADERS = 6
RAYS_PER_POINT = 3
NEIGHBOURS_IN_REACH = 10
ENDS_PER_PLAN = 2
OPTIMISM = 0.5
"""In standard deviations of a prediction."""
REFERENCE = (1.1, 1.5)
"""The range of the hypervolume's reference point, in scaled goals."""
OVERSHOOT = 0.05
"""How far beyond the ideal point a prediction is believed, in scaled goals."""

# Shares of the batch that are kept for one kind of candidate. All kinds compete for the rest.
END_SHARE = 0.125
SHAKEN_SHARE = 0.2
LAG_SHARE = 0.2
JUMP_SHARE = 0.06

Group = tuple[FloatArray, float]
"""Candidates of one kind, and their share."""


class Planner:
    def __init__(self, box: Box, parts: FrontParts, rng: np.random.Generator) -> None:
        self.box = box
        self.parts = parts
        self.rng = rng
        self._encoding = Encoding(box, rng)
        self._fitter = ModelFitter(self._encoding, rng)

    def plan(
        self,
        archive: GoalArchive,
        pending: FloatArray,
        count: int,
        outcomes: int,
        are_new: Callable[[FloatArray], BoolArray],
    ) -> FloatArray:
        """At most `count` new points, after so many `outcomes` of which two or more were valid."""
        rows, leaders = archive.leaders(), archive.leaders(FEWEST_LEADERS)
        scale = GoalScale.of(
            archive.goals[rows], archive.goals[leaders], archive.goals[archive.valid]
        )
        front = ScaledFront(archive.points[rows], scale(archive.goals[rows]))
        aims, near = self._aim(front, archive, RAYS_PER_POINT * count)
        models = self._fitter.fit(near, scale, outcomes, self.parts.lag)
        if models is None:
            return np.empty((0, self.box.dim))
        groups = self._groups(Candidates(self.box, front, models, self.rng), aims, archive)
        points = self.box.snap(np.clip(np.concatenate([each for each, _ in groups]), -1, 1))
        kinds = np.repeat(np.arange(len(groups)), [len(each) for each, _ in groups])
        new = are_new(points)
        points, kinds = points[new], kinds[new]
        if not len(points):
            return points

        feasible = front.points[archive.violations[rows] == 0]
        taken = np.concatenate([feasible, pending[models.violations(pending) == 0]])
        selection = self._selection(models, taken, points)
        turns: list[IntArray] = []
        for kind, (_, share) in enumerate(groups):
            turns += [np.flatnonzero(kinds == kind)] * int(share * count + self.rng.random())
        return points[selection.take(turns + [np.arange(len(points))] * count, count)]

    def _aim(
        self, front: ScaledFront, archive: GoalArchive, count: int
    ) -> tuple[Aims, GoalArchive]:
        """`count` aims, and the rows for the models: the newest and those nearest the parents."""
        if self.parts.directions:
            rays = directions.spread(count, front.goals.shape[1], self.rng)
            rows = directions.best_along(rays, front.goals)
        else:
            rows = self.rng.integers(len(front.points), size=count)
            rays = directions.through(front.goals[rows])
        parents = front.points[rows]
        targets = rays * (front.goals[rows] / rays).max(axis=1, keepdims=True)
        distances = cdist(self._encoding(parents), self._encoding(archive.points))
        last = min(NEIGHBOURS_IN_REACH, archive.valid.sum() - 1)
        reach = np.partition(distances[:, archive.valid], last, axis=1)[:, last]
        closeness = distances.min(axis=0)
        closeness[-MODEL_POINTS // 2 :] = 0
        near = archive.rows(closeness.argsort(kind="stable")[:MODEL_POINTS])
        return Aims(parents, targets, reach), near

    def _groups(self, make: Candidates, aims: Aims, archive: GoalArchive) -> list[Group]:
        (count, goals), starts, radii = aims.targets.shape, aims.parents, make.radii(aims)
        others = archive.points[archive.valid]
        ends = self.rng.permutation(goals)[:ENDS_PER_PLAN]
        groups = [(make.end(goal, others), END_SHARE / ENDS_PER_PLAN) for goal in ends]
        if self.parts.inverse_model:
            guessed = self.rng.random((count, 1)) < 0.5
            starts = np.where(guessed, make.guesses(directions.through(aims.targets)), starts)
            groups.append((make.guesses(directions.spread(2 * count, goals, self.rng)), 0.0))
        if make.models.lag:
            some = slice(count // 2)
            groups.append((make.descents_of(make.models.lag, starts[some], radii[some]), LAG_SHARE))
        found = make.descents(starts, aims.targets, radii)
        groups += [(found, 0.0), (make.shaken(found, radii), SHAKEN_SHARE)]
        return [*groups, (make.jumps(aims.parents), JUMP_SHARE)]

    def _selection(self, models: ForwardModels, taken: FloatArray, points: FloatArray) -> Selection:
        # Predictions are compared with predictions, so that a lucky value does not bar its place.
        believed, hoped = models.predict(taken), models.predict(points, OPTIMISM)
        # Where a goal has a floor, such as 0, the models promise values below it again and again.
        hoped = np.maximum(hoped, MARGIN - OVERSHOOT)
        reference = np.full(len(models.goals), moves.log_uniform(REFERENCE, 1, self.rng)[0])
        return Selection(believed, hoped, models.violations(points), reference)
