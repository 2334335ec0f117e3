"""A point is split into one evaluation for each case, and their outcomes are joined into one."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rdim_dist.arrays import BoolArray, IntArray
from rdim_dist.problem.cases import of_case
from rdim_dist.problem.outcomes.evaluations import Evaluations, Status
from rdim_dist.problem.outcomes.outputs import CURVE, Cell
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.judge import nan_in_case
from rdim_dist.search.executor import Task
from rdim_dist.store.records import CaseResults


@dataclass
class _Point:
    ended: dict[int, tuple[dict[str, Cell], Evaluations, int]] = field(default_factory=dict)
    """By case: its outputs, and the record and the row that have the rest."""
    first_open: int = 0
    failure: tuple[Status, str] | None = None


class Joiner:
    """A point ends with its first failed case, in the order of the list. The cases before that one
    are waited for and the later ones left out, so the outcome does not depend on timing."""

    def __init__(self, roles: Roles, stored: CaseResults | None = None) -> None:
        assert roles.cases is not None
        self._roles, self._names = roles, roles.cases.names
        self._points: dict[int, _Point] = {}
        """Those that are begun."""
        self._last_needed: dict[int, int] = {}
        """The first failed case of each point that has one."""
        self._touched: dict[int, None] = {}
        if stored is not None:
            self.begin(stored.evaluations.ids.tolist())
            self.add(stored)

    def split(self, task: Task) -> Task:
        """Point by point, the cases that are still to run."""
        count = len(self._names)
        cases = np.tile(np.arange(count), len(task.ids))
        is_open = np.ones((len(task.ids), count), dtype=np.bool_)
        for index, id_ in enumerate(task.ids.tolist()):
            if id_ in self._points:
                is_open[index, list(self._points[id_].ended)] = False
        rows = task.part(np.arange(len(task.ids)).repeat(count))._replace(cases=cases)
        return self.needed(rows.part(np.flatnonzero(is_open)))

    def begin(self, ids: list[int]) -> None:
        for id_ in ids:
            if id_ not in self._points:
                self._points[id_] = _Point()

    def is_begun(self, ids: IntArray) -> BoolArray:
        return np.isin(ids, list(self._points))

    def needed(self, task: Task) -> Task:
        """Without the cases that follow a failed one."""
        assert task.cases is not None
        if not self._last_needed:
            return task
        ids, places = np.unique(task.ids, return_inverse=True)
        last = np.array([self._last_needed.get(id_, np.inf) for id_ in ids.tolist()])
        return task.part(np.flatnonzero(task.cases <= last[places]))

    def add(self, results: CaseResults) -> bool:
        """Returns whether any has failed."""
        rows, has_failed = results.evaluations, False
        pairs = zip(rows.ids.tolist(), results.cases.tolist(), strict=True)
        for index, (id_, case) in enumerate(pairs):
            if (point := self._points.get(id_)) is None:
                continue  # It was running when an earlier case ended its point.
            cells = rows.cells(index)
            point.ended[case], self._touched[id_] = (cells, rows, index), None
            if rows.has("status") and rows.status[index] != Status.OK:
                status, cause = Status(rows.status[index]), rows.cause[index]
            else:
                status, cause = Status.UNDEFINED, nan_in_case(self._roles, cells)
            if cause and case < self._last_needed.get(id_, len(self._names)):
                self._last_needed[id_], has_failed = case, True
                point.failure = status, f"in the case {self._names[case]}, {cause}"
        return has_failed

    def finished(self) -> list[Evaluations]:
        """The points that have come to their end since the last call."""
        found = []
        for id_ in self._touched:
            point, end = self._points[id_], self._last_needed.get(id_, len(self._names) - 1) + 1
            while point.first_open in point.ended:
                point.first_open += 1
            if point.first_open >= end:
                found.append(self._joined(self._points.pop(id_), end))
        self._touched.clear()
        return found

    def _joined(self, point: _Point, end: int) -> Evaluations:
        parts = [point.ended[case] for case in range(end)]

        def of_all(name: str) -> list[Any]:
            return [getattr(rows, name)[index] for _, rows, index in parts if rows.has(name)]

        outputs: dict[str, Cell] = {}
        for name, (cells, _, _) in zip(self._names, parts, strict=False):
            outputs |= of_case(name, {key: cells[key] for key in cells if key not in CURVE})
        _, last, index = parts[-1]
        joined = last.take(slice(index, index + 1))
        joined.outputs = Evaluations.one(outputs).outputs
        if point.failure is not None:
            joined.set(status=point.failure[0], cause=point.failure[1])
        return joined.set(
            started=min(of_all("started"), default=np.nan),
            finished=max(of_all("finished"), default=np.nan),
            attempts=max(of_all("attempts"), default=1),
            steps=sum(of_all("steps")),
            warning="\n".join(filter(None, dict.fromkeys(of_all("warning")))),
        )
