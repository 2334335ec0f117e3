"""The algorithm as the loop sees it: tasks go out, evaluations come in."""

import numpy as np

from rdim_dist.algorithms import registry
from rdim_dist.problem.evaluations import Evaluations
from rdim_dist.search.executor import Task
from rdim_dist.search.plan import Plan
from rdim_dist.search.telling import Teller
from rdim_dist.search.vetting import NoPointLeft, Vetting
from rdim_dist.store.records import Round


class Proposer:
    """Outcomes are told just before the next ask, together and in order of id. The calls that the
    algorithm sees thus follow from the rounds alone, which is what lets a run be replayed."""

    def __init__(self, plan: Plan, stored: Evaluations | None = None) -> None:
        section = plan.config.algorithm
        self.budget = plan.config.stop.evaluations
        self.algorithm = registry.find(section.name)(
            plan.space.box, plan.swarm_size, section.options(), self.budget, plan.seed
        )
        self.rounds = 0
        self.dead_end: NoPointLeft | None = None
        """Set once no further point can be proposed."""
        self._space = plan.space
        self._initial = plan.initial
        self._teller = Teller(plan.roles)
        self._untold: list[Evaluations] = []
        self._stored_ids = np.sort(stored.ids) if stored else None
        needs_vetting = plan.config.evaluation.cache or plan.constraints is not None
        self._vetting = Vetting(plan, stored) if needs_vetting else None

    @property
    def is_spent(self) -> bool:
        return self.dead_end is not None or self.algorithm.asked >= (self.budget or np.inf)

    @property
    def has_news(self) -> bool:
        return bool(self._untold)

    def receive(self, evaluations: Evaluations) -> None:
        self._untold.append(evaluations)

    def ask(self, at_most: int | None) -> tuple[Round, Task]:
        """A whole batch, or up to `at_most` points. The task has those not yet paid for."""
        if at_most is not None and self.budget is not None:
            at_most = min(at_most, self.budget - self.algorithm.asked)
        return self.ask_again(at_most, self.budget)

    def ask_again(self, at_most: int | None, budget: int | None) -> tuple[Round, Task]:
        """The same, with the budget that the run had at the time."""
        algorithm = self.algorithm
        algorithm.budget = budget
        self._tell()
        first = algorithm.asked
        points = algorithm.ask(at_most)
        round_ = Round(
            self.rounds, first, len(points), at_most, algorithm.told, budget, algorithm.sub_swarms()
        )
        self.rounds += 1
        if self.budget is not None:
            points = points[: max(0, self.budget - first)]
        task = Task(np.arange(first, first + len(points)), points, self._space.decode(points))
        if first < len(self._initial):
            given = self._initial[first : first + len(points)]
            task.rows[: len(given)] = given
            task.points[: len(given)] = self._space.encode(given)
        if (stored := self._stored_ids) is not None and first <= stored[-1]:
            places = np.minimum(stored.searchsorted(task.ids), len(stored) - 1)
            task = task.part(np.flatnonzero(stored[places] != task.ids))
        return round_, task if self._vetting is None else self._vetted(self._vetting, task)

    def _vetted(self, vetting: Vetting, task: Task) -> Task:
        for index, id_ in enumerate(task.ids.tolist()):
            try:
                task.points[index], task.rows[index] = vetting.admit(
                    id_, task.points[index], task.rows[index]
                )
            except NoPointLeft as dead_end:
                self.dead_end = dead_end
                return task.part(slice(index))
        return task

    def _tell(self) -> None:
        if not self._untold:
            return
        news = Evaluations.join(self._untold)
        if (ids := news.ids.tolist()) != sorted(ids):
            news = news.take(news.ids.argsort())
        self._untold = []
        self.algorithm.tell(self._teller.told(news))
