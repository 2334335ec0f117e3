"""The run's algorithm: it is asked for tasks, and told evaluations."""

import numpy as np

from rdim_dist.algorithms import registry
from rdim_dist.algorithms.contract import Told
from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.evaluation.steps import Cutoffs
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.search.executor import Task
from rdim_dist.search.plan import Plan
from rdim_dist.search.telling import Teller
from rdim_dist.store.records import History

NEW_MEANING = "later results changed what earlier ones mean"


class Searcher:
    def __init__(self, plan: Plan, first_id: int = 0) -> None:
        """`first_id` is that of the first point that it will propose."""
        self._plan = plan
        self._first_id = first_id
        aim: registry.Aim = "front" if plan.roles.has_several_goals else "value"
        if plan.roles.is_fit and plan.config.evaluation.prune is None:
            aim = "fit"
        self._teller = Teller(plan.roles, gives_residuals=aim == "fit")
        section = plan.config.algorithm
        self._algorithm = registry.find(section.name, aim)(
            plan.space.box, plan.swarm_size, section.options(), None, plan.seed + first_id
        )
        self.version = self._algorithm.version
        self.purposes: dict[int, str] = {}
        """By id: why a point is evaluated, if not because the algorithm proposed it."""
        self.outdated = ""
        """Why it must be replaced before the next ask. An algorithm forgets nothing it was told."""
        self._has_rows = False

    def start_from(self, rows: History) -> None:
        """Show it all that was evaluated before its time."""
        pages = [kept for page in rows.pages() if (kept := page.undropped()).count]
        for page in reversed(pages):
            self._teller.judge.verdict(page)  # First learn what the rows mean.
        for page in pages:
            self.observe(page)

    def set_budget(self, budget: int | None) -> None:
        self._algorithm.budget = budget and max(1, budget - self._first_id)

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
        """The run's own, in order of id. Some may have been proposed before this one's time."""
        if (told := self._told(evaluations)) is None:
            return
        if not self._first_id:
            self._algorithm.tell(told)
            return
        is_own = told.ids >= self._first_id
        self._algorithm.observe(told.take(~is_own))
        if is_own.any():
            self._algorithm.tell(told._replace(ids=told.ids - self._first_id).take(is_own))

    def observe(self, evaluations: Evaluations) -> None:
        """Rows that the algorithm did not propose."""
        if (told := self._told(evaluations)) is not None:
            self._algorithm.observe(told)

    def _told(self, evaluations: Evaluations) -> Told | None:
        version = self._teller.judge.version
        told = self._teller.told(evaluations)
        if self._has_rows and self._teller.judge.version != version:
            self.outdated = NEW_MEANING
        # Failures stay failures, but those of a fit have as many residuals as were then known.
        self._has_rows = (
            self._has_rows or told.residuals is not None or not np.isnan(told.values).all()
        )
        return None if self.outdated else told
