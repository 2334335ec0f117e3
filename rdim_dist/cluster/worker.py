"""A Ray task: one evaluation, or a group of cheap ones."""

import contextlib
import os
import pickle
import socket
import threading
import time
from typing import Any, NamedTuple, cast

import ray
from threadpoolctl import threadpool_limits

from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.cluster import shipping
from rdim_dist.errors import InputError
from rdim_dist.evaluation.environment import environment
from rdim_dist.evaluation.evaluator import Call, Evaluator
from rdim_dist.evaluation.printing import Spool
from rdim_dist.evaluation.steps import Cutoffs
from rdim_dist.objectives.process_tree import ProcessTree
from rdim_dist.problem.outcomes.evaluations import Evaluations

_SPLIT_SECONDS = 0.05
_IDLE_CHECK_SECONDS = 2.0
_ANNOUNCE_SECONDS = 0.5
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Answer(NamedTuple):
    """A task's results so far. Its evaluations from index `kept` on are handed back undone."""

    measured: Evaluations | None
    kept: int
    worker: tuple[str, int]


class Started(NamedTuple):
    """A worker's message that its task has started. Ray cannot tell running from queued."""

    node: str


class _Group:
    def __init__(self, key: int, size: int) -> None:
        self.key = key
        self.kept = size
        self.outcomes: list[Evaluations] = []
        self.began = time.monotonic()


class _Worker:
    """A process's state for one run."""

    def __init__(self, run: str) -> None:
        self.run = run
        self._actor = cast(Any, ray).get_actor(run)
        parcel, bundle, cpus = cast(Any, ray).get(self._actor.call.remote("supplies"))
        limit_threads(cpus)
        self._spool = Spool(self._send_printed)
        self._running: str | None = None
        """The evaluation under way, as the log names it."""
        with self._spool:
            setup = cast(Any, ray).get(parcel).open()
        shipping.unpack(bundle, setup.objective)
        self._evaluator = Evaluator(setup, interruptible=False, printing=self._spool)
        # Ray ends a dead worker's process group, but a child can leave that group.
        self._children = ProcessTree()
        self._cpus = cpus
        self._is_loaded = False
        self._node: str = ray.get_runtime_context().get_node_id()
        self._name = (f"{socket.gethostname()}-{self._node[:8]}", os.getpid())
        self._group: _Group | None = None
        self._unannounced: tuple[int, float] | None = None
        """The running task's key and start, until the actor is told of it."""
        self._mutex = threading.Lock()
        self._idle_since: float | None = None
        self._is_closed = False
        self._gets_groups = False
        self._wake = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def evaluate(
        self,
        key: int,
        ids: IntArray,
        rows: FloatArray,
        cases: IntArray | None,
        cutoffs: Cutoffs | None,
        attempt: int,
        isolated: bool,
        is_slow: bool,
    ) -> Answer:
        evaluator, setup = self._evaluator, self._evaluator.setup
        self._idle_since, self._unannounced = None, (key, time.monotonic())
        if is_slow:
            # Not left to the watching thread, which an objective that holds the GIL would block.
            self._announce(key)
        try:
            with environment(self._children.marker):
                if not (self._is_loaded or isolated or setup.needs_sandbox):
                    with self._spool:
                        evaluator.load(None if cases is None else int(cases[0]))
                    limit_threads(self._cpus)
                    self._is_loaded = True
                if setup.takes_groups and not isolated:
                    self._running = evaluator.name_of(ids.tolist())
                    return Answer(evaluator.group(ids, rows, attempt), len(ids), self._name)
                group = _Group(key, len(ids))
                self._group = group if len(ids) > 1 else None
                if self._gets_groups != (len(ids) > 1):
                    self._gets_groups = len(ids) > 1
                    self._wake.set()
                while (index := len(group.outcomes)) < group.kept:
                    case = None if cases is None else int(cases[index])
                    call = Call(int(ids[index]), rows[index], attempt, cutoffs, case)
                    self._running = evaluator.name_of([call.id], case)
                    outcome = evaluator.one(call, isolated)
                    with self._mutex:
                        group.outcomes.append(outcome)
                return Answer(Evaluations.join(group.outcomes), group.kept, self._name)
        finally:
            self._group, self._unannounced, self._idle_since = None, None, time.monotonic()
            self._running = None

    def close(self) -> None:
        if not self._is_closed:
            self._is_closed = True
            self._evaluator.close()
            self._children.kill()
            self._children.release()
            self._spool.close()

    def _watch(self) -> None:
        while not self._is_closed:
            running = self._running
            # Each check takes the GIL from the objective, so check often only for groups.
            if self._wake.wait(_SPLIT_SECONDS / 2 if self._gets_groups else _IDLE_CHECK_SECONDS):
                self._wake.clear()
            group, idle_since, now = self._group, self._idle_since, time.monotonic()
            if group is not None and now - group.began > _SPLIT_SECONDS:
                self._split(group)
            elif idle_since is not None and now - idle_since > _IDLE_CHECK_SECONDS:
                self._close_if_run_ended()
            elif (task := self._unannounced) and now - task[1] > _ANNOUNCE_SECONDS:
                self._announce(task[0])
            elif running is not None and running is self._running and not self._gets_groups:
                self._spool.send_so_far(running)

    def _send_printed(self, text: str) -> None:
        # Waited for, so that it reaches the actor before the result that may end the run.
        with contextlib.suppress(ray.exceptions.RayError):
            ray.get(self._actor.call.remote("printed", text))

    def _announce(self, key: int) -> None:
        with self._mutex:
            if self._unannounced and self._unannounced[0] == key:
                self._unannounced = None
        self._actor.call.remote("hear", key, Started(self._node))

    def _split(self, group: _Group) -> None:
        """Split a slow group: report its finished evaluations, and hand back the unstarted ones."""
        with self._mutex:
            if self._group is group:
                self._group = None
            group.kept = min(group.kept, len(group.outcomes) + 1)
            done = Evaluations.join(group.outcomes) if group.outcomes else None
        self._actor.call.remote("hear", group.key, Answer(done, group.kept, self._name))

    def _close_if_run_ended(self) -> None:
        """Close if the actor is gone. On a lasting cluster, the sandbox would outlive the run."""
        try:
            ray.get_actor(self.run)
        except ValueError:
            self.close()
        if self._idle_since is not None:
            self._idle_since = time.monotonic()


_current: _Worker | None = None


def evaluate(request: bytes) -> bytes:
    """Run one task. The request and reply are bytes, which Ray passes far faster than objects.

    The reply is a pickled `Answer`, or a message that says why the objective cannot run.
    """
    global _current
    run, *arguments = pickle.loads(request)
    try:
        if _current is None or _current.run != run:
            if _current is not None:
                _current.close()
            _current = _Worker(run)
        return pickle.dumps(_current.evaluate(*arguments))
    except InputError as error:
        return pickle.dumps(f"on the node {socket.gethostname()}, {error}")


def limit_threads(cpus: float) -> None:
    """Limit the threads of numeric libraries: loaded ones, later ones and those of children."""
    threads = max(1, int(cpus))
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))
    threadpool_limits(threads)
