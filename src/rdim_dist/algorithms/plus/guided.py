"""The model-guided phase: a design, then one local search after another."""

from collections import deque
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Told
from rdim_dist.algorithms.plus.history import History
from rdim_dist.algorithms.plus.parts import Parts
from rdim_dist.algorithms.plus.search import Move, Outcome, Search
from rdim_dist.arrays import FloatArray
from rdim_dist.space import Box

SMALLEST_PLAN = 4
DESIGN = 2.0
DESIGN_SPAN = 1.0

# Made after the imports above, so that it knows both NumPy's and SciPy's BLAS.
_THREADS = ThreadpoolController()
# Freeing one large block teaches glibc to keep smaller ones. It would otherwise hand every matrix
# of a fit back to the kernel, and the page faults would cost as much as the algebra.
np.empty(2**21)


class Pending(NamedTuple):
    point: FloatArray
    move: Move
    search: int
    to_beat: complex


def latin_hypercube(count: int, dim: int, rng: np.random.Generator) -> FloatArray:
    strata = rng.permuted(np.tile(np.arange(count), (dim, 1)), axis=1).T
    return (strata + rng.random((count, dim))) * (2.0 / count) - 1.0


class Guided:
    def __init__(self, box: Box, batch: int, parts: Parts, rng: np.random.Generator) -> None:
        self.box = box
        self.batch = batch
        self.parts = parts
        self.rng = rng
        self.history = History.empty(box.dim)
        self.search = Search(box, parts, self.history)
        self.searches = 0
        self.queue: deque[tuple[Move, FloatArray]] = deque()
        self.pending: dict[int, Pending] = {}
        self.outcomes: list[Outcome] = []
        """Those of the current search since it last planned."""

    def propose(self, first_id: int, count: int) -> FloatArray:
        if len(self.outcomes) >= max(SMALLEST_PLAN, self.batch // 2):
            self.queue.clear()
        points = np.empty((count, self.box.dim))
        for row in range(count):
            if not self.queue:
                # More threads would change the rounding, and so the run, with the machine.
                with _THREADS.limit(limits=1), np.errstate(all="ignore"):
                    self._plan(max(count - row, SMALLEST_PLAN, self.batch // 2))
            move, point = self.queue.popleft()
            self.pending[first_id + row] = Pending(point, move, self.searches, self.search.best)
            points[row] = point
        return points

    def learn(self, told: Told) -> None:
        proposals = [self.pending.pop(id_) for id_ in told.ids.tolist()]
        told = told._replace(points=self.box.snap(told.points))
        current = np.array([proposal.search == self.searches for proposal in proposals])
        self.history = self.history.extended(told, np.ones_like(current))
        self.search.history = self.search.history.extended(told, current)
        self.outcomes += [
            Outcome(proposal.move, score, proposal.to_beat)
            for proposal, score in zip(proposals, told.scores, strict=True)
            if proposal.search == self.searches
        ]

    def _plan(self, count: int) -> None:
        search = self.search
        if search.history.valid.any():
            search.adapt(self.outcomes)
            if self.parts.restarts and search.is_spent(self.history.scores.min()):
                search = self.search = Search(self.box, self.parts, History.empty(self.box.dim))
                self.searches += 1
        self.outcomes = []
        if search.history.valid.sum() < min(DESIGN * self.box.dim + 2, 50):
            design = DESIGN_SPAN * latin_hypercube(count, self.box.dim, self.rng)
            self.queue.extend((Move.DESIGN, point) for point in self.box.snap(design))
            return
        seen = {pending.point.tobytes() for pending in self.pending.values()}
        seen.update(map(bytes, search.history.points[-500:]))
        for move, points, wanted in search.plan(count, self.rng):
            full = min(count, len(self.queue) + wanted)
            for point in points:
                if len(self.queue) == full:
                    break
                if (key := point.tobytes()) not in seen:
                    seen.add(key)
                    self.queue.append((move, point))
        if missing := count - len(self.queue):
            design = latin_hypercube(missing, self.box.dim, self.rng)
            self.queue.extend((Move.DESIGN, point) for point in self.box.snap(design))
