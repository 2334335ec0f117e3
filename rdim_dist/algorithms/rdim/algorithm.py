"""RDIM-PSO: Li, Fan and Xu (2020), doi:10.2991/ijcis.d.200127.001, Algorithm 2."""

from typing import Literal, TypeVar

import numpy as np
from pydantic import Field

from rdim_dist.algorithms.contract import Options
from rdim_dist.algorithms.ranking import best_index
from rdim_dist.algorithms.rdim.inverse_model import READINGS, objectives_of
from rdim_dist.algorithms.rdim.partition import leaders
from rdim_dist.algorithms.rdim.sub_swarms import PartitionedSwarm
from rdim_dist.algorithms.swarm import WIDTH, Moves, clip
from rdim_dist.arrays import FloatArray, IntArray

SPEED_LIMIT = 0.2 * WIDTH
TERM_WEIGHT = 0.5
"""f₁ and f₂ of Eq. 15."""


class VelocityOptions(Options):
    acceleration: float = Field(2.0, gt=0, le=100)
    """Multiplies the three pulls of Eq. 15. 2 is the value of Eq. 2; 1 is Eq. 15 as printed."""
    nbest: Literal["so-far", "current"] = "so-far"
    """What leads a sub-swarm: its best personal best, or the position of its fittest member."""


class RdimOptions(VelocityOptions):
    inverse_model: Literal["groups", "all-variables", "copies"] = "groups"
    """How equilibrium particles are made from the reference particles (Eq. 12-14)."""


VelocityOptionsT = TypeVar("VelocityOptionsT", bound=VelocityOptions)


class GuidedSwarm(PartitionedSwarm[VelocityOptionsT]):
    """The sub-swarms and the velocity rule, without the inverse model."""

    has_async_form = True
    smallest_swarm = 2
    initial_speed = SPEED_LIMIT

    def _move(self, ready: IntArray) -> Moves:
        positions = self.positions[self._rows(ready)]
        velocities = self._velocities(ready, positions)
        points = positions + velocities  # Eq. 3
        self._replace_some(ready, points)

        if points.item(points.argmax()) > 1.0 or points.item(points.argmin()) < -1.0:
            outside = (np.abs(points) > 1.0).ravel().nonzero()[0]
            # Move half-way to the bound, since clipping would leave a small swarm stuck on it.
            points.put(outside, (positions.take(outside) + np.sign(points.take(outside))) / 2)
            velocities.put(outside, 0.0)
        self.velocities[self._rows(ready)] = velocities
        return ready, points

    def _velocities(self, ready: IntArray, positions: FloatArray) -> FloatArray:
        """Compute the new velocities (Eq. 15)."""
        guides = np.empty((3, len(ready)), dtype=np.int64)
        guides[0] = ready
        guides[1] = best_index(self.pbest_scores)
        guides[2] = self._leaders()[self._rows(ready)]
        pulls = self.pbest.take(guides, axis=0)  # pbest, gbest and nbest
        if self.options.nbest == "current":
            assert self.partition is not None
            pulls[2] = self.positions[leaders(self.partition.groups, self.scores)[ready]]
        pulls -= positions
        pulls *= self.rng.random(pulls.shape)
        velocities: FloatArray = pulls[0] + pulls[1]
        velocities += pulls[2]
        if (weight := self.options.acceleration * TERM_WEIGHT) != 1:
            velocities *= weight
        velocities += self.inertia * self.velocities[self._rows(ready)]
        return clip(velocities, SPEED_LIMIT)

    def _replace_some(self, ready: IntArray, points: FloatArray) -> None:
        """Replace moves before they are kept inside the box. By default, none is."""


class RdimPso(GuidedSwarm[RdimOptions]):
    options_type = RdimOptions

    def _prepare(self) -> None:
        super()._prepare()
        self.replacements: dict[int, FloatArray] = {}
        """Equilibrium particles, each waiting for the next move of the member it replaces."""

    def _replace_some(self, ready: IntArray, points: FloatArray) -> None:
        """Replace some moves with equilibrium particles (Algorithm 2, lines 17-20).

        They are drawn once in N generations on average. A call counts as len(ready) / N of a
        generation.
        """
        if self.rng.random() * self.swarm_size**2 < len(ready):
            assert self.partition is not None
            distances, front, _ = self.partition
            objectives = objectives_of(self.scores[front], distances[front])
            draw = READINGS[self.options.inverse_model]
            samples = draw(self.positions[front], objectives, self.rng)
            chosen = self.rng.choice(self.swarm_size, len(samples), replace=False)
            self.replacements.update(zip(chosen.tolist(), samples, strict=True))
        if self.replacements:
            for row, member in enumerate(ready.tolist()):
                points[row] = self.replacements.pop(member, points[row])
