"""What the loop needs of whatever runs evaluations."""

from typing import Literal, NamedTuple, Protocol

from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.evaluation.steps import Cutoffs
from rdim_dist.problem.outcomes.evaluations import Evaluations


class Task(NamedTuple):
    """Evaluations that one worker does in turn."""

    ids: IntArray
    points: FloatArray
    rows: FloatArray
    cases: IntArray | None = None
    """In a run with cases, a row is one case of a point. These are their places in the list."""
    cutoffs: Cutoffs | None = None
    attempt: int = 1
    isolated: bool = False
    """Whether to evaluate in a child process. Set after a worker has died on this task."""
    lost_nodes: int = 0

    def part(self, which: slice | IntArray) -> "Task":
        cases = None if self.cases is None else self.cases[which]
        return Task(self.ids[which], self.points[which], self.rows[which], cases, *self[4:])

    def measured(self, outcomes: Evaluations, node: str = "", worker: int = 0) -> Evaluations:
        """Add this task's points, attempt number and worker to its outcomes."""
        return outcomes.set(
            ids=self.ids,
            points=self.points,
            rows=self.rows,
            attempts=self.attempt,
            node=node,
            worker=worker,
        )


class Done(NamedTuple):
    task: Task
    evaluations: Evaluations


class Undone(NamedTuple):
    task: Task
    why: Literal["handed back", "worker died", "node lost"]
    cause: str = ""


class Executor(Protocol):
    def capacity(self) -> int:
        """Return how many evaluations can run at once now."""

    def set_workers(self, workers: int | None) -> None:
        """Change the limit on evaluations at once. Those that are running go on."""

    def free(self) -> int:
        """Return how many more tasks can be submitted now."""

    def group_size(self, batch: int) -> int:
        """Return how many evaluations of a batch should share a task."""

    def submit(self, task: Task) -> None: ...

    def collect(self) -> list[Done | Undone]:
        """Wait briefly, and return new reports. Each evaluation submitted is reported once."""

    def withdraw(self) -> int:
        """Cancel evaluations that are stuck in a queue, without a report. Return their number."""
