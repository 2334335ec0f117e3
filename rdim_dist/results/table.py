"""A run's history as named columns, in the user's names and units."""

import csv
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TextIO

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.outcomes.evaluations import FIELDS, Evaluations, Pages, Status
from rdim_dist.problem.outcomes.outputs import VALUE, cells_of
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.judge import Judge
from rdim_dist.problem.roles.match import MISFIT
from rdim_dist.problem.space import Space
from rdim_dist.store.reader import RunReader
from rdim_dist.store.records import Trials
from rdim_dist.text import spreadsheet_safe

_FIRST = ["id", "status"]


class HistoryTable:
    def __init__(self, roles: Roles, pages: Pages) -> None:
        """`pages` are in order of id."""
        self._pages = pages
        self._space = roles.space
        self._judge = judge = Judge(roles)
        scalars = {MISFIT}
        shown = {name for name, field in FIELDS.items() if field.exported == "always"}
        for page in pages():
            judge.verdict(page)
            shown |= {
                name for name, f in FIELDS.items() if f.exported == "if set" and page.has(name)
            }
            scalars |= {name for name in page.outputs.keys() - scalars if _has_scalar(page, name)}
        self._fields = [name for name in FIELDS if name in shown]
        # One goal is called value. Of several, each has its own name, unless it is a variable.
        labels = [goal.name or goal.text for goal in roles.goals]
        labels = labels if roles.has_several_goals else [VALUE] * (not judge.lacks_goal)
        self._goals = [i for i, n in enumerate(labels) if n == VALUE or n not in roles.space.names]
        goals = [labels[index] for index in self._goals]
        repeated = goals if roles.has_several_goals else ()
        self._outputs = [name for name in judge.other_outputs() if name not in repeated]
        self._is_constrained = bool(roles.conditions or judge.returned.width)

        # Where names clash, the earlier of these keeps its name and the later gets a prefix.
        numbered = [f"constraint{index}" for index in range(judge.returned.width)]
        numbered = ["feasible", *numbered] if self._is_constrained else []
        taken = {*_FIRST, *self._fields, *numbered}
        goals = _unique(goals, "goal.", taken)
        variables = _unique(self._space.names, "x.", taken)
        outputs = _unique(self._outputs, "extra.", taken)
        named = _unique([*roles.conditions, *judge.returned.names()], "constraint.", taken)
        self._header = [*_FIRST, *goals, *variables, *numbered, *named, *outputs, *self._fields]
        self._named_count = len(named)
        self._output_names = set(outputs)
        self.series = [
            name for name, own in zip(outputs, self._outputs, strict=True) if own not in scalars
        ]
        """The columns that hold series, which a CSV file leaves out."""

    @classmethod
    def of(cls, reader: RunReader) -> "HistoryTable":
        return cls(reader.roles, lambda: reader.pages(by_id=True))

    def columns(self) -> dict[str, list[Any]]:
        """NaN stands for what is missing."""
        columns: dict[str, list[Any]] = {name: [] for name in self._header}
        for page in self._column_pages():
            for name, cells in page.items():
                columns[name] += cells
        return columns

    def write_csv(self, file: TextIO) -> None:
        # With CR in the terminator, the writer quotes a cell that holds one.
        writer = csv.writer(file, lineterminator="\r\n")
        header = [name for name in self._header if name not in self.series]
        writer.writerow(map(spreadsheet_safe, header))
        for page in self._column_pages():
            columns = [
                map(_output_cell if name in self._output_names else _cell, page[name])
                for name in header
            ]
            writer.writerows(zip(*columns, strict=True))

    def _column_pages(self) -> Iterator[dict[str, list[Any]]]:
        judge, conditions = self._judge, len(self._judge.roles.conditions)
        for page in self._pages():
            verdict = judge.verdict(page)
            page = judge.explained(page, verdict)
            labels = {int(status): status.label for status in Status}
            values = verdict.values[None] if verdict.goals is None else verdict.goals.T
            columns = [
                page.ids.tolist(),
                [labels[status] for status in page.status.tolist()],
                *values[self._goals].tolist(),
                *variable_columns(self._space, page.rows),
            ]
            if self._is_constrained:
                margins = judge.by_constraint(verdict.margins)
                feasible = (page.status == Status.OK) & ~(margins > 0).any(axis=1)
                columns.append(feasible.tolist())
                columns += margins[:, conditions:].T.tolist()
                columns += margins[:, : self._named_count].T.tolist()
            outputs = judge.outputs(page)
            for name in self._outputs:
                column = outputs.get(name, np.full(page.count, None))
                columns.append([math.nan if cell is None else cell for cell in cells_of(column)])
            columns += [getattr(page, name).tolist() for name in self._fields]
            yield dict(zip(self._header, columns, strict=True))


def write_trials(file: TextIO, space: Space, trials: Trials) -> None:
    """The id and the variables of each."""
    writer = csv.writer(file, lineterminator="\r\n")
    writer.writerow(map(spreadsheet_safe, ["id", *_unique(space.names, "x.", {*_FIRST, VALUE})]))
    columns = [map(_cell, column) for column in variable_columns(space, trials.rows)]
    writer.writerows(zip(trials.ids.tolist(), *columns, strict=True))


def write_trials_as_json(file: TextIO, space: Space, trials: Trials) -> None:
    """The same columns for a script: labels are not escaped, and keep their types."""
    names = dict(zip(space.names, _unique(space.names, "x.", {*_FIRST, VALUE}), strict=True))
    rows = []
    for id_, argument in zip(trials.ids.tolist(), space.arguments(trials.rows), strict=True):
        point = argument if isinstance(argument, dict) else dict(zip(names, argument, strict=True))
        rows.append(json.dumps({"id": id_} | {names[name]: x for name, x in point.items()}))
    file.write("[" + ",\n ".join(rows) + "]\n")


def write_columns(file: TextIO, columns: Mapping[str, Any]) -> None:
    writer = csv.writer(file, lineterminator="\r\n")
    writer.writerow(map(spreadsheet_safe, columns))
    writer.writerows(zip(*(map(_cell, column) for column in columns.values()), strict=True))


def variable_columns(space: Space, rows: FloatArray, as_passed: bool = False) -> list[list[Any]]:
    """The user's values. An inactive variable is NaN, or `as_passed` its `otherwise`."""
    columns: list[list[Any]] = rows.T.tolist()
    if not space.named:
        return columns
    for variable, column, active in zip(
        space.variables, columns, space.active(rows).T, strict=True
    ):
        rest = variable.otherwise[0] if as_passed and variable.otherwise else math.nan
        column[:] = [
            variable.shown(x) if on else rest for x, on in zip(column, active, strict=True)
        ]
    return columns


def _has_scalar(page: Evaluations, name: str) -> bool:
    column = page.outputs[name]
    if column.dtype != object:
        return column.ndim == 1
    return any(not (cell is None or isinstance(cell, np.ndarray)) for cell in column)


def _unique(names: Iterable[str], prefix: str, taken: set[str]) -> list[str]:
    """Adds the names that it returns to `taken`."""
    unique = []
    for name in names:
        while name in taken:
            name = prefix + name
        taken.add(name)
        unique.append(name)
    return unique


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, str):
        return spreadsheet_safe(value)
    return json.dumps(value) if value is None or isinstance(value, bool) else value


def _output_cell(value: object) -> object:
    """A flag is 1.0 or 0.0, so that programs can read every output but text as a number."""
    if isinstance(value, np.ndarray):
        return json.dumps(value.tolist())
    return float(value) if isinstance(value, bool) else _cell(value)
