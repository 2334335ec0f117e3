"""The evaluations of a run that has no folder."""

from collections.abc import Iterator

import numpy as np

from rdim_dist.errors import InputError
from rdim_dist.problem.outcomes.evaluations import Evaluations

MAX_BYTES = 500_000_000
_RECORDS_JOINED = 512
_PAGE_ROWS = 10_000


class Memory:
    """It lets go of them all at `MAX_BYTES`, so that no long run dies of its history."""

    def __init__(self) -> None:
        self._joined: list[Evaluations] = []
        self._recent: list[Evaluations] = []
        self._bytes = 0
        self._join_at = 1

    def add(self, evaluations: Evaluations) -> None:
        self._recent.append(evaluations)
        if evaluations.is_imported:
            self._joined.append(self._recent.pop())
        elif len(self._recent) >= self._join_at:
            joined = Evaluations.join(self._recent)
            columns = (joined.points, joined.rows, *joined.outputs.values())
            size = sum(column.nbytes for column in columns) + 50 * joined.count
            self._join_at = min(_RECORDS_JOINED, 1 + 10**7 * len(self._recent) // size)
            self._bytes += size
            self._recent.clear()
            self._joined = [*self._joined, joined] if self._bytes <= MAX_BYTES else []

    def pages(self) -> Iterator[Evaluations]:
        """In order of id."""
        if self._bytes > MAX_BYTES:
            raise InputError(
                f"the history is larger than {MAX_BYTES // 10**6} MB, and was not kept in memory. "
                "Give output a folder to keep it."
            )
        for is_imported in (True, False):
            records = [r for r in self._joined + self._recent if r.is_imported == is_imported]
            if records:
                joined = Evaluations.join(records)
                order = joined.ids.argsort()
                for rows in np.split(order, range(_PAGE_ROWS, len(order), _PAGE_ROWS)):
                    yield joined.take(rows)
