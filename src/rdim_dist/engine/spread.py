"""Whole runs as Ray tasks, for studies."""

import contextlib
import itertools
import socket
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import ray
from ray import exceptions

from rdim_dist.config.problem import Problem
from rdim_dist.config.schema import EvaluationSection, ExecutionSection
from rdim_dist.engine import bootstrap, cluster, resources, shipping
from rdim_dist.engine.bootstrap import Bundle
from rdim_dist.engine.parcel import Parcel
from rdim_dist.engine.worker import limit_threads
from rdim_dist.errors import InputError, RunError

Key = TypeVar("Key")
Value = TypeVar("Value")

_NODE_AND_WORKER_RETRIES = 3


def spread(
    function: Callable[[Problem], Value],
    problems: Iterable[tuple[Key, Problem]],
    execution: ExecutionSection,
    evaluation: EvaluationSection,
) -> Iterator[tuple[Key, Value | RunError]]:
    """`function(problem)` for each, as they end; a `RunError` where its worker kept dying.

    Each call holds the resources of one evaluation. Close the iterator to end early.
    """
    with cluster.connect(execution, evaluation) as connection:
        options = resources.task_options(evaluation) | {"max_retries": _NODE_AND_WORKER_RETRIES}
        if connection.runtime_env:
            options["runtime_env"] = connection.runtime_env
        task = shipping.remote(bootstrap.evaluate, **options)
        package = shipping.pack_package(not connection.is_private)
        bundles: dict[Path | None, Bundle | None] = {None: None}
        waiting, running = iter(problems), dict[Any, Key]()
        try:
            while True:
                room = execution.workers or 2 * resources.slots(ray.nodes(), evaluation) + 1
                for key, problem in itertools.islice(waiting, max(0, room - len(running))):
                    if (folder := problem.objective.folder) and folder not in bundles:
                        bundles[folder] = shipping.pack(folder, not connection.is_private)
                    # As bytes, since the node can open a parcel only once it has the package.
                    parcel = ray.cloudpickle.dumps(Parcel((function, problem)))
                    running[task.remote(package, f"{__name__}:call", parcel, bundles[folder])] = key
                if not running:
                    return
                for reference in ray.wait(list(running), timeout=1)[0]:
                    yield running.pop(reference), _value(reference)
        finally:
            for reference in running:
                with contextlib.suppress(Exception):
                    ray.cancel(reference, force=True)


def call(parcel: bytes, bundle: Bundle | None) -> Any:
    """On the worker."""
    try:
        function, problem = ray.cloudpickle.loads(parcel).open()
        shipping.unpack(bundle, problem.objective)
        limit_threads(problem.config.evaluation.cpus)
        return function(problem)
    except InputError as error:
        return InputError(f"on the node {socket.gethostname()}, {error}")


def _value(reference: Any) -> Any:
    try:
        value = ray.get(reference)
    except (exceptions.WorkerCrashedError, exceptions.OutOfMemoryError, exceptions.NodeDiedError):
        return RunError("its worker died on every attempt: a crash, or too little memory")
    except exceptions.RayError as error:
        raise shipping.explain(error) from None
    if isinstance(value, InputError):
        raise RunError(str(value))
    return value
