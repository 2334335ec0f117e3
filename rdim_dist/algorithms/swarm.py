"""Base classes of the population algorithms: pending points, positions and personal bests."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from rdim_dist.algorithms.contract import Algorithm, OptionsT, Told
from rdim_dist.algorithms.ranking import WORST, Scores, best_index, best_indices, better, order
from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.problem.space import Box

WIDTH = 2.0
"""The width of the box along every coordinate."""

HOST_SHARE = 0.75
"""The share of members that are hosts, which may take over an observed point (one that the swarm
did not propose). The other members keep the swarm diverse."""
START_OFFSET = 0.1
"""A host starts this share of the way from an observed point to its own uniform draw."""

Moves = tuple[IntArray, FloatArray]
"""Members, and the point that each wants evaluated."""


def clip(array: FloatArray, limit: float = 1.0) -> FloatArray:
    """Clip `array` to ±limit, in place."""
    return array.clip(-limit, limit, out=array)


def centre(positions: FloatArray) -> FloatArray:
    """Return the mean position, without the call overhead of `np.mean`."""
    total: FloatArray = np.add.reduce(positions)
    return total / len(positions)


class Swarm(Algorithm[OptionsT]):
    """A population that starts uniformly in the box. A member has at most one point pending.

    `positions` and `scores` change only when the result of a move is told.
    """

    paper_size: ClassVar[int]
    initial_speed: ClassVar[float] = 0.0

    def __init__(
        self, box: Box, swarm_size: int, options: OptionsT, budget: int | None, seed: int
    ) -> None:
        super().__init__(box, swarm_size, options, budget, seed)
        shape = (swarm_size, box.dim)
        self.everyone = np.arange(swarm_size)
        self.positions = self.rng.uniform(-1.0, 1.0, shape)
        self.velocities = self.rng.uniform(-self.initial_speed, self.initial_speed, shape)
        self.scores: Scores = np.full(swarm_size, WORST)
        self._is_pending = np.zeros(swarm_size, dtype=np.bool_)
        self._last_id = np.arange(swarm_size) - swarm_size
        """The id of each member's latest proposal; negative before its first."""
        self._scattered: set[int] = set()
        """Pending ids that are uniform draws, not moves."""
        self._any_valid = False
        self._hosts = self.everyone[: max(1, int(HOST_SHARE * swarm_size))]
        self._observed = np.empty((0, box.dim))
        """The best observed points that no host has been offered yet, best first."""
        self._observed_scores: Scores = np.full(0, WORST)
        self._prepare()

    @classmethod
    def default_swarm_size(cls, dim: int, workers: int) -> int:
        return cls.paper_size

    def _propose(self, limit: int | None) -> FloatArray:
        ready = self.everyone if limit is None else self._longest_idle(limit)
        if not len(ready):
            return np.empty((0, self.box.dim))
        if self._any_valid and self.asked >= self.swarm_size:
            if len(self._observed):
                self._adopt_observed()
            members, points = self._move(ready)
        else:
            members, points = self._scatter(ready)
            self._scattered.update(range(self.asked, self.asked + len(members)))
        self._last_id[self._rows(members)] = np.arange(self.asked, self.asked + len(members))
        self._is_pending[self._rows(members)] = True
        return points

    def _longest_idle(self, limit: int) -> IntArray:
        queue = self._last_id.argsort()
        return queue[~self._is_pending[queue]][:limit]

    def _scatter(self, ready: IntArray) -> Moves:
        """Propose starting positions, or new uniform draws while every evaluation has failed."""
        unstarted = ready[self._last_id[ready] < 0]
        if len(unstarted):
            points = self.positions[unstarted]
            hosting = unstarted < len(self._observed)
            observed = self._observed[unstarted[hosting]]
            points[hosting] = observed + START_OFFSET * (points[hosting] - observed)
            return unstarted, points
        return ready, self.rng.uniform(-1.0, 1.0, (len(ready), self.box.dim))

    def _learn(self, told: Told) -> None:
        members = self._proposers(told.ids)
        self._is_pending[self._rows(members)] = False
        self._any_valid = self._any_valid or bool(better(told.scores, WORST).any())
        if not self._scattered:
            self._accept(members, told.points, told.scores)
            return
        ids = told.ids.tolist()
        placed = np.array([number in self._scattered for number in ids], dtype=np.bool_)
        self._scattered.difference_update(ids)
        self._place(members[placed], told.points[placed], told.scores[placed])
        if not placed.all():
            self._accept(members[~placed], told.points[~placed], told.scores[~placed])

    def _observe(self, told: Told) -> None:
        if not self.asked:
            self.positions[:] = self.rng.uniform(-1.0, 1.0, self.positions.shape)
        best = best_indices(told.scores, len(self._hosts))
        points = np.concatenate([self._observed, told.points[best]])
        scores = np.concatenate([self._observed_scores, told.scores[best]])
        kept = order(scores)[: len(self._hosts)]
        kept = kept[better(scores[kept], WORST)]
        self._observed, self._observed_scores = points[kept], scores[kept]
        self._any_valid = self._any_valid or bool(len(kept))

    def _adopt_observed(self) -> None:
        """Offer the best observed points to the worst idle hosts, which take them if better."""
        idle = self._hosts[~self._is_pending[self._hosts]]
        hosts = idle[order(self._records[idle])[::-1]][: len(self._observed)]
        points, self._observed = np.split(self._observed, [len(hosts)])
        scores, self._observed_scores = np.split(self._observed_scores, [len(hosts)])
        gained = better(scores, self._records[hosts])
        self._place(hosts[gained], points[gained], scores[gained])

    @property
    def _records(self) -> Scores:
        """The best score that each member has kept."""
        return self.scores

    def _proposers(self, ids: IntArray) -> IntArray:
        if ids.tobytes() == self._last_id.tobytes():
            return self.everyone
        by_id = self._last_id.argsort()
        members: IntArray = by_id[self._last_id.searchsorted(ids, sorter=by_id)]
        return members

    def _prepare(self) -> None:
        """Set up any further state."""

    def _place(self, members: IntArray, points: FloatArray, scores: Scores) -> None:
        """Put members at evaluated points, such as their starting positions."""
        rows = self._rows(members)
        self.positions[rows] = points
        self.scores[rows] = scores

    def _rows(self, members: IntArray) -> IntArray | slice:
        """Return an index for `members`: a slice for the whole swarm, which avoids a copy."""
        return slice(None) if members is self.everyone else members

    def _accept(self, members: IntArray, points: FloatArray, scores: Scores) -> None:
        """Take the results of moves. By default, every move is accepted."""
        self._place(members, points, scores)

    @abstractmethod
    def _move(self, ready: IntArray) -> Moves:
        """Move at least one of `ready`, which is everyone unless the async form is in use."""


