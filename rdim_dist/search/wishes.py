"""The points of `try`. Each takes the place of the next proposal that has not started."""

from collections import deque

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.outcomes.evaluations import TRIED
from rdim_dist.search.executor import Task
from rdim_dist.search.plan import Plan
from rdim_dist.store.records import History


class OpenWishes:
    def __init__(self, plan: Plan, history: History, purposes: dict[int, str]) -> None:
        """It notes in `purposes` the ids that it gives out."""
        self.rows: deque[FloatArray] = deque()
        self._plan, self._purposes = plan, purposes
        self._count = 0
        self._fixed = set(history.pending.ids.tolist()) if history.pending else set()
        if history.wishes is None or not len(history.wishes):
            return
        self.extend(history.wishes)
        if (own := history.evaluations) is not None:
            # A result may have been told at other settings than were asked for.
            moved = [row for row in own.rows[own.purpose == TRIED] if not self._remove(row)]
            for _ in moved[: len(self.rows)]:
                self.rows.popleft()
        if (pending := history.pending) is not None:
            for id_, row in zip(pending.ids.tolist(), pending.rows, strict=True):
                if self._remove(row):
                    purposes[id_] = TRIED

    def extend(self, wishes: FloatArray) -> None:
        """`wishes` are all that the run has had."""
        self.rows.extend(wishes[self._count :])
        self._count = max(self._count, len(wishes))

    def grant(self, task: Task, id_: int) -> FloatArray | None:
        """Put the next wish in the place of a point that is about to start, and return its row.

        Initial points, repeats and points that were handed out before keep their place.
        """
        if not self.rows or id_ < len(self._plan.initial):
            return None
        if id_ in self._purposes or id_ in self._fixed:
            return None
        row, places = self.rows.popleft(), np.flatnonzero(task.ids == id_)
        task.rows[places], task.points[places] = row, self._plan.space.encode(row[None])
        self._purposes[id_] = TRIED
        if task.cutoffs is not None:
            task.cutoffs.pop(id_, None)
        return row

    def _remove(self, row: FloatArray) -> bool:
        for place, wish in enumerate(self.rows):
            if np.array_equal(wish, row):
                del self.rows[place]
                return True
        return False
