"""The real loop over workers that exist only on a simulated clock."""

import heapq
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rdim_dist.api.arguments import document_of
from rdim_dist.config.problem import Problem, resolve
from rdim_dist.engine.evaluator import Measured
from rdim_dist.engine.executor import Done, Task, Undone
from rdim_dist.objectives.python import PythonCallable


def problem_of(bounds: Any, algorithm: str, **arguments: Any) -> Problem:
    return resolve(document_of(bounds, None, algorithm, **arguments), PythonCallable(sum))


class SimulatedExecutor:
    """Durations are log-normal with σ = 1 and a mean of 1. Results come back one at a time."""

    def __init__(self, function: Callable[[np.ndarray], Any], workers: int, seed: int) -> None:
        self._function = function
        self._workers = workers
        self._rng = np.random.default_rng(seed)
        self._now = 0.0
        self._running: list[tuple[float, float, int, Task]] = []

    def capacity(self) -> int:
        return self._workers

    def free(self) -> int:
        return self._workers - len(self._running)

    def group_size(self, batch: int) -> int:
        return 1

    def submit(self, task: Task) -> None:
        finished = self._now + math.exp(self._rng.standard_normal() - 0.5)
        heapq.heappush(self._running, (finished, self._now, int(task.ids[0]), task))

    def collect(self) -> list[Done | Undone]:
        self._now, started, _, task = heapq.heappop(self._running)
        values = np.array([self._function(task.rows[0])])
        measured = Measured(values, np.array([started]), np.array([self._now]), {})
        return [Done(task, task.measured(measured, ("simulated", 0)))]