class GreedySwarm(Swarm[OptionsT]):
    """A swarm that accepts a move only if it is strictly better."""

    def _accept(self, members: IntArray, points: FloatArray, scores: Scores) -> None:
        gained = better(scores, self.scores[members])
        self._place(members[gained], points[gained], scores[gained])


class ParticleSwarm(Swarm[OptionsT]):
    """A swarm that accepts every move, and keeps each particle's personal best."""

    def _prepare(self) -> None:
        self.pbest = self.positions.copy()
        self.pbest_scores = self.scores.copy()

    @property
    def gbest(self) -> FloatArray:
        best: FloatArray = self.pbest[best_index(self.pbest_scores)]
        return best

    @property
    def _records(self) -> Scores:
        return self.pbest_scores

    @property
    def inertia(self) -> float:
        """The inertia weight of Eq. 5, with progress counted in evaluations."""
        return 0.9 - 0.5 * self.progress

    def _place(self, members: IntArray, points: FloatArray, scores: Scores) -> None:
        super()._place(members, points, scores)
        gained = self._replaces(scores, self.pbest_scores[self._rows(members)])
        if members is self.everyone:
            np.copyto(self.pbest, points, where=gained[:, None])
            np.copyto(self.pbest_scores, scores, where=gained)
        else:
            gainers = members[gained]
            self.pbest[gainers] = points[gained]
            self.pbest_scores[gainers] = scores[gained]

    def _replaces(self, new: Scores, best: Scores) -> BoolArray:
        # A failed personal best is always replaced, so that it does not attract the particle.
        return better(new, best) | np.equal(best, WORST)
