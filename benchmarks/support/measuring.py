"""What the benchmarks of the engine share."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import ray

import rdim_dist
from rdim_dist.cluster import cluster
from rdim_dist.config.execution import ExecutionSection
from rdim_dist.config.schema import EvaluationSection


@contextlib.contextmanager
def warm_ray(slots: int) -> Iterator[None]:
    """A private Ray whose workers are all up, shared by our runs and the bare loops."""

    @ray.remote
    def warm_up() -> None:
        import time

        import rdim_dist.cluster.worker  # noqa: F401

        time.sleep(1)

    with cluster.connect(ExecutionSection(address="local", workers=slots), EvaluationSection()):
        for _ in range(3):
            ray.get([warm_up.remote() for _ in range(slots)])
        yield


def timeline(fun: Callable[..., Any], dim: int, budget: int, **options: Any) -> np.ndarray:
    """When each evaluation of a stored run started and finished, in two rows."""
    with tempfile.TemporaryDirectory() as folder:
        rdim_dist.minimize(
            fun, [(-5, 5)] * dim, budget, seed=1, output=folder, progress=False, **options
        )
        history = rdim_dist.load(folder).history
    return np.array([history["started"], history["finished"]])


def seconds(times: np.ndarray) -> float:
    """From the first start to the last finish, which leaves start-up aside."""
    return float(times[1].max() - times[0].min())
