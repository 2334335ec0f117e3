"""PSO with inertia weight: Shi and Eberhart (1998), as the CEC2014 package's example runs it."""

import numpy as np

from rdim_dist.algorithms.contract import Options
from rdim_dist.algorithms.ranking import Scores, better
from rdim_dist.algorithms.swarm import WIDTH, Moves, ParticleSwarm, clip
from rdim_dist.arrays import BoolArray, FloatArray, IntArray

ACCELERATION = 2.0
SPEED_LIMIT = 0.5 * WIDTH
REBOUND = 0.25 * WIDTH
"""The farthest from the bound that a coordinate is put back after leaving the box."""


class PsoW(ParticleSwarm[Options]):
    has_async_form = True
    smallest_swarm = 2
    paper_size = 20
    initial_speed = SPEED_LIMIT

    def _move(self, ready: IntArray) -> Moves:
        points = self.positions.take(ready, axis=0)
        r1, r2 = self.rng.random((2, *points.shape))
        pull = r1 * (self.pbest.take(ready, axis=0) - points) + r2 * (self._guide(ready) - points)
        velocities = self.inertia * self.velocities.take(ready, axis=0) + ACCELERATION * pull
        self.velocities[ready] = clip(velocities, SPEED_LIMIT)
        points += velocities

        outside = np.abs(points) > 1.0
        walls = np.sign(points[outside])
        points[outside] = walls * (1.0 - REBOUND * self.rng.random(len(walls)))
        return ready, points

    def _guide(self, ready: IntArray) -> FloatArray:
        return self.gbest

    def _replaces(self, new: Scores, best: Scores) -> BoolArray:
        return ~better(best, new)
