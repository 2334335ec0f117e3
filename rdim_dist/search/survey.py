"""The end of a fit: central differences around its best point, for the standard errors.

The steps follow the principal axes of the covariance, so each changes the residuals by about as
much, however strongly the variables are correlated.
"""

import numpy as np

from rdim_dist.algorithms import ranking, registry
from rdim_dist.algorithms.contract import Told
from rdim_dist.arrays import FloatArray
from rdim_dist.models.taylor import LARGEST_DIM
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.known_constraints import KnownConstraints
from rdim_dist.results.jacobian import JACOBIAN, Slopes, rounding_noise
from rdim_dist.results.uncertainty import Neighbourhood
from rdim_dist.search.executor import Task
from rdim_dist.search.plan import Plan
from rdim_dist.search.searcher import Searcher

MOST_SHARE = 0.125
MOST_ROUNDS = 2
STEP_SIZES = (1.0, 0.6, 1.4, 0.8)
"""Of each round, in standard errors. They differ so that no round repeats another."""
ABOVE_NOISE = 8.0
"""A step of size 1 changes the residuals by at least so many times their measured noise."""
SHORTEST, LONGEST = 1e-6, 0.25
"""In the box, which is 2 wide."""
_VERSION = 1000
"""Added to the algorithm's. Raise it by 1000 when the same outcomes give another survey."""
_MOST_HALVINGS = 4
_SKETCH_WIDTH = 512
_MOST_ROWS = 4000


def is_surveyed(plan: Plan) -> bool:
    """Only the search that models residuals leaves a best point worth the cost."""
    config, continuous = plan.config, int((plan.space.box.cells == 0).sum())
    is_modelled = config.algorithm.name == registry.DEFAULT and config.evaluation.prune is None
    return plan.roles.is_fit and is_modelled and 0 < continuous <= LARGEST_DIM


class SurveySearcher(Searcher):
    """Leaves most of the budget to the algorithm, and all of it if no survey can be made."""

    def __init__(self, plan: Plan, first_id: int = 0) -> None:
        super().__init__(plan, first_id)
        self.version += _VERSION
        self._survey = Survey(plan.roles, plan.constraints)
        self._round_size = 2 * int((plan.space.box.cells == 0).sum())
        self._total: int | None = None
        self._next_id = first_id
        self._rounds = 0
        self._rows = np.empty((0, len(plan.space.names)))
        """Those of the current round, of which so many are handed out:"""
        self._handed = 0
        self._given_up_at: int | None = None
        """The budget under which no survey could be made."""

    def set_budget(self, budget: int | None) -> None:
        self._total = budget
        super().set_budget(budget and self._search_end(budget))
        if self._rounds and self._search_end(budget or 2**62) > self._next_id:
            self.outdated = "the run was extended after its standard errors were measured"

    def budget_to_end(self, asked: int) -> int:
        if self._rounds and self._total:
            return self._total
        if self._survey.round(0) is None:
            return asked
        ends = (asked + rounds * self._round_size for rounds in range(MOST_ROUNDS, 0, -1))
        return next((end for end in ends if self._search_end(end) == asked), asked)

    def ask(self, first_id: int, at_most: int | None) -> Task:
        count = at_most or self._plan.swarm_size
        left = self._search_end(self._total) - first_id if self._total else count
        if (left <= 0 or self._rounds) and self._has_rows_to_hand():
            rows = self._rows[self._handed :][:count].copy()
            self._handed += len(rows)
            task = Task(first_id + np.arange(len(rows)), self._plan.space.encode(rows), rows)
            self.purposes |= dict.fromkeys(task.ids.tolist(), JACOBIAN)
        elif left <= 0:
            self._given_up_at = self._total
            self.set_budget(self._total)
            task = super().ask(first_id, at_most)
        else:
            is_cut = left < count and self._search_end(self._total or 0) != self._total
            task = super().ask(first_id, left if is_cut else at_most)
        self._next_id = first_id + len(task.ids)
        return task

    def tell(self, evaluations: Evaluations) -> None:
        if self._rounds:
            self._told(evaluations)
        else:
            super().tell(evaluations)

    def _told(self, evaluations: Evaluations) -> Told | None:
        if (told := super()._told(evaluations)) is not None:
            self._survey.add(evaluations, told)
        return told

    def _search_end(self, budget: int) -> int:
        rounds = min(MOST_ROUNDS, int(MOST_SHARE * budget / self._round_size))
        end = budget - rounds * self._round_size * (budget != self._given_up_at)
        return max(end, min(len(self._plan.initial), budget))

    def _has_rows_to_hand(self) -> bool:
        """A round that cannot be planned repeats the one before."""
        if self._handed == len(self._rows):
            rows = self._survey.round(self._rounds)
            if rows is None and not self._rounds:
                return False
            self._rows, self._handed = self._rows if rows is None else rows, 0
            self._rounds += 1
        return True


