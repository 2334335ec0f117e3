"""Hybrid cooperative PSO: van den Bergh and Engelbrecht (2004), as the CLPSO package runs it.

A cycle has one batch for each block of variables, evaluated within the context vector. It ends with
one batch for the swarm over all variables, whose state is in `ParticleSwarm`.
"""

import numpy as np
from pydantic import Field

from rdim_dist.algorithms.contract import Options
from rdim_dist.algorithms.ranking import Scores, best_index, better
from rdim_dist.algorithms.swarm import WIDTH, Moves, ParticleSwarm, clip
from rdim_dist.arrays import FloatArray, IntArray

ACCELERATION = 1.49
SPEED_LIMIT = WIDTH


class CpsoOptions(Options):
    blocks: int | None = Field(None, ge=1)
    """The number of blocks that the variables are split into. Left out: one for each variable."""


class CpsoH(ParticleSwarm[CpsoOptions]):
    options_type = CpsoOptions
    smallest_swarm = 2
    paper_size = 20

    def _prepare(self) -> None:
        super()._prepare()
        dim = self.box.dim
        parts = np.array_split(np.arange(dim), min(self.options.blocks or dim, dim))
        self.blocks = [slice(part[0], part[-1] + 1) for part in parts]
        self.turn = -1
        """The block whose batch was asked for last, or `len(blocks)` for the full swarm."""

    def _start_block_swarms(self) -> None:
        """Start the block swarms at the full swarm's positions, as columns of shared arrays."""
        self.block_positions = self.positions.copy()
        self.block_velocities = np.zeros_like(self.positions)
        self.block_pbest = self.positions.copy()
        self.block_scores = np.tile(self.scores, (len(self.blocks), 1))
        self.context = self.gbest.copy()
        self.context_score = self.pbest_scores[best_index(self.pbest_scores)]
        self.next_positions = self.positions.copy()

    def _move(self, ready: IntArray) -> Moves:
        if self.turn < 0:
            self._start_block_swarms()
        self.turn = (self.turn + 1) % (len(self.blocks) + 1)
        if self.turn == len(self.blocks):
            points = self.next_positions.copy()
            points[self._any_but_best(self.pbest_scores)] = self.context
        else:
            block = self.blocks[self.turn]
            points = self.context[None].repeat(self.swarm_size, axis=0)
            points[:, block] = self.block_positions[:, block]
        return ready, points

    def _accept(self, members: IntArray, points: FloatArray, scores: Scores) -> None:
        if self.turn < len(self.blocks):
            self._accept_block(members, points, scores)
            return
        self._place(members, points, scores)
        gbest = self.gbest
        self.next_positions = self._fly(self.positions, self.velocities, self.pbest, gbest)
        for block, block_scores in zip(self.blocks, self.block_scores, strict=True):
            self.block_positions[self._any_but_best(block_scores), block] = gbest[block]

    def _accept_block(self, members: IntArray, points: FloatArray, scores: Scores) -> None:
        block = self.blocks[self.turn]
        positions, pbest = self.block_positions[:, block], self.block_pbest[:, block]
        pbest_scores = self.block_scores[self.turn]
        positions[members] = points[:, block]
        gained = self._replaces(scores, pbest_scores[members])
        gainers = members[gained]
        pbest[gainers] = positions[gainers]
        pbest_scores[gainers] = scores[gained]
        best = best_index(scores)
        if better(scores[best], self.context_score):
            self.context, self.context_score = points[best].copy(), scores[best]
        velocities = self.block_velocities[:, block]
        positions[:] = self._fly(positions, velocities, pbest, self.context[block])

    def _fly(
        self, positions: FloatArray, velocities: FloatArray, pbest: FloatArray, guide: FloatArray
    ) -> FloatArray:
        """Return the next positions, and update `velocities` in place."""
        r1, r2 = self.rng.random((2, *positions.shape))
        velocities *= self.inertia
        velocities += ACCELERATION * (r1 * (pbest - positions) + r2 * (guide - positions))
        return clip(positions + clip(velocities, SPEED_LIMIT))

    def _any_but_best(self, scores: Scores) -> int:
        offset = 1 + int(self.rng.random() * (self.swarm_size - 1))
        return (best_index(scores) + offset) % self.swarm_size
