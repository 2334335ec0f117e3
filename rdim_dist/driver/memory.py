"""The rows of a run that has no folder."""

from collections.abc import Iterator

import numpy as np

from rdim_dist.config.problem import Problem
from rdim_dist.errors import InputError
from rdim_dist.problem.outcomes.evaluations import Evaluations

MAX_BYTES = 500_000_000
_RECORDS_JOINED = 512
_PAGE_ROWS = 10_000


class Memory:
    """So that no long run dies of its history, it lets go at `MAX_BYTES`: first of the series that
    the search does not use, and then of all."""

    def __init__(self, problem: Problem, keeps_series: bool = True) -> None:
        self._roles = problem.roles
        self._imported = problem.imported
        self._keeps_series = keeps_series
        self._joined: list[Evaluations] = []
        self._recent: list[Evaluations] = []
        self._bytes = 0
        self._join_at = 1
        self._amended: dict[int, Evaluations] = {}

    def add(self, *new: Evaluations) -> None:
        for rows in new:
            rows = rows if self._keeps_series else self._roles.without_unused_series(rows)
            if self._recent and self._recent[0].is_imported != rows.is_imported:
                self._join()
            self._recent.append(rows)
            if len(self._recent) >= self._join_at:
                self._join()

    def find(self, id_: int) -> Evaluations | None:
        found = (page.take(page.ids == id_) for page in self.pages() if id_ in page.ids)
        return next(found, None)

    def amend(self, row: Evaluations) -> None:
        self._amended[row.ids.item()] = row

    def used_pages(self) -> Iterator[Evaluations]:
        """In order of arrival. They may lack the series that no goal or constraint uses."""
        self._refuse_if(self._bytes > MAX_BYTES)
        pages = [self._imported.rows] if self._imported else []
        pages += self._joined + ([Evaluations.join(self._recent)] if self._recent else [])
        return map(self._as_amended, pages)

    def pages(self) -> Iterator[Evaluations]:
        """In order of id, and whole."""
        self._refuse_if(not self._keeps_series)
        for is_imported in (True, False):
            records = [r for r in self._joined + self._recent if r.is_imported == is_imported]
            if records:
                joined = Evaluations.join(records)
                order = joined.ids.argsort()
                for rows in np.split(order, range(_PAGE_ROWS, len(order), _PAGE_ROWS)):
                    yield self._as_amended(joined.take(rows))
            if is_imported and self._imported:
                yield from map(self._as_amended, self._imported.pages())

    def _as_amended(self, page: Evaluations) -> Evaluations:
        if not np.isin(page.ids, list(self._amended)).any():
            return page
        return Evaluations.join([self._amended.get(one.ids.item(), one) for one in page.singly()])

    def _join(self) -> None:
        joined = Evaluations.join(self._recent)
        self._join_at = min(_RECORDS_JOINED, 1 + 10**7 * len(self._recent) // _size(joined))
        self._bytes += _size(joined)
        self._recent.clear()
        self._joined.append(joined)
        if self._bytes > MAX_BYTES and self._keeps_series:
            self._keeps_series = False
            self._joined = list(map(self._roles.without_unused_series, self._joined))
            self._bytes = sum(map(_size, self._joined))
        if self._bytes > MAX_BYTES:
            self._joined.clear()

    @staticmethod
    def _refuse_if(has_let_go: bool) -> None:
        if has_let_go:
            raise InputError(
                f"the history is larger than {MAX_BYTES // 10**6} MB, and was not kept in memory. "
                "Give output a folder to keep it."
            )


def _size(rows: Evaluations) -> int:
    columns = [rows.points, rows.rows, *rows.outputs.values()]
    cells = [cell for column in columns if column.dtype == object for cell in column]
    texts = sum(len(cell) for cell in cells if isinstance(cell, str))
    arrays = [each for each in columns + cells if isinstance(each, np.ndarray)]
    return sum(array.nbytes for array in arrays) + texts + 50 * rows.count
