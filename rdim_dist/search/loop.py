"""The one loop: ask, submit, collect, retry, tell, and check the stop rules."""

import math
import time
from collections import deque
from dataclasses import replace
from typing import Protocol, cast

import numpy as np

from rdim_dist.arrays import IntArray
from rdim_dist.evaluation.raised import failure
from rdim_dist.problem.outcomes.evaluations import WORTH_RETRYING, Evaluations, Status
from rdim_dist.results.tally import Tally
from rdim_dist.search import advice
from rdim_dist.search.executor import Done, Executor, Task, Undone
from rdim_dist.search.feasibility.vetting import NoPointLeft
from rdim_dist.search.joiner import Joiner
from rdim_dist.search.noise import repeats, watch
from rdim_dist.search.plan import Plan
from rdim_dist.search.proposer import Proposer
from rdim_dist.search.stop import reason_to_stop
from rdim_dist.store.records import Capacity, CaseResults, History, Record, Steering

MAX_LOST_NODES = 5
"""A lost node is not the point's fault, unless it happens to the same point this often."""


class Sink(Protocol):
    """Where the loop's output goes."""

    def record(self, record: Record) -> None: ...

    def rows(self) -> History:
        """All that are recorded, to count them again or to rebuild the search."""

    def steering(self) -> Steering | None:
        """What requests have made of the run. The same object, until another one comes."""

    def notice(self, message: str) -> None: ...

    def wants_stop(self) -> bool:
        """Asked after each batch, or in async mode after each outcome."""


