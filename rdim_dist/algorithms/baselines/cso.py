"""The competitive swarm optimizer: Cheng and Jin (2015)."""

import numpy as np
from pydantic import Field

from rdim_dist.algorithms.contract import Options
from rdim_dist.algorithms.ranking import better
from rdim_dist.algorithms.swarm import Moves, Swarm, centre, clip
from rdim_dist.arrays import IntArray


class CsoOptions(Options):
    phi: float = Field(0.0, ge=0, le=1)
    """The pull towards the mean position. The authors use 0 below 500 variables."""


class Cso(Swarm[CsoOptions]):
    options_type = CsoOptions
    smallest_swarm = 2
    paper_size = 100

    def _move(self, ready: IntArray) -> Moves:
        pairs = self.swarm_size // 2
        # In a swarm of odd size, the last particle of the permutation does not compete.
        first, second = self.rng.permutation(self.swarm_size)[: 2 * pairs].reshape(2, pairs)
        first_loses = better(self.scores[second], self.scores[first])
        losers = np.where(first_loses, first, second)
        winners = first + second - losers

        points = self.positions.take(losers, axis=0)
        r1, r2 = self.rng.random((2, *points.shape))
        velocities = r1 * self.velocities.take(losers, axis=0)
        velocities += r2 * (self.positions.take(winners, axis=0) - points)
        if self.options.phi:
            r3 = self.rng.random(points.shape)
            velocities += self.options.phi * r3 * (centre(self.positions) - points)
        self.velocities[losers] = velocities
        return losers, clip(points + velocities)
