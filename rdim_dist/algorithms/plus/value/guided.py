"""The model-guided phase: it shares each batch between the global search and the local ones."""

from collections import deque

import numpy as np
from scipy.spatial.distance import cdist

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Told
from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.algorithms.plus.value import design, starts
from rdim_dist.algorithms.plus.value.allocation import EARLY, Allocation
from rdim_dist.algorithms.plus.value.global_search import GlobalSearch
from rdim_dist.algorithms.plus.value.local import CAPACITY, RESOLUTION, LocalSearch
from rdim_dist.algorithms.plus.value.offers import Proposal
from rdim_dist.algorithms.plus.value.sweep import Sweep
from rdim_dist.arrays import FloatArray
from rdim_dist.models.algebra import repeatable_algebra
from rdim_dist.problem.space import Box

FIRST_WIDTH = 0.3
GIVEN_WIDTH = 0.07
"""A point from the user that beats the whole design is likely near an optimum."""
SHARE_PER_DIM = 8
"""More points in a batch than this teach one search little, so the rest go to another."""

Owner = GlobalSearch | LocalSearch | Sweep | None
"""Who proposed a point: nobody, if it is one of the design's."""


class Guided:
    def __init__(self, box: Box, batch: int, rng: np.random.Generator) -> None:
        self.box = box
        self.batch = batch
        self.rng = rng
        self.design = design.first(box, batch, rng)
        """The design points that are yet to be proposed."""
        self.design_due = min(box.dim + 3, design.LARGEST_DESIGN)
        """How many more of their outcomes the next search waits for."""
        self.shared = Archive.empty(box.dim)
        """All outcomes but those of local searches and sweeps. Each search begins with them."""
        self.global_search = GlobalSearch(box, rng)
        self.searches: list[LocalSearch] = []
        self.sweep: Sweep | None = None
        self._swept: LocalSearch | None = None
        """The search from whose best point the sweep has found nothing better."""
        self.visited = np.empty((0, box.dim))
        """Where searches began and ended."""
        self.record = ranking.WORST
        """The best score of all."""
        self.queue: deque[tuple[Owner, Proposal]] = deque()
        self.pending: dict[int, tuple[Owner, Proposal]] = {}
        self._taken: set[int] = set()
        """Hashes of the points that are queued, pending or evaluated."""
        self._allocation = Allocation()
        self._given = ranking.WORST
        """The best score of the points that the user put in the place of the design's."""
        self._is_rounded = True
        """Whether every value so far has few digits."""
        self._told = 0
        self._news = 0

    @property
    def plan_size(self) -> int:
        """Refit after this many outcomes, which matters when they come one at a time."""
        if any(search.recombination for search in self.searches):
            return max(4, self.batch // 2)
        return max(min(4, 1 + self._told // 100), self.batch // 2)

    @property
    def _is_early(self) -> bool:
        return self.global_search.outcomes < EARLY

    def propose(self, first_id: int, count: int) -> FloatArray:
        if self._news >= self.plan_size:
            # The last in the queue are those that a refit would choose better.
            while self.queue and isinstance(self.queue[-1][0], LocalSearch | GlobalSearch):
                self._taken.discard(hash(self.queue.pop()[1].point.tobytes()))
        points = np.empty((count, self.box.dim))
        for row in range(count):
            if not self.queue:
                with repeatable_algebra():
                    self._plan(max(count - row, self.plan_size))
            self.pending[first_id + row] = entry = self.queue.popleft()
            points[row] = entry[1].point
        return points

    def learn(self, told: Told) -> None:
        owners, proposals = zip(*map(self.pending.pop, told.ids.tolist()), strict=True)
        record, news = self.record, self._note(told)
        self._told += news.size
        best = ranking.best_index(news.scores)
        if ranking.better(news.best, record):
            self._note_record(owners[best], np.allclose(news.points[best], proposals[best].point))
        for owner in dict.fromkeys(owners):
            rows = np.flatnonzero([each is owner for each in owners])
            own, proposed = news.rows(rows), [proposals[row] for row in rows]
            if isinstance(owner, Sweep):
                with np.errstate(all="ignore"):
                    owner.learn(own, proposed, record)
                if self.searches and ranking.better(own.best, record):
                    self.searches[0].observe(own)
                    self._swept = None
            elif isinstance(owner, LocalSearch) and owner in self.searches:
                owner.learn(own, proposed)
            else:
                self._share(own, record)
                self.design_due -= 0 if isinstance(owner, LocalSearch) else len(rows)

    def _note_record(self, owner: Owner, is_as_proposed: bool) -> None:
        if isinstance(owner, GlobalSearch):
            self._allocation.leader = "global"
        elif isinstance(owner, LocalSearch) and not (self._is_early and owner.is_narrow):
            self._allocation.leader = "local"
        elif owner is None and not is_as_proposed:
            self._given = self.record

    def observe(self, told: Told) -> None:
        record, news = self.record, self._note(told)
        self._share(news, record)
        if not len(self.visited):
            self.design_due -= int(news.valid.sum())
        if ranking.better(self.record, record):
            self._news = max(self._news, self.plan_size)

    def _share(self, news: Archive, record: ranking.Score) -> None:
        self.shared = self.shared.extended(news).limited(CAPACITY)
        if self.searches:
            search = self.searches[0]
            if ranking.better(news.best, record):
                search.observe(news)
                search.follow()
            else:
                # The others would only draw a search that is behind into a basin that is known.
                search.observe(news.rows(~ranking.better(news.scores, search.best)))

    def _note(self, told: Told) -> Archive:
        news = Archive.of(told._replace(points=self.box.snap(told.points)))
        self.record = ranking.best_of(news.scores, self.record)
        self._taken.update(hash(point.tobytes()) for point in news.points)
        self._news += news.size
        self.global_search.learn(news)
        self._is_rounded = self._is_rounded and _have_few_digits(news.values[news.valid][:20])
        return news

    def _plan(self, count: int) -> None:
        """Queue `count` points: the searches' once the design is in, and else the design's."""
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

        scores = self.shared.scores[self.shared.valid]
        if len(self.visited) or (self.design_due <= 0 and (scores != scores[:1]).any()):
            self._plan_searches(count)
        missing = count - len(self.queue)
        if len(self.design) < missing:
            more = design.latin_hypercube(missing - len(self.design), self.box.dim, self.rng)
            self.design = np.vstack([self.design, more])
        points, self.design = self.box.snap(self.design[:missing]), self.design[missing:]
        for point in points:
            self._queue(None, Proposal(point, point, ranking.WORST))

    def _plan_searches(self, count: int) -> None:
        """The global search comes last, to know what the others chose and fill what they left."""
        if self._given == self.record:
            self._allocation.opening = 0
        owed = self._allocation.for_global(count, self.global_search.outcomes, self._told)
        if self.sweep and count > owed:
            self._take_offers(self.sweep, count - owed)
        share, turn = max(16, SHARE_PER_DIM * self.box.dim), 0
        while (left := count - owed - len(self.queue)) and (self.searches[turn:] or self._start()):
            before, search = len(self.queue), self.searches[turn]
            self._take_offers(search, min(share, left))
            search.is_exhausted = len(self.queue) == before and not self._is_early
            turn += 1
        if len(self.queue) < count and (owed or self._is_early):
            for point in self.global_search.propose(count - len(self.queue), self._awaited()):
                self._queue(self.global_search, Proposal(point, point, ranking.WORST))

    def _awaited(self) -> FloatArray:
        points = [each.point for _, each in (*self.pending.values(), *self.queue)]
        return np.reshape(points, (-1, self.box.dim))

    def _is_new(self, point: FloatArray) -> bool:
        if hash(point.tobytes()) in self._taken:
            return False
        if not self._is_early and not self._is_rounded:
            return True
        known = np.vstack([self.global_search.archive.points, self._awaited()])
        return bool(cdist(point[None], known, "chebyshev").min() > RESOLUTION)

    def _new_sweep(self) -> Sweep | None:
        """A test after the early evaluations, and then a sweep from each best basin."""
        if not self.searches or (search := self.searches[0]) is self._swept:
            return None
        if search.best != self.record or ranking.violation(search.best) or search.region.is_coarse:
            return None
        is_narrow = search.is_narrow or search.is_spent(self.record)
        if self._told < EARLY or (self.sweep and not is_narrow):
            return None
        self._swept = search if is_narrow else None
        best = search.archive.points[ranking.best_index(search.archive.scores)]
        return Sweep(self.box, best, search.best, is_test=not is_narrow)

    def _take_offers(self, owner: LocalSearch | Sweep, count: int) -> None:
        """Queue up to `count` of its points, of which none is pending or evaluated."""
        end = len(self.queue) + count
        for offer in owner.offers(count, self.rng):
            full = min(end, len(self.queue) + offer.wanted)
            for point in offer.points[np.isfinite(offer.points).all(axis=1)]:
                if len(self.queue) == full:
                    break
                if self._is_new(point):
                    self._queue(owner, owner.proposal(offer, point))
            if len(self.queue) == end:
                return

    def _queue(self, owner: Owner, proposal: Proposal) -> None:
        self._taken.add(hash(proposal.point.tobytes()))
        self.queue.append((owner, proposal))

    def _start(self) -> bool:
        """Begin another search, unless it waits for more of the design."""
        if self.design_due > 0:
            return False
        if len(self.visited):
            others = np.vstack([self.visited, *(search.region.centre for search in self.searches)])
            search = LocalSearch(
                self.box, starts.far_from(self.shared, others, self.rng), FIRST_WIDTH
            )
        else:
            is_warm = self.global_search.outcomes > self._told
            rows = starts.without_stale_cluster(self.shared) if is_warm else self.shared
            search = LocalSearch(
                self.box, rows, GIVEN_WIDTH if self._given == self.record else FIRST_WIDTH
            )
            search.catch_up()
            if rows is self.shared:
                search.follow()
        self.searches.append(search)
        self.visited = np.vstack([self.visited, search.region.centre])
        self.design_due = min(self.box.dim, 50)
        return True


def _have_few_digits(values: FloatArray) -> bool:
    """As if printed with up to eight, or computed in single precision."""
    is_printed = np.array([float(f"{value:.8g}") for value in values.tolist()]) == values
    return bool((is_printed | (values.clip(-1e38, 1e38).astype(np.float32) == values)).all())