class Loop:
    def __init__(
        self,
        plan: Plan,
        executor: Executor,
        sink: Sink,
        history: History,
        sinks_tally: Tally | None = None,
    ) -> None:
        """With `sinks_tally`, which the sink keeps up to date, the loop keeps none of its own."""
        self._plan = plan
        self._executor = executor
        self._sink = sink
        self._sync = plan.config.execution.mode == "sync"
        self._proposer = Proposer(plan, history, sink.rows)
        self._joiner = Joiner(plan.roles, history.begun) if plan.roles.cases else None
        self._tasks_a_point = plan.roles.tasks_a_point
        self._queue: deque[Task] = deque()
        self._enqueue(*self._proposer.unfinished)
        self._held_back: list[Task] = []
        """What a stop rule keeps from starting. A request may yet relax the rule."""
        self._steering: Steering | None = None
        self._amendments = history.amendments
        self._running = 0
        self._has_withdrawn = False
        """Tasks were cancelled, so only a resume can go on."""
        self._capacity = -1
        self._tally = sinks_tally or Tally(plan.roles, lambda: sink.rows().pages())
        self._keeps_tally = sinks_tally is None
        if self._keeps_tally:
            self._tally.add(*history.pages())
        self._earlier_failures = self._tally.failed
        self._judged = self._tally.count
        self._began = time.monotonic() - history.seconds
        self._deadline = self._began + (plan.config.stop.time or math.inf)
        self._stop_reason: str | None = None
        self._winds_up_for: str | None = None
        """The rule that ends a noisy run once its repeats are made."""
        self._noise_watch = watch.NoiseWatch(plan)
        self._idle_watch: advice.IdleWatch | None = None
        self._is_stuck = False
        """The algorithm has answered that it must first hear of a pending point."""

    def run(self) -> str | NoPointLeft:
        """Returns why it stopped. Running evaluations are waited for, queued ones are not."""
        if self._joiner is not None:
            self._store(self._joiner.finished())
        while True:
            if (steering := self._sink.steering()) is not self._steering and steering is not None:
                self._steer(steering)
            self._follow_capacity()
            if self._stop_reason is None:
                self._stop_reason = self._reason_to_stop()
            if self._stop_reason is not None:
                self._hold_back(0)
            self._submit()
            if not self._running:
                if self._stop_reason is not None and not (self._queue and self._capacity):
                    return self._stop_reason
                if not self._queue:
                    if self._proposer.is_spent and self._judged == self._tally.count:
                        return self._proposer.dead_end or self._winds_up_for or "evaluations"
                    if self._executor.free():
                        continue
            self._collect()

    def _steer(self, steering: Steering) -> None:
        config, self._steering = self._plan.config, steering
        if steering.execution.workers != config.execution.workers:
            self._executor.set_workers(steering.execution.workers)
        update = {"stop": steering.stop, "execution": steering.execution}
        self._plan = replace(self._plan, config=config.model_copy(update=update))
        self._deadline = self._began + (steering.stop.time or math.inf)
        if steering.amendments != self._amendments and self._keeps_tally:
            self._tally.recount()
        self._amendments = steering.amendments
        self._earlier_failures = min(self._earlier_failures, self._tally.failed)
        if self._stop_reason != "callback" and not self._has_withdrawn:
            self._stop_reason = self._winds_up_for = None
        self._queue.extend(self._held_back)
        self._held_back.clear()
        self._enqueue(*self._proposer.steer(steering))
        self._hold_back(steering.stop.evaluations or math.inf)

    def _hold_back(self, first_id: float) -> None:
        """Start no point from this id on. One whose first cases have started is still finished."""
        tasks = list(self._queue)
        self._queue.clear()
        for task in tasks:
            is_held = task.ids >= first_id
            if self._joiner is not None:
                is_held &= ~self._joiner.is_begun(task.ids)
            self._held_back += [task.part(np.flatnonzero(is_held))] * bool(is_held.any())
            self._queue += [task.part(np.flatnonzero(~is_held))] * (not is_held.all())

    def _reason_to_stop(self) -> str | None:
        # A sync run is judged between batches only, so that its end does not depend on timing.
        if not self._sync or not (self._running or self._queue):
            is_news, self._judged = self._judged != self._tally.count, self._tally.count
            if is_news and self._sink.wants_stop():
                return "callback"
            if reason := self._rule_met():
                return reason
            if self._tally.count >= (self._proposer.budget or math.inf):
                return self._winds_up_for or "evaluations"
            watch = self._idle_watch
            if is_news and watch and (message := watch.on_batch_end(self._capacity)):
                self._sink.notice(message)
                self._idle_watch = None
        return "time" if time.monotonic() >= self._deadline else None

    def _rule_met(self) -> str | None:
        if self._winds_up_for is not None:
            return None
        reason = reason_to_stop(self._plan, self._tally, self._earlier_failures)
        repeats_follow = self._plan.roles.is_noisy and not self._plan.roles.is_sweep
        if not (repeats_follow or reason == "stall") or reason == "failures":
            return reason
        for_repeats = repeats.SHARE * (self._plan.config.stop.time or 0.0) * repeats_follow
        ending = reason or ("time" if time.monotonic() >= self._deadline - for_repeats else None)
        if ending is not None and self._proposer.wind_up():
            self._winds_up_for = ending
            return None
        return ending

    def _submit(self) -> None:
        executor, queue = self._executor, self._queue
        while free := executor.free():
            size = executor.group_size(self._plan.swarm_size * self._tasks_a_point)
            at_most = None if self._sync else math.ceil(free * size / self._tasks_a_point)
            if not queue and not self._ask(at_most):
                return
            task = queue.popleft()
            size = 1 if task.isolated else size
            if self._proposer.has_wishes and task.attempt == 1 and not task.isolated:
                self._grant_wishes(task, size)
            if len(task.ids) > size:
                queue.appendleft(task.part(slice(size, None)))
                task = task.part(slice(size))
            self._running += len(task.ids)
            if self._joiner is not None:
                self._joiner.begin(task.ids.tolist())
            executor.submit(task)
            if self._sync and not queue:
                return

    def _grant_wishes(self, task: Task, size: int) -> None:
        ids = np.unique(task.ids[:size])
        for id_ in ids if self._joiner is None else ids[~self._joiner.is_begun(ids)]:
            self._proposer.grant_wish(task, int(id_))

    def _ask(self, at_most: int | None) -> bool:
        """Whether it got anything to evaluate."""
        proposer = self._proposer
        if (
            self._stop_reason is not None
            or proposer.is_spent
            or (self._running and (self._sync or (self._is_stuck and not proposer.has_news)))
        ):
            return False
        round_, task = proposer.ask(at_most)
        self._is_stuck = round_.size == 0
        self._sink.record(round_)
        self._enqueue(task)
        return bool(self._queue)

    def _enqueue(self, *tasks: Task) -> None:
        split = map(self._joiner.split, tasks) if self._joiner else tasks
        self._queue.extend(task for task in split if len(task.ids))

    def _collect(self) -> None:
        parts, reports, queued = [], self._executor.collect(), len(self._queue)
        if not reports and self._stop_reason is not None and (stuck := self._executor.withdraw()):
            self._running, self._has_withdrawn = self._running - stuck, True
            self._queue.clear()
        for report in reports:
            self._running -= len(report.task.ids)
            done = report if isinstance(report, Done) else self._put_back(report)
            if done is not None and (final := self._after_retries(done)) is not None:
                parts.append(final)
        if self._idle_watch is not None:
            for part in parts:
                self._idle_watch.add(part.evaluations)
        if self._joiner is None:
            self._store([part.evaluations for part in parts])
            return
        has_failed = False
        if parts:
            results = CaseResults.join([CaseResults(cast(IntArray, t.cases), e) for t, e in parts])
            self._sink.record(results)
            has_failed = self._joiner.add(results)
        if has_failed or len(self._queue) > queued:
            needed = map(self._joiner.needed, self._queue)
            self._queue = deque(task for task in needed if len(task.ids))
        self._store(self._joiner.finished())

    def _store(self, parts: list[Evaluations]) -> None:
        if not parts:
            return
        # The further the loop falls behind its workers, the more outcomes share the steps below.
        evaluations = Evaluations.join(parts)
        if self._plan.constraints is not None:
            self._plan.constraints.with_scipy_margins(evaluations)
        self._proposer.label(evaluations)
        self._sink.record(evaluations)
        if self._keeps_tally:
            self._tally.add(evaluations)
        self._proposer.receive(evaluations)
        if not self._noise_watch.is_over and self._noise_watch.add(evaluations):
            self._sink.notice(watch.MESSAGE)

    def _after_retries(self, done: Done) -> Done | None:
        """Queues what deserves another attempt, and returns the rest."""
        task, evaluations = done
        if not evaluations.has("status") or task.attempt > self._plan.config.evaluation.retries:
            return done
        again = np.isin(evaluations.status, WORTH_RETRYING)
        if not again.any():
            return done
        self._queue.appendleft(task.part(np.flatnonzero(again))._replace(attempt=task.attempt + 1))
        rest = np.flatnonzero(~again)
        return Done(task.part(rest), evaluations.take(rest)) if len(rest) else None

    def _put_back(self, report: Undone) -> Done | None:
        """Queues it again, or returns it as a crash."""
        task = report.task
        if report.why == "node lost":
            task = task._replace(lost_nodes=task.lost_nodes + 1)
        elif report.why == "worker died":
            task = task._replace(isolated=True)
        is_to_blame = report.why == "worker died" or task.lost_nodes > MAX_LOST_NODES
        if not is_to_blame:
            self._queue.appendleft(task)
        elif len(task.ids) > 1:
            # Nobody knows which of a group it was, so each runs alone, with no attempt counted.
            self._queue.appendleft(task._replace(isolated=True))
        else:
            now = time.time()
            crash = failure(Status.CRASHED, report.cause).set(started=now, finished=now)
            return Done(task, task.measured(crash, "unknown"))
        return None

    def _follow_capacity(self) -> None:
        capacity = self._executor.capacity()
        if capacity == self._capacity:
            return
        config, size, cases = self._plan.config, self._plan.swarm_size, self._tasks_a_point
        message = advice.on_capacity(
            config.algorithm.name, config.execution.mode, size, capacity, cases
        )
        if message and self._capacity // cases <= size:
            self._sink.notice(message)
        if self._sync and self._capacity <= 1 < capacity:
            self._idle_watch = advice.IdleWatch(self._plan)
        self._capacity = capacity
        self._sink.record(Capacity(capacity))
