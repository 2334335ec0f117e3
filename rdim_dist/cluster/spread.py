"""Whole runs as Ray tasks, for studies."""

import contextlib
import math
import socket
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import ray
from ray import exceptions

from rdim_dist.cluster import bootstrap, resources, shipping
from rdim_dist.cluster.bootstrap import Bundle
from rdim_dist.cluster.cluster import Connection
from rdim_dist.cluster.placement import Loss, Placement, Seat
from rdim_dist.cluster.ray_executor import NODE_LOST
from rdim_dist.cluster.roster import BEAT_SECONDS
from rdim_dist.cluster.worker import limit_threads
from rdim_dist.config.execution import ExecutionSection
from rdim_dist.config.problem import Problem
from rdim_dist.config.schema import EvaluationSection
from rdim_dist.errors import InputError, RunError
from rdim_dist.evaluation.parcel import Parcel

Key = TypeVar("Key")
Value = TypeVar("Value")

_ATTEMPTS = 4
_DIED = "its worker or node died on every attempt"


class _WorkerDied:
    cause = _DIED


class _Unrunnable(Exception):
    """A node failed before it could run our code."""


class _Job(NamedTuple, Generic[Key]):
    key: Key
    problem: Problem
    attempt: int = 1
    isolated: bool = False


def spread(
    function: Callable[[Problem, bool], Value],
    problems: Iterable[tuple[Key, Problem]],
    connection: Connection,
    execution: ExecutionSection,
    evaluation: EvaluationSection,
    tend: Callable[[], None],
) -> Generator[tuple[Key, Value | RunError]]:
    """Run `function(problem, isolated)` for each problem, and yield the results as they finish.

    `isolated` is true on a retry after a worker died. If the worker or node dies on every attempt,
    the result is a `RunError`. Each call holds the resources of one evaluation. `tend` is called
    at least once a second. Close the iterator to end early.
    """
    calls = _Calls[Key](function, connection, evaluation)
    fresh, again = (_Job(*entry) for entry in problems), list[_Job[Key]]()
    upcoming = next(fresh, None)
    try:
        while upcoming or again or calls.count:
            connection.vitals.check()
            tend()
            most = execution.workers or calls.room()
            again = [job for job in again if not (calls.count < most and calls.start(job))]
            while upcoming and calls.count < most and calls.start(upcoming):
                upcoming = next(fresh, None)
            for job, outcome in calls.ended():
                if isinstance(outcome, InputError | _Unrunnable):
                    raise RunError(str(outcome))
                if not isinstance(outcome, Loss | _WorkerDied):
                    yield job.key, outcome
                elif isinstance(outcome, Loss) and not outcome.counts:
                    again.append(job)
                elif job.attempt < _ATTEMPTS:
                    isolated = job.isolated or isinstance(outcome, _WorkerDied)
                    again.append(job._replace(attempt=job.attempt + 1, isolated=isolated))
                else:
                    yield job.key, RunError(outcome.cause)
    finally:
        if connection.vitals.is_well():
            calls.cancel()


class _Calls(Generic[Key]):
    """The tasks under way. On the run's own workers, each is given its node."""

    def __init__(
        self, function: Callable[..., Any], connection: Connection, evaluation: EvaluationSection
    ) -> None:
        options = resources.task_options(evaluation)
        if connection.runtime_env:
            options["runtime_env"] = connection.runtime_env
        self.count = 0
        self._function = function
        self._connection = connection
        self._evaluation = evaluation
        self._task = shipping.remote(bootstrap.evaluate, **options)
        self._package = shipping.pack_package(not connection.is_private)
        self._bundles: dict[Path | None, Bundle | None] = {None: None}
        self._running: dict[Any, tuple[_Job[Key], Seat | None]] = {}
        self._placement = connection.contact and Placement[tuple[_Job[Key], Any]](evaluation)

    def room(self) -> float:
        """How many tasks to keep under way. Some wait in Ray's queue, unless they are placed."""
        if self._placement:
            return math.inf
        return 2 * resources.slots(ray.nodes(), self._evaluation) + 1

    def start(self, job: _Job[Key]) -> bool:
        """Returns whether there was a place for it."""
        task, seat = self._task, None
        if self._placement:
            if (seat := self._placement.take(job.key, job.attempt - 1)) is None:
                return False
            task = task.options(scheduling_strategy=seat.strategy())
        if (folder := job.problem.objective.folder) and folder not in self._bundles:
            self._bundles[folder] = shipping.pack(folder, not self._connection.is_private)
        # As bytes, since the node can open a parcel only once it has the package.
        parcel = ray.cloudpickle.dumps(Parcel((self._function, job.problem, job.isolated)))
        reference = task.remote(self._package, f"{__name__}:call", parcel, self._bundles[folder])
        self._running[reference] = job, seat
        self.count += 1
        return True

    def ended(self) -> Iterator[tuple[_Job[Key], Any]]:
        """Wait briefly, and yield what each task that has ended returned, or why it did not."""
        for ending in self._endings():
            self.count -= 1
            yield ending

    def cancel(self) -> None:
        for reference in self._running:
            with contextlib.suppress(Exception):
                ray.cancel(reference, force=True)

    def _endings(self) -> Iterator[tuple[_Job[Key], Any]]:
        if not self._running:
            time.sleep(BEAT_SECONDS)
        for reference in self._running and ray.wait(list(self._running), timeout=BEAT_SECONDS)[0]:
            self._connection.vitals.check()
            job, seat = self._running.pop(reference)
            outcome = _outcome(reference)
            is_failure = isinstance(outcome, Loss | _WorkerDied | _Unrunnable | InputError)
            if self._placement and seat:
                self._placement.release(seat, has_finished=not is_failure)
                if is_failure:
                    self._placement.doubt(seat, (job, outcome), closes_node=True)
                    continue
            yield job, outcome
        if self._placement:
            self._connection.vitals.check()
            self._placement.refresh()
            for (job, outcome), loss in self._placement.verdicts():
                yield job, loss or outcome
            for reference, (job, seat) in list(self._running.items()):
                if seat and not seat.member.is_alive:
                    del self._running[reference]
                    ray.cancel(reference, force=True)
                    yield job, self._placement.loss(seat)


def _outcome(reference: Any) -> Any:
    try:
        return ray.get(reference)
    except (exceptions.WorkerCrashedError, exceptions.OutOfMemoryError):
        return _WorkerDied()
    except NODE_LOST:
        return Loss(True, _DIED)
    except exceptions.TaskUnschedulableError:
        return Loss(False, _DIED)
    except exceptions.RayError as error:
        return _Unrunnable(shipping.explain(error))


def call(parcel: bytes, bundle: Bundle | None) -> Any:
    """Unpack one job on the worker, and run it."""
    try:
        function, problem, isolated = ray.cloudpickle.loads(parcel).open()
        shipping.unpack(bundle, problem.objective)
        limit_threads(problem.config.evaluation.cpus)
        return function(problem, isolated)
    except InputError as error:
        return InputError(f"on the node {socket.gethostname()}, {error}")
