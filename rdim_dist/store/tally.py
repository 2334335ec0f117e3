"""The best point and the counts of a run, kept in constant memory."""

from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.arrays import FloatArray
from rdim_dist.store.records import PLAIN, Evaluations, Note


class Entry(NamedTuple):
    id: int
    row: FloatArray
    value: float
    violation: float
    note: Note


class Tally:
    """The same whatever the order of arrival: of equals, the lowest id counts."""

    def __init__(self, direction: str) -> None:
        self.sign = -1.0 if direction == "maximize" else 1.0
        self.count = 0
        self.failed = 0
        self.best: Entry | None = None
        self.first_failure: Entry | None = None
        self._score = ranking.WORST

    def add(self, evaluations: Evaluations) -> None:
        ids, values = evaluations.ids, evaluations.values
        self.count += len(ids)
        if evaluations.notes:
            self._count_failures(evaluations)
            scores = ranking.score(self.sign * values, evaluations.constraints())
            index = ranking.best_index(scores)
            score = scores[index]
            equals = scores == score
        else:
            # Plain numbers rank by value alone, and cheap objectives spend their time here.
            index = int(values.argmin() if self.sign > 0 else values.argmax())
            value = self.sign * values.item(index)
            if self.best and not self.best.violation and value > self.sign * self.best.value:
                return
            score = np.complex128(0.0, value)
            equals = values == values[index]
        if score == ranking.WORST or ranking.better(self._score, score):
            return
        if np.count_nonzero(equals) > 1:
            index = int(np.flatnonzero(equals)[ids[equals].argmin()])
        if self.best is None or score != self._score or ids[index] < self.best.id:
            self._score = score
            self.best = _entry(evaluations, index, float(score.real))

    def _count_failures(self, evaluations: Evaluations) -> None:
        failures = [id_ for id_, note in evaluations.notes.items() if note.status != "ok"]
        self.failed += len(failures)
        if failures and (self.first_failure is None or min(failures) < self.first_failure.id):
            index = int((evaluations.ids == min(failures)).argmax())
            self.first_failure = _entry(evaluations, index, np.inf)


def _entry(evaluations: Evaluations, index: int, violation: float) -> Entry:
    id_ = int(evaluations.ids[index])
    row, value = evaluations.rows[index].copy(), float(evaluations.values[index])
    return Entry(id_, row, value, violation, evaluations.notes.get(id_, PLAIN))
