"""Social learning PSO: Cheng and Jin (2015)."""

import math

import numpy as np

from rdim_dist.algorithms.contract import Options
from rdim_dist.algorithms.ranking import order
from rdim_dist.algorithms.swarm import Moves, Swarm, centre, clip
from rdim_dist.arrays import IntArray

BASE_SIZE = 100
"""The authors' M. It stays in the formulas whatever the swarm size."""


class Slpso(Swarm[Options]):
    smallest_swarm = 2
    paper_size = 20

    def _move(self, ready: IntArray) -> Moves:
        size, dim = self.positions.shape
        ranked = order(self.scores)
        # Best first, so a particle's rank is the number of particles that it may imitate.
        places = self.everyone[1:]
        exponent = 0.5 * math.log(math.ceil(dim / BASE_SIZE))
        if exponent:
            places = places[self.rng.random(size - 1) < ((places + 1) / size) ** exponent]
        learners = ranked[places]

        points = self.positions.take(learners, axis=0)
        pick, r1, r2, r3 = self.rng.random((4, *points.shape))
        demonstrators = ranked[(pick * places[:, None]).astype(np.int64)]
        velocities = r1 * self.velocities.take(learners, axis=0)
        velocities += r2 * (self.positions.take(demonstrators * dim + np.arange(dim)) - points)
        velocities += r3 * (centre(self.positions) - points) * (0.01 * dim / BASE_SIZE)
        self.velocities[learners] = velocities
        return learners, clip(points + velocities)
