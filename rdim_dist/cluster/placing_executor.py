"""The executor of a run that workers join and leave."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

from ray import exceptions

from rdim_dist.cluster.placement import Loss, Placement, Seat
from rdim_dist.cluster.ray_executor import Flight, News, RayExecutor
from rdim_dist.config.schema import RunConfig
from rdim_dist.errors import RunError
from rdim_dist.problem.outcomes.evaluations import Status
from rdim_dist.search.executor import Done, Task, Undone


class _Failure(NamedTuple):
    task: Task
    outcome: Done | Undone | RunError
    """What holds if the node turns out to be well."""


def executor_for(
    run: str,
    config: RunConfig,
    takes_groups: bool,
    notice: Callable[[str], None],
    may_submit: Callable[[], bool],
) -> RayExecutor:
    kind = PlacingExecutor if config.execution.takes_workers else RayExecutor
    return kind(run, config, takes_groups, notice, may_submit)


class PlacingExecutor(RayExecutor):
    """Sends each task to a node that it chooses, and waits for workers as long as it takes."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._placement = Placement[_Failure](self._config.evaluation)
        self._seats: dict[int, Seat] = {}
        self._unseated: list[Task] = []

    def capacity(self) -> int:
        self._placement.refresh()
        self._seat_waiting_tasks()
        fitting = self._placement.capacity()
        self._capacity = min(fitting, self._workers or fitting)
        return self._capacity

    def free(self) -> int:
        if not self._may_submit():
            return 0
        free = self._placement.free()
        return max(0, min(free, self._workers - len(self._flights))) if self._workers else free

    def submit(self, task: Task) -> None:
        self._unseated.append(task)
        self._seat_waiting_tasks()

    def withdraw(self) -> int:
        unseated, self._unseated = self._unseated, []
        return sum(len(task.ids) for task in unseated) + super().withdraw()

    def _seat_waiting_tasks(self) -> None:
        waiting, self._unseated = self._unseated, []
        for task in waiting:
            if self.free() and (seat := self._placement.take(task.ids.item(0), task.lost_nodes)):
                function = self._function.options(scheduling_strategy=seat.strategy())
                self._seats[self._launch(task, function)] = seat
            else:
                self._unseated.append(task)

    def _read(self, key: int, flight: Flight, news: News) -> list[Done | Undone]:
        seat, rest = self._seats[key], flight.rest()
        error = news.exception() if isinstance(news, Future) else None
        outcomes: list[Done | Undone | RunError]
        try:
            outcomes = [*super()._read(key, flight, news)]
        except RunError as fault:
            # A node that has just joined, or just left, cannot be sent a task.
            is_unsent = isinstance(error, exceptions.TaskUnschedulableError)
            outcomes = [Undone(rest, "handed back") if is_unsent else fault]
        reports: list[Done | Undone] = []
        for outcome in outcomes:
            if isinstance(outcome, RunError):
                self._placement.doubt(seat, _Failure(rest, outcome), closes_node=True)
            elif _is_failure(outcome):
                self._placement.doubt(seat, _Failure(outcome.task, outcome), error is not None)
            else:
                reports.append(outcome)
        if isinstance(news, Future):
            has_finished = error is None and len(reports) == len(outcomes)
            self._placement.release(self._seats.pop(key), has_finished)
        return reports

    def _stranded(self) -> list[Done | Undone]:
        reports: list[Done | Undone] = [
            _lost(self._cancel(key), self._placement.loss(seat))
            for key, seat in list(self._seats.items())
            if not seat.member.is_alive
        ]
        for (task, outcome), loss in self._placement.verdicts():
            if loss is not None:
                reports.append(_lost(task, loss))
            elif isinstance(outcome, RunError):
                raise outcome
            else:
                reports.append(outcome)
        return [report for report in reports if len(report.task.ids)]

    def _cancel(self, key: int) -> Task:
        self._placement.release(self._seats.pop(key), has_finished=False)
        return super()._cancel(key)


def _is_failure(report: Done | Undone) -> bool:
    """Whether a signal to the node's processes could have caused it."""
    if isinstance(report, Undone):
        return report.why != "handed back"
    evaluations = report.evaluations
    return evaluations.has("status") and any(
        status not in (Status.OK, Status.PRUNED) for status in evaluations.status.tolist()
    )


def _lost(task: Task, loss: Loss) -> Undone:
    return Undone(task, "node lost" if loss.counts else "handed back", loss.cause)
