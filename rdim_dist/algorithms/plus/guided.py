"""The model-guided phase: one local search after another, each starting from a design."""

from collections import deque
from itertools import compress

import numpy as np
from threadpoolctl import ThreadpoolController

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Told
from rdim_dist.algorithms.plus import moves
from rdim_dist.algorithms.plus.offers import Move, Outcome, Proposal
from rdim_dist.algorithms.plus.parts import Parts
from rdim_dist.algorithms.plus.region import FIRST_WIDTH
from rdim_dist.algorithms.plus.search import Search
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

SMALLEST_PLAN = 4
LARGEST_DESIGN = 50
REMEMBERED_POINTS = 1000
GIVEN_WIDTH = 0.07
"""A point from the user that beats the whole design is likely near an optimum."""

# Made after the imports above, so that it knows both NumPy's and SciPy's BLAS.
_THREADS = ThreadpoolController()
# Freeing one large block teaches glibc to keep smaller ones. It would otherwise hand every matrix
# of a fit back to the kernel, and the page faults would cost half as much as the algebra.
np.empty(2**21)


class Guided:
    def __init__(
        self, box: Box, batch: int, budget: int | None, parts: Parts, rng: np.random.Generator
    ) -> None:
        self.box = box
        self.parts = parts
        self.rng = rng
        self.plan_size = max(SMALLEST_PLAN, batch // 2)
        """So many outcomes make a plan stale, which matters when they come one at a time."""
        self.design_size = min(2 * box.dim + 2, LARGEST_DESIGN, budget // 5 if budget else np.inf)
        self.search = Search(box, parts)
        self.searches = 0
        self.record = ranking.WORST
        """The best score of all searches."""
        self.queue: deque[tuple[Move, FloatArray]] = deque()
        self.pending: dict[int, tuple[Search, Proposal]] = {}
        self.outcomes: list[Outcome] = []
        """Those of the current search since it last planned."""

    def propose(self, first_id: int, count: int) -> FloatArray:
        if len(self.outcomes) >= self.plan_size:
            self.queue.clear()
        points = np.empty((count, self.box.dim))
        for row in range(count):
            if not self.queue:
                # More threads would change the rounding, and so the run, with the machine.
                with _THREADS.limit(limits=1), np.errstate(all="ignore"):
                    self._plan(max(count - row, self.plan_size))
            move, point = self.queue.popleft()
            search = self.search
            proposal = Proposal(move, point, search.region.centre, search.best)
            self.pending[first_id + row] = search, proposal
            points[row] = point
        return points

    def learn(self, told: Told) -> None:
        searches, proposals = zip(*map(self.pending.pop, told.ids.tolist()), strict=True)
        current = np.array([search is self.search for search in searches])
        told = told._replace(points=self.box.snap(told.points))
        best = ranking.best_index(told.scores)
        if told.scores[best] < self.record:
            self.record = told.scores[best]
            if self.searches == 0 and self.search.history.size < self.design_size:
                is_given = not np.allclose(told.points[best], proposals[best].point)
                self.search.region.width = GIVEN_WIDTH if is_given else FIRST_WIDTH
        self.search.history = self.search.history.extended(told, current)
        self.outcomes += compress(map(Outcome, proposals, told.scores), current)

    def observe(self, told: Told) -> None:
        told = told._replace(points=self.box.snap(told.points))
        self.record = min(self.record, told.scores[ranking.best_index(told.scores)])
        everything = np.ones(len(told.ids), dtype=np.bool_)
        self.search.history = self.search.history.extended(told, everything)
        self.queue.clear()

    def _plan(self, count: int) -> None:
        """Queue `count` points, of which none is pending or was lately evaluated, if possible."""
        search = self.search
        if search.history.valid.any():
            search.adapt(self.outcomes)
            if self.parts.restarts and search.is_spent(self.record):
                search = self.search = Search(self.box, self.parts)
                self.searches += 1
        self.outcomes = []
        if search.history.valid.any() and search.history.size >= self.design_size:
            seen = {proposal.point.tobytes() for _, proposal in self.pending.values()}
            seen.update(point.tobytes() for point in search.history.points[-REMEMBERED_POINTS:])
            for move, points, wanted in search.offers(count, self.rng):
                full = min(count, len(self.queue) + wanted)
                for point in points[np.isfinite(points).all(axis=1)]:
                    if len(self.queue) < full and (key := point.tobytes()) not in seen:
                        seen.add(key)
                        self.queue.append((move, point))
                if len(self.queue) == count:
                    return
        design = moves.latin_hypercube(count - len(self.queue), self.box.dim, self.rng)
        self.queue.extend((Move.DESIGN, point) for point in self.box.snap(design))
