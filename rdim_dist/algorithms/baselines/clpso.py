"""Comprehensive learning PSO: Liang, Qin, Suganthan and Baskar (2006), as their code runs it."""

import numpy as np

from rdim_dist.algorithms.contract import Options
from rdim_dist.algorithms.ranking import Scores, better
from rdim_dist.algorithms.swarm import WIDTH, Moves, ParticleSwarm, clip
from rdim_dist.arrays import FloatArray, IntArray

ACCELERATION = 1.49445
SPEED_LIMIT = 0.2 * WIDTH
REFRESH_GAP = 5
LONGEST_FLIGHT = 100
"""After this many moves in a row with no particle inside the box, all are clipped to its bounds."""


class Clpso(ParticleSwarm[Options]):
    has_async_form = True
    smallest_swarm = 2
    paper_size = 40
    initial_speed = SPEED_LIMIT

    def _prepare(self) -> None:
        super()._prepare()
        self.learning_chance = 0.5 * np.expm1(np.linspace(0, 5, self.swarm_size)) / np.expm1(5)
        self.exemplars = np.zeros(self.positions.shape, dtype=np.int64)
        """For each particle and coordinate, whose personal best it follows."""
        self.failures = np.full(self.swarm_size, REFRESH_GAP)

    @property
    def inertia(self) -> float:
        return 0.9 - 0.7 * self.progress

    def _move(self, ready: IntArray) -> Moves:
        self._choose_exemplars(ready[self.failures[ready] >= REFRESH_GAP])
        dim = self.box.dim
        targets = self.pbest.take(self.exemplars.take(ready, axis=0) * dim + np.arange(dim))
        points = self.positions.take(ready, axis=0)
        velocities = self.velocities.take(ready, axis=0)
        for _ in range(LONGEST_FLIGHT):
            velocities *= self.inertia
            velocities += ACCELERATION * self.rng.random(points.shape) * (targets - points)
            points += clip(velocities, SPEED_LIMIT)
            inside = np.abs(points).max(axis=1) <= 1.0
            if inside.any():
                break
        else:
            clip(points)
            inside[:] = True
        # A particle outside the box keeps moving without being evaluated. It needs no score, since
        # only personal bests are compared.
        self.positions[ready] = points
        self.velocities[ready] = velocities
        return ready[inside], points[inside]

    def _choose_exemplars(self, members: IntArray) -> None:
        if not len(members):
            return
        chance, *draws = self.rng.random((3, len(members), self.box.dim))
        first, second = ((draw * self.swarm_size).astype(np.int64) for draw in draws)
        winners = np.where(
            better(self.pbest_scores[first], self.pbest_scores[second]), first, second
        )
        learns = chance < self.learning_chance[members, None]
        # At least one coordinate must learn. The one with the lowest draw is a uniform choice, and
        # already learns if any does.
        learns[np.arange(len(members)), chance.argmin(axis=1)] = True
        self.exemplars[members] = np.where(learns, winners, members[:, None])
        self.failures[members] = 0

    def _accept(self, members: IntArray, points: FloatArray, scores: Scores) -> None:
        self.failures[members] += ~better(scores, self.pbest_scores[members])
        self._place(members, points, scores)
