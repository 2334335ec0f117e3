"""The algorithm as the loop sees it: tasks go out, evaluations come in."""

import numpy as np

from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.search.executor import Task
from rdim_dist.search.feasibility.vetting import NoPointLeft, Vetting
from rdim_dist.search.noise.repeats import NoisySearcher
from rdim_dist.search.plan import Plan
from rdim_dist.search.replay import Backlog
from rdim_dist.search.searcher import Searcher
from rdim_dist.store.records import History, Round, Trials


class Proposer:
    """Outcomes are told just before the next ask, together and in order of id. The calls that the
    algorithm sees thus follow from the rounds alone, and making them again restores a stored run.

    The algorithm is then told the stored points, not the ones it proposes now. A release or a
    machine that proposes differently thus still learns from every evaluation that was paid for.
    """

    def __init__(self, plan: Plan, history: History) -> None:
        self.budget = plan.config.stop.evaluations
        self.asked = 0
        self.dead_end: NoPointLeft | None = None
        """Set once no further point can be proposed."""
        self._plan = plan
        self._searcher = NoisySearcher(plan) if plan.roles.is_noisy else Searcher(plan)
        self._rounds = self._told = self._observed = 0
        self._untold: list[Evaluations] = []
        self._unobserved: list[Evaluations] = []
        self._backlog = Backlog(history.evaluations) if history.evaluations else None
        self._pending = history.pending
        needs_vetting = plan.config.evaluation.cache or plan.constraints is not None
        self._vetting = Vetting(plan) if needs_vetting else None
        self._remember(history.evaluations, history.imported, history.pending)
        self.unfinished = self._replay(history)
        """What was asked for before, but has no stored outcome."""

    @property
    def is_spent(self) -> bool:
        return self.dead_end is not None or self.asked >= (self.budget or np.inf)

    @property
    def has_news(self) -> bool:
        return bool(self._untold or self._unobserved)

    def wind_up(self) -> bool:
        """Lower the budget to what a noisy run's repeats need. Returns whether any are left."""
        if not self.asked:
            return False
        self.budget = min(self.budget or 2**62, self._searcher.budget_to_end(self.asked))
        return not self.is_spent

    def label(self, evaluations: Evaluations) -> None:
        """Give each repeat its purpose, before it is stored."""
        if purposes := self._searcher.purposes:
            column = [purposes.get(id_, "") for id_ in evaluations.ids.tolist()]
            evaluations.set(purpose=np.array(column, dtype=object))

    def receive(self, evaluations: Evaluations) -> None:
        """Outcomes of what was asked for, or imported rows."""
        if evaluations.is_imported:
            self._remember(evaluations)
            self._unobserved.append(evaluations)
        else:
            self._untold.append(evaluations)

    def ask(self, at_most: int | None) -> tuple[Round, Task]:
        """A whole batch, or up to `at_most` points. The task has those not yet paid for."""
        if at_most is not None and self.budget is not None:
            at_most = min(at_most, self.budget - self.asked)
        asked = self._ask(at_most, self.budget)
        self._hand_over()
        return asked

    def _replay(self, history: History) -> list[Task]:
        """Follow the stored rounds as far as they fit."""
        unfinished: list[Task] = []
        for stored in history.rounds:
            if self.is_spent or (stored.at_most is None and unfinished):
                break
            self._hand_over(None if stored.at_most is None else stored.told)
            self._show(history.imported, stored.observed)
            round_, task = self._ask(stored.at_most, stored.budget)
            unfinished += [task] if len(task.ids) else []
            if round_.size != stored.size:
                self._rounds -= 1
                break
        self._hand_over()
        self._show(history.imported, None)
        return unfinished

    def _hand_over(self, arrived: int | None = None) -> None:
        """Queue the stored outcomes of what has been asked for again."""
        if self._backlog is not None:
            if (due := self._backlog.due(self.asked, arrived)) is not None:
                self._untold.append(due)
            if self._backlog.is_empty:
                self._backlog = None

    def _show(self, imported: Evaluations | None, count: int | None) -> None:
        """Queue those of the first `count` imported rows that the algorithm has not seen."""
        if imported and (new := imported.take(slice(self._observed, count))).count:
            self._unobserved.append(new)

    def _remember(self, *records: Evaluations | Trials | None) -> None:
        for record in records:
            if self._vetting is not None and record is not None:
                self._vetting.remember(record.rows)

    def _ask(self, at_most: int | None, budget: int | None) -> tuple[Round, Task]:
        """`budget` is the one that the run had at the time."""
        self._searcher.set_budget(budget)
        self._tell()
        first, task = self.asked, self._searcher.ask(self.asked, at_most)
        size, groups = len(task.ids), self._searcher.sub_swarms()
        round_ = Round(
            self._rounds, first, size, at_most, self._told, budget, groups, self._observed
        )
        self._rounds += 1
        self.asked += size
        if self.budget is not None and self.asked > self.budget:
            task = task.part(slice(max(0, self.budget - first)))
        task = self._to_pay_for(task)
        cutoffs = self._searcher.cutoffs(task.ids, task.points)
        return round_, task if cutoffs is None else task._replace(cutoffs=cutoffs)

    def _to_pay_for(self, task: Task) -> Task:
        """Drop the stored ids, keep the points of pending trials, and vet the rest."""
        if self._backlog is not None and len(task.ids):
            stored = self._backlog.ids
            places = np.minimum(stored.searchsorted(task.ids), len(stored) - 1)
            task = task.part(np.flatnonzero(stored[places] != task.ids))
        pending = self._pending
        if pending is None and self._vetting is None:
            return task
        for index, id_ in enumerate(task.ids.tolist()):
            if pending is not None and len(found := np.flatnonzero(pending.ids == id_)):
                task.points[index], task.rows[index] = pending.points[found], pending.rows[found]
            elif self._vetting is not None and id_ not in self._searcher.purposes:
                try:
                    task.points[index], task.rows[index] = self._vetting.admit(
                        id_, task.points[index], task.rows[index]
                    )
                except NoPointLeft as dead_end:
                    self.dead_end = dead_end
                    return task.part(slice(index))
        return task

    def _tell(self) -> None:
        if self._untold:
            news, self._untold = Evaluations.join(self._untold), []
            if (ids := news.ids.tolist()) != sorted(ids):
                news = news.take(news.ids.argsort())
            self._told += news.count
            self._searcher.tell(news)
        if self._unobserved:
            news, self._unobserved = Evaluations.join(self._unobserved), []
            self._observed += news.count
            self._searcher.observe(news)
