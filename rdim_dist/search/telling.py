"""Evaluations as an algorithm is told them: a value to minimize, and margins to keep below 0."""

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Told
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.judge import Judge
from rdim_dist.search.pieces import Parts
from rdim_dist.search.pruning.pruner import Pruner


class Teller:
    """It has a judge of its own, so that what it learns follows the order of telling, which a
    replay repeats, and not the order of arrival."""

    def __init__(self, roles: Roles, gives_residuals: bool) -> None:
        self.judge = Judge(roles)
        self.pruner = Pruner(roles.sign)
        self._gives_residuals = gives_residuals
        self._parts = None if gives_residuals or roles.has_several_goals else Parts(roles)

    def told(self, evaluations: Evaluations) -> Told:
        judge = self.judge
        values, margins, _, goals = judge.verdict(evaluations)
        goals = None if goals is None else goals * judge.roles.signs
        values = values if judge.roles.sign > 0 else -values
        ranked, entries, formula = judge.relative(margins), None, None
        if self._parts and not self._parts.are_plain:
            columns = judge.columns(evaluations)
            margins = self._parts.of_limits(columns, margins)
            entries, formula = self._parts.of_goal(columns, values)
        if evaluations.has("steps") and not self._gives_residuals:
            is_feasible = ~np.isnan(values) & ~(margins > 0).any(axis=1)
            values = self.pruner.learn(evaluations, values, is_feasible)
        residuals = None
        if judge.matcher is not None and self._gives_residuals:
            residuals = judge.matcher.residuals(evaluations)
            residuals[np.isnan(values)] = np.nan
        outcomes = values, margins, ranking.score(values, ranked), goals, residuals
        return Told(evaluations.ids, evaluations.points, *outcomes, entries, formula)
