"""The real loop over workers that exist only on a simulated clock."""

import heapq
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from rdim_dist.api import arguments as api
from rdim_dist.config.problem import Problem
from rdim_dist.problem.outcomes.returned import outcome_of
from rdim_dist.search.executor import Done, Task, Undone


def problem_of(bounds: Any, algorithm: str, **arguments: Any) -> Problem:
    return api.problem_of({"fun": sum, "bounds": bounds, "algorithm": algorithm, **arguments})


class SimulatedExecutor:
    """Durations are log-normal with σ = 1 and a mean of 1. With `unit`, the clock is the
    real one and the mean is that many seconds; without, the loop itself takes no time."""

    def __init__(
        self,
        function: Callable[[np.ndarray], Any],
        workers: int,
        seed: int,
        unit: float | None = None,
    ) -> None:
        self._unit = unit
        self._began = time.monotonic()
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
        if self._unit is None:
            self._now = self._running[0][0]
        else:
            time.sleep(max(0, self._began + self._running[0][0] * self._unit - time.monotonic()))
            self._now = (time.monotonic() - self._began) / self._unit
        reports: list[Done | Undone] = []
        while self._running and self._running[0][0] <= self._now:
            reports.append(self._finish(*heapq.heappop(self._running)))
        return reports

    def withdraw(self) -> int:
        return 0

    def _finish(self, finished: float, started: float, _: int, task: Task) -> Done:
        outcome = outcome_of(self._function(task.rows[0])).set(started=started, finished=finished)
        return Done(task, task.measured(outcome, "simulated"))
