"""A run's history as named columns, in the user's names and units."""

import csv
import json
import math
from collections.abc import Iterator
from typing import Any, TextIO

from rdim_dist.store.reader import RunReader
from rdim_dist.store.records import PLAIN
from rdim_dist.text import spreadsheet_safe

_BEFORE = ["id", "status", "value"]
_AFTER = ["started", "finished", "node", "worker", "attempts", "cause"]


def columns(reader: RunReader) -> dict[str, list[Any]]:
    """NaN stands for a number that is missing."""
    header, *rows = _rows(reader)
    return {name: [row[index] for row in rows] for index, name in enumerate(header)}


def write_csv(reader: RunReader, file: TextIO) -> None:
    # With CR in the terminator, the writer quotes a cell that holds one.
    writer = csv.writer(file, lineterminator="\r\n")
    writer.writerows(map(_cell, row) for row in _rows(reader))


def _cell(value: object) -> object:
    if isinstance(value, str):
        return spreadsheet_safe(value)
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    return "" if isinstance(value, float) and math.isnan(value) else value


def _rows(reader: RunReader) -> Iterator[list[Any]]:
    """The header, then one row an evaluation in order of id."""
    width, extras = 0, dict[str, None]()
    for page in reader.pages(by_id=True):
        for note in page.notes.values():
            width = max(width, len(note.constraints))
            extras |= dict.fromkeys(name for name, _ in note.extras)
    constraints = [f"constraint{index}" for index in range(width)]
    ours = {*_BEFORE, *_AFTER, *constraints, *(["feasible"] if width else [])}
    names = [f"x.{name}" if name in ours else name for name in reader.space.names]
    extra_names = [f"extra.{name}" if name in {*ours, *names} else name for name in extras]
    yield [*_BEFORE, *names, *(["feasible"] if width else []), *constraints, *extra_names, *_AFTER]

    space = reader.space
    for page in reader.pages(by_id=True):
        numbers = (
            page.ids,
            page.values,
            page.rows,
            page.constraints(width),
            page.started,
            page.finished,
        )
        for id_, value, row, limits, started, finished, worker in zip(
            *(column.tolist() for column in numbers), page.workers, strict=True
        ):
            note = page.notes.get(id_, PLAIN)
            if space.named:
                row = [v.shown(x) for v, x in zip(space.variables, row, strict=True)]
            if width:
                limits.insert(0, note.status == "ok" and not any(g > 0 for g in limits))
            recorded = dict(note.extras)
            yield [
                *(id_, note.status, value, *row, *limits),
                *(recorded.get(name, math.nan) for name in extras),
                *(started, finished, *worker, note.attempts, note.cause),
            ]
