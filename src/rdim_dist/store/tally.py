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

    def scores(self, evaluations: Evaluations) -> ranking.Scores:
        return ranking.score(self.sign * evaluations.values, evaluations.constraints())

    def add(self, evaluations: Evaluations) -> None:
        ids = evaluations.ids
        self.count += len(ids)
        if failures := [id_ for id_, note in evaluations.notes.items() if note.status != "ok"]:
            self.failed += len(failures)
            if self.first_failure is None or min(failures) < self.first_failure.id:
                self.first_failure = _entry(
                    evaluations, int((ids == min(failures)).argmax()), np.inf
                )
            if len(failures) == len(ids):
                return
        scores = self.scores(evaluations)
        score = scores[ranking.best_index(scores)]
        if ranking.better(self._score, score):
            return
        equals = np.flatnonzero(scores == score)
        index = int(equals[ids[equals].argmin()])
        if self.best is None or score != self._score or ids[index] < self.best.id:
            self._score = score
            self.best = _entry(evaluations, index, float(score.real))


def _entry(evaluations: Evaluations, index: int, violation: float) -> Entry:
    id_ = int(evaluations.ids[index])
    row, value = evaluations.rows[index].copy(), float(evaluations.values[index])
    return Entry(id_, row, value, violation, evaluations.notes.get(id_, PLAIN))
