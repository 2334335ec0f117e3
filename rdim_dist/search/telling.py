"""Evaluations as an algorithm is told them: a value to minimize, and constraints without units."""

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Told
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.judge import Judge
from rdim_dist.search.pruning.pruner import Pruner

_INFINITY_IN_MODELS = 10.0
_INFINITY_IN_SCORES = 1e100


class Teller:
    """It has a judge of its own, so that what it learns follows the order of telling, which a
    replay repeats, and not the order of arrival."""

    def __init__(self, roles: Roles, gives_residuals: bool) -> None:
        self.judge = Judge(roles)
        self.pruner = Pruner(roles.sign)
        self._gives_residuals = gives_residuals
        self._units = np.empty(0)
        """The typical size of each margin when it was first seen, or NaN until then. It stays
        fixed, because algorithms keep the scores that they were told."""
        self._divisors = self._units
        self._knows_units = True

    def told(self, evaluations: Evaluations) -> Told:
        values, margins, is_finite, goals = self.judge.verdict(evaluations)
        goals = None if goals is None else goals * self.judge.roles.signs
        values = values if self.judge.roles.sign > 0 else -values
        if evaluations.has("steps") and not self._gives_residuals:
            is_feasible = ~np.isnan(values) & ~(margins > 0).any(axis=1)
            values = self.pruner.learn(evaluations, values, is_feasible)
        ranked = margins
        if margins.size:
            if not self._knows_units or len(self._units) < margins.shape[1]:
                self._learn_units(margins)
            with np.errstate(over="ignore"):
                ranked = margins = margins / self._divisors
        if not is_finite and (infinite := np.isinf(margins)).any():
            ranked = np.where(infinite, np.sign(margins) * _INFINITY_IN_SCORES, margins)
            margins = np.where(infinite, np.sign(margins) * _INFINITY_IN_MODELS, margins)
        scores = ranking.score(values, ranked)
        residuals = None
        if self.judge.matcher is not None and self._gives_residuals:
            residuals = self.judge.matcher.residuals(evaluations)
            residuals[np.isnan(values)] = np.nan
        return Told(evaluations.ids, evaluations.points, values, margins, scores, goals, residuals)

    def _learn_units(self, margins: FloatArray) -> None:
        units = np.append(self._units, np.full(margins.shape[1] - len(self._units), np.nan))
        sizes = np.abs(margins)
        usable = np.isfinite(sizes) & (sizes > 0)
        for column in np.flatnonzero(np.isnan(units) & usable.any(axis=0)):
            units[column] = np.median(sizes[usable[:, column], column])
        self._units, self._divisors = units, np.nan_to_num(units, nan=1.0)
        self._knows_units = not np.isnan(units).any()
