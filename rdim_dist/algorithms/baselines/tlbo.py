"""Teaching-learning-based optimization: Rao, Savsani and Vakharia (2011).

A generation is two batches: every learner's teacher step, then every learner's step with a partner.
"""

import numpy as np

from rdim_dist.algorithms.contract import Options
from rdim_dist.algorithms.ranking import best_index, better
from rdim_dist.algorithms.swarm import GreedySwarm, Moves, centre, clip
from rdim_dist.arrays import FloatArray, IntArray


class Tlbo(GreedySwarm[Options]):
    smallest_swarm = 2
    paper_size = 100
    teaching = True

    def _move(self, ready: IntArray) -> Moves:
        steps = self._teacher_steps() if self.teaching else self._partner_steps()
        self.teaching = not self.teaching
        return ready, clip(self.positions + self.rng.random(steps.shape) * steps)

    def _teacher_steps(self) -> FloatArray:
        factors = self.rng.integers(1, 3, (self.swarm_size, 1))
        teacher = self.positions[best_index(self.scores)]
        steps: FloatArray = teacher - factors * centre(self.positions)
        return steps

    def _partner_steps(self) -> FloatArray:
        size = self.swarm_size
        partners = (self.everyone + self.rng.integers(1, size, size)) % size
        away = np.where(better(self.scores, self.scores[partners]), 1.0, -1.0)
        return away[:, None] * (self.positions - self.positions.take(partners, axis=0))
