"""What a run produces. Evaluations travel in columns, so a cheap one costs few Python steps."""

from collections.abc import Sequence
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np

from rdim_dist.arrays import FloatArray, IntArray

Status = Literal["ok", "invalid", "error", "timeout", "crashed"]
MAY_PASS: tuple[Status, ...] = ("error", "crashed")
"""Failures that another attempt may not meet. A timeout or a NaN would come again."""


class Note(NamedTuple):
    """All about an outcome besides its value. A plain number, got at the first try, has none."""

    status: Status = "ok"
    cause: str = ""
    detail: str = ""
    attempts: int = 1
    constraints: tuple[float, ...] = ()
    extras: tuple[tuple[str, float | str], ...] = ()


PLAIN = Note()


class Evaluations(NamedTuple):
    ids: IntArray
    points: FloatArray
    """In the algorithm's box."""
    rows: FloatArray
    """In the user's units."""
    values: FloatArray
    """As the objective returned them; NaN where it failed."""
    started: FloatArray
    finished: FloatArray
    workers: list[tuple[str, int]]
    """The node and the process."""
    notes: dict[int, Note]
    """By id."""

    @classmethod
    def join(cls, parts: Sequence["Evaluations"]) -> "Evaluations":
        if len(parts) == 1:
            return parts[0]
        *arrays, workers, notes = zip(*parts, strict=True)
        ids, points, rows, values, started, finished = map(np.concatenate, arrays)
        merged = dict(chain.from_iterable(part.items() for part in notes))
        return cls(ids, points, rows, values, started, finished, list(chain(*workers)), merged)

    def take(self, indices: IntArray) -> "Evaluations":
        ids = self.ids[indices]
        return Evaluations(
            ids,
            self.points[indices],
            self.rows[indices],
            self.values[indices],
            self.started[indices],
            self.finished[indices],
            [self.workers[index] for index in indices.tolist()],
            {id_: self.notes[id_] for id_ in ids.tolist() if id_ in self.notes},
        )

    def constraints(self, at_least: int = 0) -> FloatArray:
        """One row an evaluation, filled up with NaN to the longest, or to `at_least` columns."""
        if not self.notes and not at_least:
            return np.empty((len(self.ids), 0))
        lists = [self.notes.get(id_, PLAIN).constraints for id_ in self.ids.tolist()]
        width = max(at_least, *map(len, lists))
        filler = (np.nan,) * width
        filled = [values + filler[len(values) :] for values in lists]
        return np.array(filled, dtype=np.float64).reshape(len(lists), width)


class Round(NamedTuple):
    """One call of the algorithm's `ask`, with what it takes to make the same call again."""

    number: int
    first_id: int
    size: int
    at_most: int | None
    """None for a whole batch."""
    told: int
    """How many outcomes the algorithm had been told."""
    budget: int | None
    sub_swarms: int


class Capacity(NamedTuple):
    """From now on, this many evaluations can run at once."""

    workers: int


Record = Evaluations | Round | Capacity


class History(NamedTuple):
    """What a resumed run starts from."""

    evaluations: Evaluations | None = None
    """In the order in which they finished."""
    rounds: Sequence[Round] = ()
    seconds: float = 0.0
