"""Evaluations in this process."""

import contextlib
import os
import socket
import sys

from rdim_dist.engine.evaluator import Evaluator, Setup, gather
from rdim_dist.engine.executor import Done, Task, Undone
from rdim_dist.objectives.python import inside

_ANYWHERE = contextlib.nullcontext()


class InlineExecutor:
    def __init__(self, setup: Setup, one_by_one: bool) -> None:
        """`one_by_one` reports each outcome before the next call, which may never return."""
        self._evaluator = Evaluator(setup, interruptible=True)
        self._takes_groups = setup.takes_groups
        self._folder = setup.objective.folder
        self._group_size = 1 if one_by_one and not setup.takes_groups else sys.maxsize
        self._worker = (socket.gethostname(), os.getpid())
        self._task: Task | None = None

    def capacity(self) -> int:
        return 1

    def free(self) -> int:
        return int(self._task is None)

    def group_size(self, batch: int) -> int:
        return min(batch, self._group_size)

    def submit(self, task: Task) -> None:
        self._task = task

    def collect(self) -> list[Done | Undone]:
        task, self._task = self._task, None
        if task is None:
            return []
        with inside(self._folder) if self._folder else _ANYWHERE:
            if self._takes_groups:
                measured = self._evaluator.group(task.ids, task.rows, task.attempt)
            else:
                pairs = zip(task.ids.tolist(), task.rows, strict=True)
                measured = gather([self._evaluator.one(*pair, task.attempt) for pair in pairs])
        return [Done(task, task.measured(measured, self._worker))]

    def close(self) -> None:
        self._evaluator.close()
