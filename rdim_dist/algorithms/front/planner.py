"""One round of the search: fit the models, make candidates, and choose among them."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from rdim_dist.algorithms.front import directions, inverse_model, moves
from rdim_dist.algorithms.front.archive import Archive
from rdim_dist.algorithms.front.descent import descend
from rdim_dist.algorithms.front.directions import Scale
from rdim_dist.algorithms.front.encoding import Encoding
from rdim_dist.algorithms.front.models import Learner, Models
from rdim_dist.algorithms.front.parts import Parts
from rdim_dist.algorithms.front.selection import Selection
from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.problem.space import Box

MODEL_POINTS = 300
FEWEST_LEADERS = 6
RAYS_PER_POINT = 3
NEIGHBOUR = 10
RADII = (0.4, 1.7)
SOFTNESS = (0.03, 0.3)
SHAKE = 0.3
OPTIMISM = 0.5
REFERENCE = 1.15
END_SHARE = 0.125
SHAKEN_SHARE = 0.25
JUMP_SHARE = 0.125


class Kind(IntEnum):
    DESCENT = 0
    SHAKEN = 1
    JUMP = 2
    INVERSE = 3
    END = 4


class Front(NamedTuple):
    points: FloatArray
    goals: FloatArray


class Planner:
    def __init__(self, box: Box, parts: Parts, rng: np.random.Generator) -> None:
        self.box = box
        self.parts = parts
        self.rng = rng
        self._encoding = Encoding(box, rng)
        self._learner = Learner(self._encoding, rng)

    def plan(
        self,
        archive: Archive,
        pending: FloatArray,
        count: int,
        outcomes: int,
        are_new: Callable[[FloatArray], BoolArray],
    ) -> FloatArray:
        """At most `count` new points."""
        rows, leaders = archive.leaders(), archive.leaders(FEWEST_LEADERS)
        scale = Scale.of(archive.goals[rows], archive.goals[leaders], archive.goals[archive.valid])
        front = Front(archive.points[rows], scale(archive.goals[rows]))
        parents, targets = self._aim(front, RAYS_PER_POINT * count)
        distances = cdist(self._encoding(front.points[parents]), self._encoding(archive.points))
        closeness = distances.min(axis=0)
        closeness[-MODEL_POINTS // 2 :] = 0
        near = archive.rows(closeness.argsort(kind="stable")[:MODEL_POINTS])
        models = self._learner.fit(near, scale, outcomes)
        if models is None:
            return np.empty((0, self.box.dim))
        nth = min(NEIGHBOUR, archive.size - 1)
        reach = np.partition(distances, nth, axis=1)[:, nth]
        candidates, kinds = self._candidates(models, front, parents, targets, reach)
        new = are_new(candidates)
        candidates, kinds = candidates[new], kinds[new]
        if not len(candidates):
            return candidates
        feasible = front.points[archive.violations[rows] == 0]
        taken = np.concatenate([feasible, pending[models.violations(pending) == 0]])
        return candidates[self._choose(models, taken, candidates, kinds, count)]

    def _aim(self, front: Front, count: int) -> tuple[IntArray, FloatArray]:
        goals = front.goals.shape[1]
        if self.parts.directions:
            rays = directions.spread(count, goals, self.rng)
            parents = directions.best_along(rays, front.goals)
        else:
            parents = self.rng.integers(len(front.points), size=count)
            rays = directions.through(front.goals[parents])
        targets = rays * (front.goals[parents] / rays).max(axis=1, keepdims=True)
        ends = np.where(np.tile(np.eye(goals), (2, 1)) > 0, 0.3, 30.0)
        return np.r_[parents, directions.best_along(ends, front.goals)], np.r_[targets, ends]

    def _candidates(
        self,
        models: Models,
        front: Front,
        parents: IntArray,
        targets: FloatArray,
        reach: FloatArray,
    ) -> tuple[FloatArray, IntArray]:
        box, rng, goals = self.box, self.rng, targets.shape[1]
        count = len(parents) - 2 * goals
        starts = front.points[parents]
        radii = reach * moves.log_uniform(RADII, len(reach), rng)
        softness = np.r_[moves.log_uniform(SOFTNESS, count, rng), np.ones(2 * goals)]
        guesses = np.empty((0, box.dim))
        if self.parts.inverse_model and len(front.points) > 1:
            more = directions.spread(2 * count, goals, rng)
            rays = np.r_[directions.through(targets[:count]), more]
            guesses = inverse_model.predict(
                directions.through(front.goals), front.points, rays, rng
            )
            nearest = front.points[directions.best_along(rays, front.goals)]
            guesses = np.where(box.unordered, nearest, np.clip(guesses, -1, 1))
            use = np.flatnonzero(rng.random(count) < 0.5)
            starts[use], guesses = guesses[use], guesses[count:]
        found = descend(models, starts, targets, radii, softness) if self.parts.descent else starts
        noise = rng.standard_normal(found.shape) * ~box.unordered / np.sqrt(box.dim)
        shaken = found + noise * (SHAKE * radii)[:, None]
        mates = rng.choice(front.points, len(parents))
        groups = [found, shaken, moves.jumps(box, front.points[parents], mates, rng), guesses]
        kinds = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        kinds[count : len(parents)] = Kind.END + np.tile(np.arange(goals), 2)
        return box.snap(np.clip(np.concatenate(groups), -1, 1)), kinds

    def _choose(
        self, models: Models, taken: FloatArray, candidates: FloatArray, kinds: IntArray, count: int
    ) -> list[int]:
        goals = len(models.goals)
        predicted = models.predict(candidates, OPTIMISM)
        selection = Selection(
            models.predict(taken),
            predicted,
            models.violations(candidates),
            np.full(goals, REFERENCE),
        )
        shares = {Kind.END + goal: END_SHARE / goals for goal in range(goals)}
        shares |= {Kind.SHAKEN: SHAKEN_SHARE, Kind.JUMP: JUMP_SHARE}
        slots = []
        for kind, share in shares.items():
            slots += [np.flatnonzero(kinds == kind)] * int(share * count + self.rng.random())
        chosen: list[int] = []
        for among in slots + [np.arange(len(candidates))] * count:
            if len(chosen) < count and (best := selection.take(among)) is not None:
                chosen.append(best)
        return chosen
