"""Jaya: Rao (2016)."""

import numpy as np

from rdim_dist.algorithms.contract import Options
from rdim_dist.algorithms.ranking import order
from rdim_dist.algorithms.swarm import GreedySwarm, Moves, clip
from rdim_dist.arrays import IntArray


class Jaya(GreedySwarm[Options]):
    has_async_form = True
    smallest_swarm = 2
    paper_size = 40

    def _move(self, ready: IntArray) -> Moves:
        ranked = order(self.scores)
        best, worst = self.positions[ranked[0]], self.positions[ranked[-1]]
        points = self.positions.take(ready, axis=0)
        # The published rule has this absolute value, so it depends on where the origin lies.
        size = np.abs(points)
        r1, r2 = self.rng.random((2, *points.shape))
        points += r1 * (best - size) - r2 * (worst - size)
        return ready, clip(points)
