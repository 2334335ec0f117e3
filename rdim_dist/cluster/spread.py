"""Whole runs as Ray tasks, for studies."""

import contextlib
import itertools
import socket
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import ray
from ray import exceptions

from rdim_dist.cluster import bootstrap, resources, shipping
from rdim_dist.cluster.bootstrap import Bundle
from rdim_dist.cluster.cluster import Connection
from rdim_dist.cluster.ray_executor import NODE_LOST
from rdim_dist.cluster.worker import limit_threads
from rdim_dist.config.execution import ExecutionSection
from rdim_dist.config.problem import Problem
from rdim_dist.config.schema import EvaluationSection
from rdim_dist.errors import InputError, RunError
from rdim_dist.evaluation.parcel import Parcel

Key = TypeVar("Key")
Value = TypeVar("Value")

_ATTEMPTS = 4
_WORKER_DIED = (exceptions.WorkerCrashedError, exceptions.OutOfMemoryError)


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
) -> Iterator[tuple[Key, Value | RunError]]:
    """Run `function(problem, isolated)` for each problem, and yield the results as they finish.

    `isolated` is true on a retry after a worker died. If the worker or node dies on every attempt,
    the result is a `RunError`. Each call holds the resources of one evaluation. Close the iterator
    to end early.
    """
    options = resources.task_options(evaluation)
    if connection.runtime_env:
        options["runtime_env"] = connection.runtime_env
    task = shipping.remote(bootstrap.evaluate, **options)
    package = shipping.pack_package(not connection.is_private)
    bundles: dict[Path | None, Bundle | None] = {None: None}
    waiting, running = iter(problems), dict[Any, _Job[Key]]()

    def submit(job: _Job[Key]) -> None:
        if (folder := job.problem.objective.folder) and folder not in bundles:
            bundles[folder] = shipping.pack(folder, not connection.is_private)
        # As bytes, since the node can open a parcel only once it has the package.
        parcel = ray.cloudpickle.dumps(Parcel((function, job.problem, job.isolated)))
        running[task.remote(package, f"{__name__}:call", parcel, bundles[folder])] = job

    try:
        while True:
            connection.vitals.check()
            room = execution.workers or 2 * resources.slots(ray.nodes(), evaluation) + 1
            for key, problem in itertools.islice(waiting, max(0, room - len(running))):
                submit(_Job(key, problem))
            if not running:
                return
            for reference in ray.wait(list(running), timeout=1)[0]:
                connection.vitals.check()
                job = running.pop(reference)
                try:
                    value = ray.get(reference)
                except (*_WORKER_DIED, *NODE_LOST) as error:
                    if job.attempt < _ATTEMPTS:
                        isolated = job.isolated or isinstance(error, _WORKER_DIED)
                        submit(job._replace(attempt=job.attempt + 1, isolated=isolated))
                        continue
                    value = RunError("its worker or node died on every attempt")
                except exceptions.RayError as error:
                    raise shipping.explain(error) from None
                if isinstance(value, InputError):
                    raise RunError(str(value))
                yield job.key, value
    finally:
        for reference in running if connection.vitals.is_well() else ():
            with contextlib.suppress(Exception):
                ray.cancel(reference, force=True)


def call(parcel: bytes, bundle: Bundle | None) -> Any:
    """Unpack one job on the worker, and run it."""
    try:
        function, problem, isolated = ray.cloudpickle.loads(parcel).open()
        shipping.unpack(bundle, problem.objective)
        limit_threads(problem.config.evaluation.cpus)
        return function(problem, isolated)
    except InputError as error:
        return InputError(f"on the node {socket.gethostname()}, {error}")
