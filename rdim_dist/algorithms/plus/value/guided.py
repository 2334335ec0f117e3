"""The model-guided phase: local searches that start from good, far-apart points of one design."""

from collections import deque

import numpy as np
from scipy.spatial.distance import cdist
from threadpoolctl import ThreadpoolController

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Told
from rdim_dist.algorithms.plus.value import design
from rdim_dist.algorithms.plus.value.archive import Archive
from rdim_dist.algorithms.plus.value.offers import Proposal
from rdim_dist.algorithms.plus.value.search import Search
from rdim_dist.algorithms.plus.value.sweep import Sweep
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

FIRST_WIDTH = 0.3
GIVEN_WIDTH = 0.07
"""A point from the user that beats the whole design is likely near an optimum."""
SHARE_PER_DIM = 8
"""More points in a batch than this teach one search little, so the rest go to another."""
SMALLEST_SHARE = 16
SWEEP_SPREAD = 0.003
"""A search whose region is this narrow has chosen its basin."""

Owner = Search | Sweep | None
"""Who proposed a point: nobody, if it is one of the design's."""

# Made after the imports above, so that it knows both NumPy's and SciPy's BLAS.
_THREADS = ThreadpoolController()
# Freeing one large block teaches glibc to keep smaller ones. It would otherwise hand every matrix
# of a fit back to the kernel, and the page faults would cost half as much as the algebra.
np.empty(2**21)


