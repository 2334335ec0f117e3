"""The run's algorithm, which starts afresh if what it was told turns out to be wrong."""

import numpy as np

from rdim_dist.algorithms import registry
from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.evaluation.steps import Cutoffs
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.search.executor import Task
from rdim_dist.search.plan import Plan
from rdim_dist.search.telling import Teller
from rdim_dist.search.thinning import without_stale_cluster


class Searcher:
    """Imported rows may lack a constraint that the objective returns, which shows only later. The
    best of them would then lead the search astray for good, as algorithms forget no score. The same
    goes for series that turn out to be too short."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._aim: registry.Aim = "front" if plan.roles.has_several_goals else "value"
        if plan.roles.is_fit and plan.config.evaluation.prune is None:
            self._aim = "fit"
        self._teller = Teller(plan.roles, gives_residuals=self._aim == "fit")
        self._budget = plan.config.stop.evaluations
        self.purposes: dict[int, str] = {}
        """By id: why a point is evaluated again on purpose."""
        self._imported: list[Evaluations] = []
        self._residuals = 0
        self._start_at(0)

    def set_budget(self, budget: int | None) -> None:
        self._budget = budget
        self._algorithm.budget = self._own_budget()

    def ask(self, first_id: int, at_most: int | None) -> Task:
        """The next points, with the user's initial ones in the place of the first."""
        space, points = self._plan.space, self._algorithm.ask(at_most)
        task = Task(np.arange(first_id, first_id + len(points)), points, space.decode(points))
        if first_id < len(self._plan.initial):
            given = self._plan.initial[first_id : first_id + len(points)]
            task.rows[: len(given)], task.points[: len(given)] = given, space.encode(given)
        return task

    def budget_to_end(self, asked: int) -> int:
        """The budget under which a run that is told to stop here comes to a proper end."""
        return asked

    def cutoffs(self, ids: IntArray, points: FloatArray) -> Cutoffs | None:
        """For points that are asked for now. Initial points and repeats are never pruned."""
        if (prune := self._plan.config.evaluation.prune) is None:
            return None
        pairs = zip(ids.tolist(), self._teller.pruner.limits(points, prune.after), strict=True)
        return {
            id_: limits
            for id_, limits in pairs
            if id_ >= len(self._plan.initial) and id_ not in self.purposes
        }

    def sub_swarms(self) -> int:
        return self._algorithm.sub_swarms()

    def tell(self, evaluations: Evaluations) -> None:
        """In order of id."""
        demands = self._teller.demands
        told = self._teller.told(evaluations)
        width = 0 if told.residuals is None else told.residuals.shape[1]
        is_new_width = self._algorithm.told and width != self._residuals
        self._residuals = width
        if is_new_width or (self._imported and self._teller.demands > demands):
            self._start_at(self._first_id + self._algorithm.asked)
        if not self._first_id:
            self._algorithm.tell(told)
            return
        is_own = told.ids >= self._first_id
        self._algorithm.observe(told.take(~is_own))
        if is_own.any():
            self._algorithm.tell(told._replace(ids=told.ids - self._first_id).take(is_own))

    def observe(self, imported: Evaluations) -> None:
        self._imported.append(imported)
        self._show(imported)

    def _own_budget(self) -> int | None:
        """What was left of the run's budget when the algorithm started."""
        return self._budget and max(1, self._budget - self._first_id)

    def _start_at(self, first_id: int) -> None:
        plan, section = self._plan, self._plan.config.algorithm
        self._first_id = first_id
        budget = self._own_budget()
        self._algorithm = registry.find(section.name, self._aim)(
            plan.space.box, plan.swarm_size, section.options(), budget, plan.seed + first_id
        )
        if self._imported:
            self._show(Evaluations.join(self._imported))

    def _show(self, imported: Evaluations) -> None:
        told = self._teller.told(imported)
        # Every point of a front counts, however close to another.
        is_front = self._aim == "front"
        self._algorithm.observe(
            told if is_front else without_stale_cluster(told, self._plan.space.box)
        )
