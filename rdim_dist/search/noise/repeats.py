"""The end of a noisy run: repeats that compare the leading points, then some that measure one.

The last kind have no say in which point is chosen, so their mean is free of selection bias.
"""

import numpy as np

from rdim_dist.problem.outcomes.evaluations import COMPARISON, ESTIMATE, Evaluations
from rdim_dist.search.executor import Task
from rdim_dist.search.noise.beliefs import Beliefs
from rdim_dist.search.plan import Plan
from rdim_dist.search.searcher import Searcher

SHARE = 0.2
_MOST = 300
_MOST_FOR_ESTIMATE = 100


def searching_share(budget: int) -> int:
    """How much of the budget comes before the repeats."""
    return budget - min(_MOST, max(round(SHARE * budget), min(6, budget // 2)))


class NoisySearcher(Searcher):
    """Leaves the first part of the budget to the algorithm, and spends the rest on repeats."""

    def __init__(self, plan: Plan, first_id: int = 0) -> None:
        super().__init__(plan, first_id)
        self._judge = self._teller.judge
        self._known: list[Evaluations] = []
        self._total: int | None = None
        self._next_id = first_id
        self._repeats_end: int | None = None
        """Set once the search is over: the budget at which the repeats end."""
        self._beliefs = Beliefs(plan.space.box)
        self._winner: Evaluations | None = None

    def set_budget(self, budget: int | None) -> None:
        self._total = budget
        super().set_budget(budget and searching_share(budget))
        if self._repeats_end is not None and searching_share(budget or 2**62) > self._next_id:
            self.outdated = "the run was extended after its repeats had begun"

    def tell(self, evaluations: Evaluations) -> None:
        self._known.append(evaluations)
        if self._repeats_end is None:
            super().tell(evaluations)

    def observe(self, evaluations: Evaluations) -> None:
        self._known.append(evaluations)
        super().observe(evaluations)

    def ask(self, first_id: int, at_most: int | None) -> Task:
        task = self._next(first_id, at_most)
        self._next_id = first_id + len(task.ids)
        return task

    def _next(self, first_id: int, at_most: int | None) -> Task:
        if self._total is not None and first_id >= searching_share(self._total):
            self._repeats_end = self._total
            return self._repeats(first_id, at_most or self._plan.swarm_size, self._total)
        task = super().ask(first_id, at_most)
        if self._total is None or len(task.ids) < (left := searching_share(self._total) - first_id):
            return task
        self._repeats_end = self._total
        return task.part(slice(left))

    def budget_to_end(self, asked: int) -> int:
        if self._repeats_end is not None:
            return self._repeats_end
        budget = asked
        while searching_share(budget + 1) <= asked:
            budget += 1
        return budget

    def _repeats(self, first_id: int, at_most: int, budget: int) -> Task:
        if not self._known:
            nothing = np.empty((0, self._plan.space.box.dim))
            return Task(np.arange(0), nothing, self._plan.space.decode(nothing))
        repeats = budget - searching_share(budget)
        estimate_from = budget - min(_MOST_FOR_ESTIMATE, max(repeats // 2, min(repeats, 4)))
        is_estimate = first_id >= estimate_from
        ids = np.arange(first_id, min(first_id + at_most, budget if is_estimate else estimate_from))
        rng = np.random.default_rng([self._plan.seed, first_id])
        if is_estimate:
            self._winner = self._winner or self._leaders(0, budget - estimate_from, rng)
            chosen = self._winner.take(np.zeros(len(ids), dtype=np.int64))
        else:
            chosen = self._leaders(len(ids), budget - estimate_from, rng)
        self.purposes |= dict.fromkeys(ids.tolist(), ESTIMATE if is_estimate else COMPARISON)
        return Task(ids, chosen.points, chosen.rows)

    def _leaders(self, count: int, final_repeats: int, rng: np.random.Generator) -> Evaluations:
        """So many evaluations whose points may be the best, or with 0 the one believed best."""
        self._known = [known := Evaluations.join(self._known)]
        verdict = self._judge.verdict(known)
        valid = np.flatnonzero(~np.isnan(verdict.values))
        if not len(valid):
            return known.take(rng.integers(known.count, size=max(count, 1)))
        losses = self._plan.roles.sign * verdict.values[valid]
        points = self._plan.space.encode(known.rows[valid])
        margins = self._judge.relative(verdict.margins[valid])
        chosen = self._beliefs.choose(points, losses, margins, count, rng, final_repeats)
        return known.take(valid[chosen])