class Guided:
    def __init__(self, box: Box, batch: int, budget: int | None, rng: np.random.Generator) -> None:
        self.box = box
        self.batch = batch
        self.rng = rng
        self.design_size = design.size_for(box.dim, budget)
        self.design = design.first(box, self.design_size, rng)
        """The design points that are yet to be proposed."""
        self.design_due = self.design_size
        """How many more of their outcomes the next search waits for."""
        self.shared = Archive.empty(box.dim)
        """The outcomes of design points and observed points, with which each search begins."""
        self.searches: list[Search] = []
        self.sweep: Sweep | None = None
        self._swept: Search | None = None
        """The search from whose best point the sweep has found nothing better."""
        self.visited = np.empty((0, box.dim))
        """Where searches began and ended."""
        self.record = ranking.WORST
        """The best score of all."""
        self.queue: deque[tuple[Owner, Proposal]] = deque()
        self.pending: dict[int, tuple[Owner, Proposal]] = {}
        self._taken: set[int] = set()
        """Hashes of the points that are queued, pending or evaluated."""
        self._first_width = FIRST_WIDTH
        self._is_warm = False
        self._told = 0
        self._news = 0

    @property
    def plan_size(self) -> int:
        """Refit after this many outcomes, which matters when they come one at a time."""
        if any(search.recombination for search in self.searches):
            return max(4, self.batch // 2)
        return max(min(4, 1 + self._told // 100), self.batch // 2)

    def propose(self, first_id: int, count: int) -> FloatArray:
        if self._news >= self.plan_size:
            # The last in the queue are those that a refit would choose better.
            while self.queue and isinstance(self.queue[-1][0], Search):
                self._taken.discard(hash(self.queue.pop()[1].point.tobytes()))
        points = np.empty((count, self.box.dim))
        for row in range(count):
            if not self.queue:
                # More threads would change the rounding, and so the run, with the machine.
                with _THREADS.limit(limits=1), np.errstate(all="ignore"):
                    self._plan(max(count - row, self.plan_size))
            self.pending[first_id + row] = entry = self.queue.popleft()
            points[row] = entry[1].point
        return points

    def learn(self, told: Told) -> None:
        owners, proposals = zip(*map(self.pending.pop, told.ids.tolist()), strict=True)
        if not len(self.visited):
            best = ranking.best_index(told.scores)
            if ranking.better(told.scores[best], self.record):
                is_given = not np.allclose(self.box.snap(told.points)[best], proposals[best].point)
                self._first_width = GIVEN_WIDTH if is_given else FIRST_WIDTH
        record, news = self.record, self._note(told)
        self._told += news.size
        for owner in dict.fromkeys(owners):
            rows = np.flatnonzero([each is owner for each in owners])
            own, proposed = news.rows(rows), [proposals[row] for row in rows]
            if isinstance(owner, Sweep):
                with np.errstate(all="ignore"):
                    owner.learn(own, proposed, record)
                if not self.searches:
                    self.shared = self.shared.extended(own)
                elif ranking.better(own.best, record):
                    self.searches[0].observe(own)
                    self._swept = None
            elif owner in self.searches:
                owner.learn(own, proposed)
            else:
                self.shared = self.shared.extended(own)
                self.design_due -= 0 if owner else len(rows)

    def observe(self, told: Told) -> None:
        record, news = self.record, self._note(told)
        self.shared = self.shared.extended(news)
        self._is_warm = not len(self.visited)
        if ranking.better(self.record, record):
            self._news, self._first_width = max(self._news, self.plan_size), FIRST_WIDTH
        if self.searches:
            search = self.searches[0]
            if self.record == record:
                # These would only draw a search that is behind into a basin that is known.
                news = news.rows(~ranking.better(news.scores, search.best))
            search.observe(news)

    def _note(self, told: Told) -> Archive:
        news = Archive(self.box.snap(told.points), told.values, told.constraints, told.scores)
        self.record = ranking.best_of(news.scores, self.record)
        self._taken.update(hash(point.tobytes()) for point in news.points)
        self._news += news.size
        return news

    def _plan(self, count: int) -> None:
        """Queue `count` points: the sweep's, a share from each search, and then the design's."""
        self._news = 0
        bests = np.array([search.best for search in self.searches])
        self.searches = [self.searches[index] for index in ranking.order(bests)]
        if not (self.sweep and self.sweep.is_open):
            self.sweep = self._new_sweep() or self.sweep
        for search in self.searches.copy():
            is_awaited = self.sweep and self.sweep.is_open and search.best == self.record
            if not is_awaited and search.is_spent(self.record):
                self.searches.remove(search)
                self.visited = np.vstack([self.visited, search.region.centre])
        if self._is_warm:
            missing = self.design_size - self.shared.size - len(self.pending)
            self.design = design.still_needed(self.design, self.shared.points, missing)
            self.design_due = min(self.design_due, len(self.design) + len(self.pending))

        if self.sweep:
            self._take_offers(self.sweep, count)
        share, turn = max(SMALLEST_SHARE, SHARE_PER_DIM * self.box.dim), 0
        while len(self.queue) < count and (turn < len(self.searches) or self._start()):
            self._take_offers(self.searches[turn], min(share, count - len(self.queue)))
            turn += 1
        missing = count - len(self.queue)
        if len(self.design) < missing:
            more = design.latin_hypercube(missing - len(self.design), self.box.dim, self.rng)
            self.design = np.vstack([self.design, more])
        points, self.design = self.box.snap(self.design[:missing]), self.design[missing:]
        for point in points:
            self._queue(None, Proposal(point, point, ranking.WORST))

    def _new_sweep(self) -> Sweep | None:
        """One on the lines of the first design, and one from each best basin that is found."""
        if not len(self.visited):
            is_due = self.design_due <= 0 and not self._is_warm and not self.sweep
            return Sweep.of_design(self.box, self.shared) if is_due else None
        if not self.searches or (search := self.searches[0]) is self._swept:
            return None
        if search.best != self.record or ranking.violation(search.best) or search.region.is_coarse:
            return None
        if search.region.spreads.max() > SWEEP_SPREAD and not search.is_spent(self.record):
            return None
        self._swept, archive = search, search.archive
        return Sweep(self.box, archive.points[ranking.best_index(archive.scores)], search.best)

    def _take_offers(self, owner: Search | Sweep, count: int) -> None:
        """Queue up to `count` of its points, of which none is pending or evaluated."""
        end = len(self.queue) + count
        for offer in owner.offers(count, self.rng):
            full = min(end, len(self.queue) + offer.wanted)
            for point in offer.points[np.isfinite(offer.points).all(axis=1)]:
                if len(self.queue) == full:
                    break
                if hash(point.tobytes()) not in self._taken:
                    self._queue(owner, owner.proposal(offer, point))
            if len(self.queue) == end:
                return

    def _queue(self, owner: Owner, proposal: Proposal) -> None:
        self._taken.add(hash(proposal.point.tobytes()))
        self.queue.append((owner, proposal))

    def _start(self) -> bool:
        """Begin another search, unless the design is unfinished or all its values are equal."""
        shared = self.shared
        scores = shared.scores[shared.valid]
        if self.design_due > 0 or not len(scores) or (scores == scores[0]).all():
            return False
        if len(self.visited):
            others = np.vstack([self.visited, *(search.region.centre for search in self.searches)])
            remoteness = cdist(shared.points[shared.valid], others).min(axis=1)
            usual = cdist(self.rng.uniform(-1.0, 1.0, (25, self.box.dim)), others).min(axis=1)
            is_far = remoteness >= min(float(np.median(usual)), np.quantile(remoteness, 0.9))
            start = ranking.best_of(scores[is_far])
            shared = shared.rows(~ranking.better(shared.scores, start))
        search = Search(self.box, shared, self._first_width)
        if self._is_warm:
            search.catch_up()
        self.searches.append(search)
        self.visited = np.vstack([self.visited, search.region.centre])
        self.design_due = self.design_size // 2
        self._first_width, self._is_warm = FIRST_WIDTH, False
        return True
