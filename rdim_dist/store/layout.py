"""Format 1 of `run.db`: its tables, and records as rows of them. It holds plain data only."""

import dataclasses
import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Space, Variable
from rdim_dist.store.database import Format
from rdim_dist.store.records import PLAIN, Evaluations, Note

# `value` has no declared type because a REAL column turns -0.0 into 0.
RUN = Format(
    file_name="run.db",
    application_id=int.from_bytes(b"RDIM"),
    version=1,
    schema="""
    CREATE TABLE meta (key TEXT PRIMARY KEY, json TEXT NOT NULL);
    CREATE TABLE evaluations (
        arrival INTEGER PRIMARY KEY, id INTEGER NOT NULL UNIQUE,
        point BLOB NOT NULL, x BLOB NOT NULL, value, started REAL NOT NULL, finished REAL NOT NULL,
        node TEXT NOT NULL, worker INTEGER NOT NULL,
        status TEXT NOT NULL, cause TEXT, detail TEXT, attempts INTEGER NOT NULL,
        constraints TEXT, extras TEXT
    );
    CREATE TABLE rounds (
        number INTEGER PRIMARY KEY, first_id INTEGER NOT NULL, size INTEGER NOT NULL,
        at_most INTEGER, told INTEGER NOT NULL, budget INTEGER, sub_swarms INTEGER NOT NULL
    );
    CREATE TABLE spans (started REAL NOT NULL, ended REAL NOT NULL, workers INTEGER NOT NULL);
    """,
)
EVALUATION_COLUMNS = (
    "id, point, x, value, started, finished, node, worker, "
    "status, cause, detail, attempts, constraints, extras"
)

_FLOAT = "<f8"


def evaluation_rows(evaluations: Evaluations) -> Iterator[tuple[Any, ...]]:
    ids, points, rows, values, started, finished, workers, notes = evaluations
    columns = zip(
        ids.tolist(),
        map(np.ndarray.tobytes, points.astype(_FLOAT, copy=False)),
        map(np.ndarray.tobytes, rows.astype(_FLOAT, copy=False)),
        values.tolist(),
        started.tolist(),
        finished.tolist(),
        strict=True,
    )
    for numbers, worker in zip(columns, workers, strict=True):
        note = notes.get(numbers[0])
        yield numbers + worker + (_PLAIN_CELLS if note is None else _note_cells(note))


def evaluations_from(rows: Sequence[tuple[Any, ...]], space: Space) -> Evaluations:
    """Rows start with `EVALUATION_COLUMNS`. Raises `ValueError` or `TypeError` on bad ones."""
    ids, points, xs, values, started, finished, nodes, workers, *_ = zip(*rows, strict=True)
    return Evaluations(
        np.array(ids, dtype=np.int64),
        _table(points, space.box.dim),
        _table(xs, len(space.names)),
        np.array(values, dtype=np.float64),
        np.array(started, dtype=np.float64),
        np.array(finished, dtype=np.float64),
        list(zip(nodes, workers, strict=True)),
        _notes(rows),
    )


def space_data(space: Space) -> dict[str, Any]:
    return {"named": space.named, "variables": [dataclasses.asdict(v) for v in space.variables]}


def space_from(data: dict[str, Any]) -> Space:
    variables = [Variable(**v | {"labels": tuple(v["labels"])}) for v in data["variables"]]
    return Space(variables, data["named"])


def _table(blobs: Sequence[bytes], width: int) -> FloatArray:
    return np.frombuffer(b"".join(blobs), _FLOAT).reshape(len(blobs), width).astype(np.float64)


def _note_cells(note: Note) -> tuple[Any, ...]:
    constraints = json.dumps(note.constraints) if note.constraints else None
    extras = json.dumps(dict(note.extras)) if note.extras else None
    # An exception's text can hold lone surrogates, from file names, which SQLite refuses.
    cause, detail = (
        text.encode(errors="backslashreplace").decode() or None
        for text in (note.cause, note.detail)
    )
    return note.status, cause, detail, note.attempts, constraints, extras


def _notes(rows: Sequence[tuple[Any, ...]]) -> dict[int, Note]:
    rows = [row for row in rows if row[8:14] != _PLAIN_CELLS]
    # One JSON text for all rows parses several times faster than one for each.
    parsed = json.loads("[" + ",".join([f"[{row[12] or 0},{row[13] or 0}]" for row in rows]) + "]")
    return {
        row[0]: Note(
            row[8],
            row[9] or "",
            row[10] or "",
            row[11],
            tuple(map(float, constraints or ())),
            tuple(dict(extras).items()) if extras else (),
        )
        for row, (constraints, extras) in zip(rows, parsed, strict=True)
    }


_PLAIN_CELLS = _note_cells(PLAIN)
