"""Evaluations as Ray tasks, submitted from the actor."""

import itertools
import math
import pickle
import queue
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any

import ray
from ray import exceptions

from rdim_dist.cluster import bootstrap, resources, shipping
from rdim_dist.cluster.worker import Answer, Started
from rdim_dist.config.schema import RunConfig
from rdim_dist.errors import RunError
from rdim_dist.search.executor import Done, Task, Undone

_GROUP_SECONDS = 0.02
"""Cheap evaluations are grouped up to this much work, against about 1 ms for a task."""
_SMALLEST_SHARE_SECONDS = 0.002
"""Less work than this is not worth dividing among workers."""
_WAIT_SECONDS = 0.1
_CENSUS_SECONDS = 1.0
_NO_NODE_SECONDS = 60.0
_SLOW_SECONDS = 1.0
"""Evaluations this slow report their start at once. Others do so within about two seconds."""
_QUEUED_SECONDS = 4.0
"""A task that has reported neither its start nor its end for this long is taken to be queued."""
_STARVED_SECONDS = 10.0
_NODE_LOST_CAUSE = "its node was lost, again and again"

NODE_LOST = (exceptions.NodeDiedError, exceptions.LocalRayletDiedError, exceptions.ObjectLostError)

News = Started | Answer | Future[bytes]


@dataclass(slots=True)
class Flight:
    task: Task
    reference: Any
    submitted: float
    reported: int
    kept: int
    """The worker is still responsible for the evaluations from `reported` up to this index."""
    node: str | None = None
    """The node that runs the task, once the task is known to have started."""

    def rest(self) -> Task:
        return self.task.part(slice(self.reported, self.kept))

    def is_queued_for(self, seconds: float) -> bool:
        return self.node is None and time.monotonic() - self.submitted > seconds


