"""The search for a front, as an ask/tell algorithm: what is pending, planned and already paid."""

import hashlib
from collections import deque

import numpy as np

from rdim_dist.algorithms.contract import Algorithm, Options, Told, batch_for
from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.algorithms.plus.front.leaders import has_differences, spread_leaders
from rdim_dist.algorithms.plus.front.planner import Planner
from rdim_dist.algorithms.plus.value.design import latin_hypercube
from rdim_dist.arrays import BoolArray, FloatArray
from rdim_dist.models.algebra import repeatable_algebra
from rdim_dist.problem.space import Box

CAPACITY = 1800
RESOLUTION = 1e-5
"""Points that round to the same multiples of this count as one."""
SMALLEST_PLAN = 4
LATE_PLAN = 16
LARGEST_PLAN = 128
LARGEST_DESIGN = 50
NARROWEST_DESIGN = 0.6
DRAWS_FOR_A_NEW_POINT = 50


class FrontSearch(Algorithm[Options]):
    has_async_form = True
    outgrows_swarm = True
    version = 2

    def __init__(
        self, box: Box, swarm_size: int, options: Options, budget: int | None, seed: int
    ) -> None:
        super().__init__(box, swarm_size, options, budget, seed)
        self._planner = Planner(box, self.rng)
        self._archive = Archive.empty(box.dim)
        self._design_size = min(box.dim + 4, LARGEST_DESIGN, budget // 4 if budget else np.inf)
        self._queue: deque[FloatArray] = deque()
        self._pending: dict[int, FloatArray] = {}
        self._seen: set[bytes] = set()
        """A digest of every point proposed or told, also of those that the archive has dropped."""
        self._outcomes = 0
        self._outcomes_at_plan = 0

    @classmethod
    def default_swarm_size(cls, dim: int, workers: int) -> int:
        return batch_for(workers)

    @property
    def _plan_size(self) -> int:
        """Plan anew after this many outcomes. Late in a run, a few more change the models less."""
        return max(SMALLEST_PLAN, self.swarm_size // 2, min(self._outcomes // 20, LATE_PLAN))

    def _propose(self, limit: int | None) -> FloatArray:
        count = self.swarm_size if limit is None else limit
        if self._outcomes - self._outcomes_at_plan >= self._plan_size:
            self._queue.clear()
        points = np.empty((count, self.box.dim))
        for row in range(count):
            if not self._queue:
                self._plan(max(count - row, self._plan_size))
            points[row] = self._pending[self.asked + row] = self._queue.popleft()
            self._seen.add(_key(points[row]))
        return points

    def _learn(self, told: Told) -> None:
        for id_ in told.ids.tolist():
            del self._pending[id_]
        if len(told.ids):
            self._remember(told)

    def _observe(self, told: Told) -> None:
        self._remember(told)
        self._queue.clear()

    def _remember(self, told: Told) -> None:
        if told.goals is None:
            raise ValueError("the search for a front must be told several goals")
        # A quarter, so that no difference of two goals overflows.
        told = told._replace(points=self.box.snap(told.points), goals=told.goals / 4)
        whole = self._archive.extended(told)
        self._archive = whole.limited(CAPACITY, spread_leaders)
        self._outcomes += len(told.points)
        keys = set(map(_key, told.points))
        self._seen |= keys
        # A point that was told in place of its proposal may be one that is planned.
        self._queue = deque(point for point in self._queue if _key(point) not in keys)

    def _plan(self, count: int) -> None:
        """Queue at least one point, and at most `count`."""
        self._outcomes_at_plan = self._outcomes
        archive = self._archive
        if archive.size >= self._design_size and has_differences(archive):
            pending = np.array(list(self._pending.values())).reshape(-1, self.box.dim)
            with repeatable_algebra():
                size = min(count, LARGEST_PLAN)
                plan = self._planner.plan(archive, pending, size, self._outcomes, self._are_new)
            self._queue.extend(plan)
        if not self._queue:
            self._queue.extend(self._design(count))

    def _design(self, count: int) -> FloatArray:
        """Points all over the box. They repeat earlier ones only if no new one can be found."""
        width = np.ones(self.box.dim)
        if self._outcomes == 0:
            # With many variables, nearly all of the box lies far from any given point.
            width[self.box.cells == 0] = np.clip(2 / np.sqrt(self.box.dim), NARROWEST_DESIGN, 1)
        for _ in range(DRAWS_FOR_A_NEW_POINT):
            points = width * latin_hypercube(count, self.box.dim, self.rng)
            if not self._seen:
                points[0] = 0.0
            points = self.box.snap(points)
            if (new := self._are_new(points)).any():
                return points[new]
        return points

    def _are_new(self, points: FloatArray) -> BoolArray:
        """Which points are finite, were never proposed or told, and are the first of their like."""
        firsts: dict[bytes, int] = {}
        for row, point in enumerate(points):
            firsts.setdefault(_key(point), row)
        new = np.zeros(len(points), dtype=np.bool_)
        new[[row for key, row in firsts.items() if key not in self._seen]] = True
        new &= np.isfinite(points).all(axis=1)
        return new


def _key(point: FloatArray) -> bytes:
    cells = np.rint(np.nan_to_num(point) / RESOLUTION).astype(np.int64)
    return hashlib.blake2b(cells.tobytes(), digest_size=8).digest()
