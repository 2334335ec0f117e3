"""Evaluations in this process."""

import os
import socket

from rdim_dist.evaluation.evaluator import Call, Evaluator, Setup
from rdim_dist.evaluation.printing import Printing
from rdim_dist.search.executor import Done, Task, Undone


class InlineExecutor:
    def __init__(
        self, setup: Setup, isolated: bool = False, printing: Printing | None = None
    ) -> None:
        """`isolated` evaluates in a child process, so that a crash is only a failure."""
        self._evaluator = Evaluator(setup, interruptible=True, printing=printing)
        self._takes_groups = setup.takes_groups and not isolated
        self._isolated = isolated
        self._worker = (socket.gethostname(), os.getpid())
        self._task: Task | None = None

    def capacity(self) -> int:
        return 1

    def set_workers(self, workers: int | None) -> None:
        """There is always one."""

    def free(self) -> int:
        return int(self._task is None)

    def group_size(self, batch: int) -> int:
        # Each outcome is reported before the next call, which may never return.
        return batch if self._takes_groups else 1

    def submit(self, task: Task) -> None:
        self._task = task

    def collect(self) -> list[Done | Undone]:
        task, self._task = self._task, None
        if task is None:
            return []
        if self._takes_groups:
            measured = self._evaluator.group(task.ids, task.rows, task.attempt)
        else:
            case = None if task.cases is None else task.cases.item()
            call = Call(task.ids.item(), task.rows[0], task.attempt, task.cutoffs, case)
            measured = self._evaluator.one(call, self._isolated)
        return [Done(task, task.measured(measured, *self._worker))]

    def withdraw(self) -> int:
        return 0

    def close(self) -> None:
        self._evaluator.close()