class Survey:
    """Plans each round from the evaluations so far."""

    def __init__(self, roles: Roles, constraints: KnownConstraints | None) -> None:
        self._roles, self._constraints = roles, constraints
        self._known: list[Evaluations] = []
        """The valid ones, with a sketch of the residuals and a score as their only outputs."""
        self._width = 0

    def add(self, evaluations: Evaluations, told: Told) -> None:
        is_valid = np.isfinite(told.values)
        if told.residuals is None or not is_valid.any():
            return
        self._width = told.residuals.shape[1]
        fields = {name: getattr(evaluations, name)[is_valid] for name in ("ids", "rows", "purpose")}
        outputs = {"sketch": _sketch(told.residuals[is_valid]), "score": told.scores[is_valid]}
        self._known.append(Evaluations(int(is_valid.sum()), outputs, fields))
        if len(self._known) > 64:
            self._joined()

    def round(self, number: int) -> FloatArray | None:
        """Rows in pairs around the best one, or None if no such pairs can be had."""
        if not self._known or self._roles.match is None:
            return None
        known, space = self._joined(), self._roles.space
        best, sketches = ranking.best_index(known.outputs["score"]), known.outputs["sketch"]
        near = Neighbourhood(space, known.rows, best, np.flatnonzero(known.purpose == JACOBIAN))
        with np.errstate(all="ignore"):
            changes = sketches[near.indices] - sketches[best]
            slopes = near.slopes(changes, rounding_noise(changes))
        if slopes is None:
            return None
        sigma = 1.0
        if any(target.sigma is None for target in self._roles.match.targets):
            sigma = np.linalg.norm(sketches[best]) / max(self._width - near.wanted.sum(), 1) ** 0.5
        change = STEP_SIZES[number % len(STEP_SIZES)] * max(sigma, ABOVE_NOISE * slopes.noise)
        steps = np.zeros((near.wanted.sum(), space.box.dim))
        steps[:, near.wanted] = _steps(slopes, change, STEP_SIZES[number % len(STEP_SIZES)])
        pairs = [self._pair(known.rows[best], near.centre, step) for step in steps]
        allowed = [pair for pair in pairs if pair is not None]
        return np.vstack(allowed) if len(allowed) == len(pairs) else None

    def _pair(self, row: FloatArray, centre: FloatArray, step: FloatArray) -> FloatArray | None:
        """Both rows keep to the bounds and the known constraints, and to the active variables."""
        space, moved = self._roles.space, step != 0
        step = step * min(1.0, 0.9 * ((1 - np.abs(centre[moved])) / np.abs(step[moved])).min())
        for _ in range(_MOST_HALVINGS):
            rows, places = np.array([row, row]), space.free[moved]
            rows[:, places] = space.decode_all(np.array([centre + step, centre - step]))[:, places]
            is_allowed = self._constraints is None or all(map(self._constraints.allows, rows))
            if is_allowed and (space.active(rows) == space.active(row[None])).all():
                return rows
            step = step / 2
        return None

    def _joined(self) -> Evaluations:
        """In order of id, without the worst of a long run."""
        known = Evaluations.join(self._known)
        known = known.take(ranking.order(known.outputs["score"])[:_MOST_ROWS])
        self._known = [known.take(known.ids.argsort())]
        return self._known[0]


def _steps(slopes: Slopes, change: float, size: float) -> FloatArray:
    """A row for each principal axis, so long that the residuals change by `change`."""
    dim = slopes.jacobian.shape[1]
    padded = np.vstack([slopes.jacobian, np.zeros((dim, dim))])
    _, singular, axes = np.linalg.svd(padded, full_matrices=False)
    lengths = (change / singular.clip(1e-150)).clip(size * SHORTEST, size * LONGEST)
    return np.asarray(axes * lengths[:, None])


def _sketch(residuals: FloatArray) -> FloatArray:
    """Long rows, summed with random signs into few columns, keep their lengths and angles to a few
    percent (a count sketch). That is enough to choose steps, and takes little memory."""
    width = residuals.shape[1]
    if width <= _SKETCH_WIDTH:
        return residuals
    signs = np.random.default_rng(0).choice([-1.0, 1.0], width)
    columns = np.arange(width) % _SKETCH_WIDTH
    return np.array([np.bincount(columns, signs * row) for row in residuals])
