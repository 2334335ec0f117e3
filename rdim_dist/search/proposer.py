"""The algorithm as the loop sees it: tasks go out, evaluations come in."""

from collections.abc import Callable, Sequence

import numpy as np

from rdim_dist.algorithms import registry
from rdim_dist.arrays import IntArray
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.search.executor import Task
from rdim_dist.search.feasibility.vetting import NoPointLeft, Vetting
from rdim_dist.search.noise.repeats import NoisySearcher
from rdim_dist.search.plan import Plan
from rdim_dist.search.replay import Backlog
from rdim_dist.search.searcher import Searcher
from rdim_dist.search.survey import SurveySearcher, is_surveyed
from rdim_dist.search.sweeps import SweepSearcher
from rdim_dist.search.wishes import OpenWishes
from rdim_dist.store.records import History, Round, Steering, Trials

_OTHER_VERSION = "another version of the search made the earlier rounds"
_AMENDED = "results were corrected or dropped"
_OTHER_ROUNDS = "the stored rounds could not be repeated"


class Proposer:
    """Outcomes are told just before the next ask, together and in order of id. The calls that the
    algorithm sees thus follow from the rounds alone, and making them again restores a stored run.

    Where that cannot work, or the rows have come to mean something else, the search is rebuilt: a
    fresh algorithm is shown all rows. The round records it, and a later replay starts there.
    """

    def __init__(self, plan: Plan, history: History, rows: Callable[[], History]) -> None:
        """`rows` gives all that have been stored by the time it is called."""
        self.budget = plan.config.stop.evaluations
        self.asked = 0
        self.dead_end: NoPointLeft | None = None
        """Set once no further point can be proposed."""
        self._plan = plan
        self._rows = rows
        self._searcher = self._new_searcher(0)
        self._rounds = self._told = self._observed = 0
        self._untold: list[Evaluations] = []
        self._unobserved: list[Evaluations] = []
        self._backlog: Backlog | None = None
        self._pending = history.pending
        self._amendments = history.amendments
        self._beyond_budget: list[Task] = []
        needs_vetting = plan.config.evaluation.cache or plan.constraints is not None
        self._vetting = Vetting(plan) if needs_vetting else None
        self._remember(history.evaluations, history.imported, history.pending)
        self.unfinished = self._restore(history)
        """What was asked for before, but has no stored outcome."""
        self._wishes = OpenWishes(plan, history, self._searcher.purposes)

    @property
    def is_spent(self) -> bool:
        return self.dead_end is not None or self.asked >= (self.budget or np.inf)

    @property
    def has_news(self) -> bool:
        return bool(self._untold or self._unobserved or self._searcher.outdated)

    @property
    def has_wishes(self) -> bool:
        return bool(self._wishes.rows)

    def steer(self, steering: Steering) -> list[Task]:
        """Returns the proposals that the old budget had cut off, and that the new one allows."""
        self._wishes.extend(steering.wishes)
        if steering.amendments > self._amendments:
            self._amendments = steering.amendments
            self.rows_were_amended()
        self.budget = steering.stop.evaluations
        waiting, self._beyond_budget = self._beyond_budget, []
        return [self._ready(task) for task in waiting]

    def rows_were_amended(self) -> None:
        self._searcher.outdated = _AMENDED

    def grant_wish(self, task: Task, id_: int) -> None:
        """Call it for a point that is about to start for the first time."""
        if (row := self._wishes.grant(task, id_)) is not None and self._vetting is not None:
            self._vetting.remember(row[None])

    def wind_up(self) -> bool:
        """Lower the budget to what repeats or a fit's survey need. Returns whether any are left."""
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
        evaluations = self._plan.roles.without_unused_series(evaluations)
        if evaluations.is_imported:
            self._remember(evaluations)
            self._unobserved.append(evaluations)
        else:
            self._untold.append(evaluations)

    def ask(self, at_most: int | None) -> tuple[Round, Task]:
        """A whole batch, or up to `at_most` points. The task has those not yet paid for."""
        if at_most is not None and self.budget is not None:
            at_most = min(at_most, self.budget - self.asked)
        self._tell(self.budget)
        if rebuilt := self._searcher.outdated:
            self._rebuild(self._rows(), self.budget)
        round_, task = self._ask(at_most, self.budget)
        return round_._replace(rebuilt=rebuilt) if rebuilt else round_, task

    def _new_searcher(self, first_id: int) -> Searcher:
        plan = self._plan
        if plan.roles.is_sweep:
            return SweepSearcher(plan, first_id)
        if plan.roles.is_noisy:
            return NoisySearcher(plan, first_id)
        return (SurveySearcher if is_surveyed(plan) else Searcher)(plan, first_id)

    def _rebuild(self, rows: History, budget: int | None) -> None:
        purposes, self._searcher = self._searcher.purposes, self._new_searcher(self.asked)
        self._searcher.purposes = purposes
        self._searcher.set_budget(budget)
        self._searcher.start_from(rows)
        self._told, self._observed = (
            r.count if r else 0 for r in (rows.evaluations, rows.imported)
        )
        self._untold, self._unobserved = [], []

    def _restore(self, history: History) -> list[Task]:
        """Replay the rounds since the last rebuild. If they do not fit, the next ask rebuilds."""
        start = max((r.number for r in history.rounds if r.rebuilt), default=0)
        rounds = history.rounds[start:]
        if any(stored.version != self._searcher.version for stored in rounds):
            return self._give_up_replay(history, _OTHER_VERSION)
        if rounds and rounds[-1].amended != history.amendments:
            return self._give_up_replay(history, _AMENDED)
        if history.evaluations is not None:
            self._backlog = Backlog(history.evaluations)
        lost: list[Task] = []
        if rounds and (first := rounds[0]).rebuilt:
            self.asked, self._rounds = first.first_id, first.number
            self._rebuild(history.first(first.told, first.observed), first.budget)
            lost = self._stand_ins(history, first.first_id)
            if self._backlog is not None:
                self._backlog.due(first.first_id, first.told)
        unfinished = self._replay(history, rounds)
        if self._searcher.outdated or self.asked < history.next_id:
            return self._give_up_replay(history, self._searcher.outdated or _OTHER_ROUNDS)
        self._hand_over(history, None, None)
        self._backlog = None
        return lost + unfinished

    def _replay(self, history: History, rounds: Sequence[Round]) -> list[Task]:
        """Follow the stored rounds as far as they fit. The algorithm is told the stored points, so
        on a machine that rounds differently it still learns from every evaluation."""
        unfinished: list[Task] = []
        for stored in rounds:
            self._hand_over(history, stored.told, stored.observed)
            waiting = self.asked - self._told - sum(part.count for part in self._untold)
            if stored.at_most is None and waiting:
                break  # The batch before lost an outcome to the kill.
            self._tell(stored.budget)
            if self._searcher.outdated:
                break
            round_, task = self._ask(stored.at_most, stored.budget)
            unfinished += [task] if len(task.ids) else []
            if round_.size != stored.size:
                self._searcher.outdated = _OTHER_ROUNDS
                break
        return unfinished

    def _give_up_replay(self, history: History, reason: str) -> list[Task]:
        self.asked, self._backlog, self.dead_end = history.next_id, None, None
        self._beyond_budget.clear()
        self._rounds = sum(stored.first_id < self.asked for stored in history.rounds)
        self._searcher = self._new_searcher(self.asked)
        self._searcher.outdated = reason
        return self._stand_ins(history, self.asked)

    def _stand_ins(self, history: History, end: int) -> list[Task]:
        """New points for the ids below `end` that were in flight under an earlier algorithm."""
        plan, own = self._plan, history.evaluations
        ids: IntArray = np.setdiff1d(np.arange(end), own.ids if own else [])
        if not len(ids):
            return []
        if plan.roles.is_sweep:
            sweep = SweepSearcher(plan)
            return [self._ready(sweep.ask(id_, 1)) for id_ in ids.tolist()]
        points = np.random.default_rng([plan.seed, end]).uniform(
            -1, 1, (len(ids), plan.space.box.dim)
        )
        if self._pending is None or not np.isin(ids, self._pending.ids).all():
            searcher, is_async = (
                Searcher(plan, end),
                registry.find(plan.config.algorithm.name).has_async_form,
            )
            searcher.set_budget(self.budget)
            searcher.start_from(history)
            proposed = searcher.ask(max(end, len(plan.initial)), len(ids) if is_async else None)
            points[: len(proposed.ids)] = proposed.points[: len(ids)]
        task = Task(ids, points, plan.space.decode(points))
        for index in np.flatnonzero(ids < len(plan.initial)):
            task.rows[index] = plan.initial[ids[index]]
            task.points[index] = plan.space.encode(task.rows[index][None])
        return [self._ready(task)]

    def _hand_over(self, history: History, arrived: int | None, imported: int | None) -> None:
        """Queue the stored rows, up to these counts, that the algorithm has yet to hear of."""
        if self._backlog is not None and (due := self._backlog.due(self.asked, arrived)):
            self._untold.append(due)
        shown = self._observed + sum(part.count for part in self._unobserved)
        new = history.imported and history.imported.take(slice(shown, imported))
        if new and new.count:
            self._unobserved.append(new)

    def _remember(self, *records: Evaluations | Trials | None) -> None:
        for record in records:
            if self._vetting is not None and record is not None:
                self._vetting.remember(record.rows)

    def _ask(self, at_most: int | None, budget: int | None) -> tuple[Round, Task]:
        """`budget` is the one that the run had at the time."""
        searcher, first = self._searcher, self.asked
        task = searcher.ask(first, at_most)
        if self._plan.roles.is_sweep and not len(task.ids):
            self.dead_end = NoPointLeft("exhausted")  # `set` has raised a grid's budget.
        round_ = Round(
            self._rounds,
            first,
            len(task.ids),
            at_most,
            self._told,
            budget,
            searcher.sub_swarms(),
            self._observed,
            searcher.version,
            amended=self._amendments,
        )
        self._rounds += 1
        self.asked += round_.size
        if self._backlog is not None:
            task = task.part(np.flatnonzero(~self._backlog.has(task.ids)))
        return round_, self._ready(task)

    def _ready(self, task: Task) -> Task:
        """The part that the budget allows, vetted and with its cutoffs."""
        if self.budget is not None and self.asked > self.budget:
            end = int(task.ids.searchsorted(self.budget))
            self._beyond_budget += [task.part(slice(end, None))] * (end < len(task.ids))
            task = task.part(slice(end))
        task = self._vetted(task)
        cutoffs = self._searcher.cutoffs(task.ids, task.points)
        return task if cutoffs is None else task._replace(cutoffs=cutoffs)

    def _vetted(self, task: Task) -> Task:
        """Pending trials keep their points."""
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

    def _tell(self, budget: int | None) -> None:
        self._searcher.set_budget(budget)
        if self._untold:
            news, self._untold = Evaluations.join(self._untold), []
            if (ids := news.ids.tolist()) != sorted(ids):
                news = news.take(news.ids.argsort())
            self._told += news.count
            if not self._searcher.outdated:
                self._searcher.tell(news)
        if self._unobserved:
            news, self._unobserved = Evaluations.join(self._unobserved), []
            self._observed += news.count
            if (kept := news.undropped()).count:
                self._searcher.observe(kept)
