"""The points of a sweep. Each follows from its id alone, so a resume needs no state."""

import zlib

import numpy as np

from rdim_dist.algorithms.contract import Options
from rdim_dist.algorithms.sweeps import Sobol
from rdim_dist.arrays import FloatArray
from rdim_dist.config.sweeps import allowed, listed_rows
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.search.executor import Task
from rdim_dist.search.plan import Plan
from rdim_dist.search.searcher import Searcher

_BLOCK = 256
_MOST_BLOCKS_IN_VAIN = 40


class SweepSearcher(Searcher):
    def __init__(self, plan: Plan, first_id: int = 0) -> None:
        super().__init__(plan, first_id)
        listed = listed_rows(plan.config.algorithm, plan.space, plan.constraints)
        self._rows = np.vstack([plan.initial, listed])
        self._passed = 0
        """The id of the first of those rows."""
        self._sobol: Sobol | None = None
        self._constraints = plan.constraints
        if plan.config.algorithm.name == "sobol":
            # With the seed of a sweep in its history, it would repeat that sweep's points.
            seed = plan.seed + zlib.crc32("".join(e.source for e in plan.config.history).encode())
            self._sobol = Sobol(plan.space.box, _BLOCK, Options(), None, seed)

    def ask(self, first_id: int, at_most: int | None) -> Task:
        count = self._plan.swarm_size if at_most is None else at_most
        while self._sobol and self._passed + len(self._rows) < first_id + count:
            spent = min(first_id - self._passed, len(self._rows))
            self._rows = np.vstack([self._rows[spent:], self._next_block(self._sobol)])
            self._passed += spent
        rows = self._rows[first_id - self._passed :][:count].copy()
        return Task(np.arange(first_id, first_id + len(rows)), self._plan.space.encode(rows), rows)

    def tell(self, evaluations: Evaluations) -> None:
        """Only pruning learns from outcomes."""
        if self._plan.config.evaluation.prune is not None:
            self._teller.told(evaluations)

    def observe(self, evaluations: Evaluations) -> None:
        self.tell(evaluations)

    def _next_block(self, sobol: Sobol) -> FloatArray:
        """Points that break a constraint are skipped, which keeps the others evenly spread. If
        next to none meets it, as with an equality, they are all left for the vetting to move."""
        for _ in range(_MOST_BLOCKS_IN_VAIN):
            rows = self._plan.space.decode(sobol.ask())
            if self._constraints is None:
                return rows
            if (is_allowed := allowed(self._constraints, rows)).any():
                return np.asarray(rows[is_allowed])
        self._constraints = None
        return rows
