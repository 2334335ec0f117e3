"""The end of a noisy run: repeats that compare the leading points, then some that measure one.

The last kind have no say in which point is chosen, so their mean is free of selection bias.
"""

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.evaluations import COMPARISON, ESTIMATE, Evaluations
from rdim_dist.problem.judge import Judge
from rdim_dist.search.beliefs import Beliefs
from rdim_dist.search.plan import Plan

SHARE = 0.2
_MOST = 300
_MOST_FOR_ESTIMATE = 100


def searching_share(budget: int) -> int:
    """How much of the budget comes before the repeats."""
    return budget - min(_MOST, max(round(SHARE * budget), min(6, budget // 2)))


class Repeats:
    def __init__(self, plan: Plan) -> None:
        self.have_begun = False
        self.purposes: dict[int, str] = {}
        """By id."""
        self._plan = plan
        self._known: list[Evaluations] = []
        self._judge = Judge(plan.roles)
        self._beliefs = Beliefs(plan.space.box)
        self._budget = 0
        self._chosen: tuple[FloatArray, FloatArray] | None = None

    def learn(self, evaluations: Evaluations) -> None:
        self._known.append(evaluations)
        self._judge.verdict(evaluations)

    def are_due(self, asked: int, budget: int | None) -> bool:
        if budget is None or asked < searching_share(budget):
            return False
        self.have_begun, self._budget = True, budget
        return True

    def budget_to_end(self, asked: int) -> int:
        """The budget under which the search ends here, or has ended."""
        if self.have_begun and self._budget:
            return self._budget
        budget = asked
        while searching_share(budget + 1) <= asked:
            budget += 1
        return budget

    def end(self) -> Evaluations:
        """The run is extended. Returns all that is known."""
        self.have_begun, self._budget, self._chosen = False, 0, None
        self._beliefs = Beliefs(self._plan.space.box)
        return Evaluations.join(self._known)

    def ask(self, first_id: int, at_most: int) -> tuple[FloatArray, FloatArray]:
        """Points and their rows."""
        repeats = self._budget - searching_share(self._budget)
        estimate_from = self._budget - min(_MOST_FOR_ESTIMATE, max(repeats // 2, min(repeats, 4)))
        is_estimate = first_id >= estimate_from
        count = min(at_most, (self._budget if is_estimate else estimate_from) - first_id)
        rng = np.random.default_rng([self._plan.seed, first_id])
        if is_estimate and self._chosen is not None:
            points, rows = self._chosen
        else:
            points, rows = self._pick(0 if is_estimate else count, rng)
        if not len(points):
            return points, rows
        if is_estimate:
            self._chosen = points, rows
            points, rows = points.repeat(count, axis=0), rows.repeat(count, axis=0)
        ids = range(first_id, first_id + count)
        self.purposes |= dict.fromkeys(ids, ESTIMATE if is_estimate else COMPARISON)
        return points, rows

    def _pick(self, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """So many points that may be the best, or with 0 the one believed best."""
        if not self._known:
            return np.empty((0, self._plan.space.box.dim)), np.empty(
                (0, len(self._plan.space.names))
            )
        known = Evaluations.join(self._known)
        self._known = [known]
        verdict = self._judge.verdict(known)
        valid = np.flatnonzero(~np.isnan(verdict.values))
        if not len(valid):
            chosen = rng.integers(known.count, size=max(count, 1))
        else:
            losses = self._plan.roles.sign * verdict.values[valid]
            points = self._plan.space.encode(known.rows[valid])
            chosen = valid[self._beliefs.choose(points, losses, verdict.margins[valid], count, rng)]
        return known.points[chosen], known.rows[chosen]