class RayExecutor:
    def __init__(
        self,
        run: str,
        config: RunConfig,
        takes_groups: bool,
        notice: Callable[[str], None],
        may_submit: Callable[[], bool],
    ) -> None:
        self._run = run
        self._config = config
        self._workers = config.execution.workers
        self._takes_groups = takes_groups
        self._notice = notice
        self._may_submit = may_submit
        self._options = resources.task_options(config.evaluation)
        self._function = shipping.remote(bootstrap.evaluate, **self._options)
        self._flights: dict[int, Flight] = {}
        self._keys = itertools.count()
        # Callbacks put results here, since `ray.wait` would scan all tasks for each result.
        self._inbox: queue.SimpleQueue[tuple[int, News]] = queue.SimpleQueue()
        self._mean_seconds = math.inf
        self._capacity = 0
        self._counted = -math.inf
        self._empty_since: float | None = None
        self._last_news = time.monotonic()
        self._live_nodes: set[str] = set()
        self._suspects: set[int] = set()
        """The keys of the tasks that may have been on a node when it died."""

    def set_workers(self, workers: int | None) -> None:
        """Change the cap on evaluations at once. Those that run go on. Thread-safe."""
        self._workers, self._counted = workers, -math.inf

    def capacity(self) -> int:
        if time.monotonic() - self._counted > _CENSUS_SECONDS:
            self._count_slots()
            self._warn_if_starved()
        return self._capacity

    def free(self) -> int:
        if not self._may_submit():
            return 0
        limit = self._capacity
        if self._config.execution.autoscale:
            # An autoscaler adds nodes only for work that it sees waiting.
            limit = self._workers or 2 * limit + 1
        return max(0, limit - len(self._flights))

    def group_size(self, batch: int) -> int:
        share = math.ceil(batch / max(1, self._capacity))
        seconds = max(self._mean_seconds, 1e-7)
        size = max(share, int(_SMALLEST_SHARE_SECONDS / seconds))
        return size if self._takes_groups else max(1, min(size, int(_GROUP_SECONDS / seconds)))

    def submit(self, task: Task) -> None:
        self._launch(task, self._function)

    def _launch(self, task: Task, function: Any) -> int:
        key = next(self._keys)
        is_slow = self._mean_seconds > _SLOW_SECONDS
        request = pickle.dumps(
            (
                self._run,
                key,
                task.ids,
                task.rows,
                task.cases,
                task.cutoffs,
                task.attempt,
                task.isolated,
                is_slow,
            )
        )
        reference = function.remote(self._run, "rdim_dist.cluster.worker:evaluate", request)
        self._flights[key] = Flight(task, reference, time.monotonic(), 0, len(task.ids))
        reference.future().add_done_callback(partial(self.hear, key))
        return key

    def hear(self, key: int, news: News) -> None:
        """Queue the news that a task has started, answered in part, or ended. Thread-safe."""
        self._inbox.put((key, news))

    def collect(self) -> list[Done | Undone]:
        try:
            arrivals = [self._inbox.get(timeout=_WAIT_SECONDS)]
        except queue.Empty:
            return self._stranded()
        arrivals += [self._inbox.get() for _ in range(self._inbox.qsize())]
        reports: list[Done | Undone] = []
        self._last_news = time.monotonic()
        for key, news in arrivals:
            if (flight := self._flights.get(key)) is not None:
                reports += self._read(key, flight, news)
        return reports + self._stranded()

    def withdraw(self) -> int:
        keys = [key for key, f in self._flights.items() if f.is_queued_for(_QUEUED_SECONDS)]
        return sum(len(self._cancel(key).ids) for key in keys)

    def _read(self, key: int, flight: Flight, news: News) -> list[Done | Undone]:
        if isinstance(news, Future):
            return self._ended(self._flights.pop(key), news)
        if isinstance(news, Answer):
            return self._answered(flight, news)
        flight.node = news.node
        return []

    def _stranded(self) -> list[Done | Undone]:
        """Cancel and report the tasks that may be stuck on a dead node.

        Ray declares a frozen node dead minutes before it fails the tasks that were on it.
        """
        reports: list[Done | Undone] = []
        for key in list(self._suspects):
            flight = self._flights.get(key)
            if flight is None or flight.node in self._live_nodes:
                self._suspects.remove(key)
            elif flight.node is not None:
                reports.append(Undone(self._cancel(key), "node lost", _NODE_LOST_CAUSE))
            elif flight.is_queued_for(_QUEUED_SECONDS):
                reports.append(Undone(self._cancel(key), "handed back"))
        return [report for report in reports if len(report.task.ids)]

    def _cancel(self, key: int) -> Task:
        """Cancel a task, and return its unreported evaluations."""
        flight = self._flights.pop(key)
        ray.cancel(flight.reference, force=True)
        return flight.rest()

    def _ended(self, flight: Flight, future: Future[bytes]) -> list[Done | Undone]:
        error = future.exception()
        if error is None:
            if isinstance(answer := pickle.loads(future.result()), str):
                raise RunError(answer)
            return self._answered(flight, answer)
        rest = flight.rest()
        if not len(rest.ids):
            return []
        if isinstance(error, NODE_LOST):
            self._counted = -math.inf
            return [Undone(rest, "node lost", _NODE_LOST_CAUSE)]
        if isinstance(error, exceptions.OutOfMemoryError):
            return [
                Undone(rest, "worker died", "Ray killed the worker: its node ran out of memory")
            ]
        if isinstance(error, exceptions.WorkerCrashedError | exceptions.TaskCancelledError):
            cause = "the worker process died: a segmentation fault, os._exit, or a kill for memory"
            return [Undone(rest, "worker died", cause)]
        assert isinstance(error, Exception)
        raise shipping.explain(error)

    def _answered(self, flight: Flight, answer: Answer) -> list[Done | Undone]:
        reports: list[Done | Undone] = []
        if answer.kept < flight.kept:
            reports.append(Undone(flight.task.part(slice(answer.kept, flight.kept)), "handed back"))
            flight.kept = answer.kept
            self._mean_seconds = max(self._mean_seconds, _GROUP_SECONDS / 4)
        if answer.measured is not None and answer.measured.count > flight.reported:
            new = slice(flight.reported, answer.measured.count)
            task, measured = flight.task.part(new), answer.measured.take(new)
            reports.append(Done(task, task.measured(measured, *answer.worker)))
            flight.reported = answer.measured.count
            seconds = float((measured.finished - measured.started).mean())
            known = math.isfinite(self._mean_seconds)
            self._mean_seconds = 0.8 * self._mean_seconds + 0.2 * seconds if known else seconds
        return reports

    def _warn_if_starved(self) -> None:
        cutoff = time.monotonic() - _STARVED_SECONDS
        if not self._capacity or not self._flights or self._last_news > cutoff:
            return
        if all(flight.is_queued_for(_STARVED_SECONDS) for flight in self._flights.values()):
            self._last_news = math.inf
            self._notice(
                f"no evaluation has started for {_STARVED_SECONDS:g} s: waiting for Ray to grant "
                f"{resources.needs(self._config.evaluation)}. Another job may hold the cluster's "
                "resources; `ray status` shows what is in use."
            )

    def _after_node_loss(self) -> None:
        self._suspects.update(self._flights)
        # Tasks with equal resource requests share a queue, which in Ray 2.40 goes on waiting for a
        # worker from a frozen node. Asking for one more byte starts a new queue.
        self._options["memory"] = (self._options["memory"] or 0) + 1
        self._function = shipping.remote(bootstrap.evaluate, **self._options)

    def _stretch(self, offer: dict[str, float], workers: int) -> int:
        """Count the slots of a private Ray, whose cores were set for the first cap on workers."""
        evaluation = self._config.evaluation
        needed = workers * evaluation.cpus
        if needed > offer["CPU"] + 1e-9 and self._options["num_cpus"]:
            self._options["num_cpus"] = 0
            self._function = shipping.remote(bootstrap.evaluate, **self._options)
        return resources.slots_in(offer | {"CPU": max(needed, offer["CPU"])}, evaluation)

    def _count_slots(self) -> None:
        nodes, evaluation, execution = ray.nodes(), self._config.evaluation, self._config.execution
        live = {node["NodeID"] for node in nodes if node["Alive"]}
        if self._live_nodes - live:
            self._after_node_loss()
        self._live_nodes = live
        fitting = resources.slots(nodes, evaluation)
        workers = self._workers or fitting
        if any(resources.ELASTIC in node["Resources"] for node in nodes):
            fitting = self._stretch(nodes[0]["Resources"], workers)
        self._capacity = min(fitting, workers)
        self._counted = now = time.monotonic()
        if fitting:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = now
            self._notice("no node has what an evaluation needs. Waiting for one.")
        elif now - self._empty_since > _NO_NODE_SECONDS and not execution.autoscale:
            raise RunError(resources.unmet(nodes, evaluation, is_private=False))
