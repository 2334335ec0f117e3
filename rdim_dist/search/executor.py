"""What the loop needs of whatever runs evaluations."""

from typing import Literal, NamedTuple, Protocol

from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.evaluation.steps import Cutoffs
from rdim_dist.problem.evaluations import Evaluations


class Task(NamedTuple):
    """Evaluations that one worker does in turn."""

    ids: IntArray
    points: FloatArray
    rows: FloatArray
    cutoffs: Cutoffs | None = None
    attempt: int = 1
    isolated: bool = False
    """Set once a worker has died on it."""
    lost_nodes: int = 0

    def part(self, which: slice | IntArray) -> "Task":
        return Task(self.ids[which], self.points[which], self.rows[which], *self[3:])

    def measured(self, outcomes: Evaluations, node: str = "", worker: int = 0) -> Evaluations:
        """Its outcomes, completed with their points and where they were made."""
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
        """How many evaluations can run at once now."""

    def free(self) -> int:
        """How many more tasks it takes now."""

    def group_size(self, batch: int) -> int:
        """How many evaluations of a batch should share a task."""

    def submit(self, task: Task) -> None: ...

    def collect(self) -> list[Done | Undone]:
        """Waits a moment for news. Over time, every evaluation submitted is in just one report."""

    def withdraw(self) -> int:
        """Takes back the evaluations that are stuck in a queue, unreported. Returns how many."""
