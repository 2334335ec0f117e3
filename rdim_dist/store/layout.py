"""The tables of `run.db`, and evaluations as rows of them. It holds plain data only."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.outcomes import outputs
from rdim_dist.problem.outcomes.evaluations import FIELDS, Evaluations, Field, Status
from rdim_dist.problem.outcomes.outputs import Column, Outputs
from rdim_dist.problem.space import Space
from rdim_dist.store.records import Trials

_FLOAT = "<f8"
_WIDTHS = {"number": 1, "flag": 1, "text": 0}
_SQL_TYPES = {"f": "REAL", "i": "INTEGER", "O": "TEXT"}
_STATUS_NAMES = np.array([status.name.lower() for status in Status], dtype=object)
_STATUS_CODES = {status.name.lower(): status for status in Status}


def _declaration(field: Field) -> str:
    if field.is_matrix:
        return f"{field.stored_as} BLOB NOT NULL"
    kind = "O" if field is FIELDS["status"] else field.dtype.kind
    declaration = f"{field.stored_as} {_SQL_TYPES[kind]}"
    # With a default here, a migration need not know the field.
    has_default = type(field.default) in (int, str)
    return f"{declaration} DEFAULT {field.default!r}" if has_default else declaration


# `kinds` is a JSON mapping from the name of each output to "number", "flag", "text" or the length
# of a series. `numbers` has all but the texts, in that order, and `texts` is a JSON list.
_EVALUATION = f"""{", ".join(map(_declaration, FIELDS.values()))},
    kinds TEXT NOT NULL, numbers BLOB NOT NULL, texts TEXT"""
EVALUATIONS_TABLE = f"""
    CREATE TABLE evaluations (arrival INTEGER PRIMARY KEY, {_EVALUATION}, UNIQUE (id));"""
TABLES_SINCE_3 = (
    f"CREATE TABLE cases (place INTEGER NOT NULL, {_EVALUATION}, UNIQUE (id, place));",
    f"CREATE TABLE amendments (number INTEGER PRIMARY KEY, {_EVALUATION});",
    "CREATE TABLE wishes (number INTEGER PRIMARY KEY, x BLOB NOT NULL);",
    "CREATE TABLE answers (key TEXT PRIMARY KEY, time REAL, is_applied INTEGER, text TEXT);",
)
TRIALS_TABLE = "CREATE TABLE trials (id INTEGER PRIMARY KEY, point BLOB NOT NULL, x BLOB NOT NULL);"
ROUNDS_SINCE_3 = (
    "version INTEGER NOT NULL DEFAULT 1",
    "rebuilt TEXT NOT NULL DEFAULT ''",
    "amended INTEGER NOT NULL DEFAULT 0",
)
SCHEMA = f"""{EVALUATIONS_TABLE} {TRIALS_TABLE} {"".join(TABLES_SINCE_3)}
    CREATE TABLE rounds (
        number INTEGER PRIMARY KEY, first_id INTEGER NOT NULL, size INTEGER NOT NULL,
        at_most INTEGER, told INTEGER NOT NULL, budget INTEGER, sub_swarms INTEGER NOT NULL,
        observed INTEGER NOT NULL DEFAULT 0, {", ".join(ROUNDS_SINCE_3)}
    );
    CREATE TABLE spans (started REAL NOT NULL, ended REAL NOT NULL, workers INTEGER NOT NULL);
    """
_NAMES = [*(field.stored_as for field in FIELDS.values()), "kinds", "numbers", "texts"]
COLUMNS = ", ".join(_NAMES)
INSERT = f"INSERT INTO evaluations ({COLUMNS}) VALUES ({', '.join('?' * len(_NAMES))})"
INSERT_AMENDMENT = INSERT.replace("evaluations", "amendments")
INSERT_CASE = f"INSERT INTO cases ({COLUMNS}, place) VALUES ({'?, ' * len(_NAMES)}?)"
CLEAR_CASES = "UPDATE cases SET kinds = '{}', numbers = x'', texts = NULL WHERE id = ?"
"""Once a point's own row has the outputs, its cases keep only when and where they ran."""


def rows_of(evaluations: Evaluations) -> Iterable[tuple[Any, ...]]:
    """Convert evaluations to parameters for `INSERT`."""
    columns = [_stored(name, field, evaluations) for name, field in FIELDS.items()]
    return zip(*columns, *_stored_outputs(evaluations.outputs, evaluations.count), strict=True)


def evaluations_from(rows: Sequence[tuple[Any, ...]], space: Space) -> Evaluations:
    """Decode rows of `COLUMNS`. Bad ones raise `ValueError`, `TypeError` or `LookupError`."""
    count = len(rows)
    *fields, kinds, numbers, texts = zip(*rows, strict=True)
    widths = {"points": space.box.dim, "rows": len(space.names)}
    columns: dict[str, Column] = {}
    for (name, field), cells in zip(FIELDS.items(), fields, strict=True):
        if field.is_matrix:
            columns[name] = matrix_from(cells, widths[name])
            continue
        if name == "status":
            cells = tuple(_STATUS_CODES[cell] for cell in cells)
        if cells.count(field.default) < count:
            columns[name] = np.array(cells, dtype=field.dtype)
    return Evaluations(count, _outputs(kinds, numbers, texts), columns)


def rows_of_trials(trials: Trials) -> Iterable[tuple[Any, ...]]:
    return zip(trials.ids.tolist(), blobs_of(trials.points), blobs_of(trials.rows), strict=True)


def trials_from(rows: Sequence[tuple[Any, ...]], space: Space) -> Trials:
    ids, points, xs = zip(*rows, strict=True)
    return Trials(
        np.array(ids), matrix_from(points, space.box.dim), matrix_from(xs, len(space.names))
    )


def size_of(row: tuple[Any, ...]) -> int:
    """Roughly the bytes that a row of `COLUMNS` takes in memory."""
    return 200 + 2 * len(row[1]) + len(row[-3]) + len(row[-2]) + len(row[-1] or "")


def _stored(name: str, field: Field, evaluations: Evaluations) -> list[Any]:
    column = getattr(evaluations, name)
    if field.is_matrix:
        return blobs_of(column)
    if name == "status":
        column = _STATUS_NAMES[column]
    elif field.dtype.kind == "O" and evaluations.has(name):
        # An exception's text can hold lone surrogates, from file names, which SQLite refuses.
        return [text.encode(errors="backslashreplace").decode() for text in column]
    return list(column.tolist())


def _stored_outputs(columns: Outputs, count: int) -> list[list[Any]]:
    stored = np.full((3, count), None)
    for indices, group in outputs.alike_groups(columns, count):
        kinds = {name: outputs.kind_of(outputs.cells_of(c[:1])[0]) for name, c in group.items()}
        numbers = [column for column in group.values() if column.dtype != object]
        texts = [column for column in group.values() if column.dtype == object]
        stored[0, indices] = json.dumps(kinds)
        blobs = blobs_of(np.column_stack([np.empty((len(indices), 0)), *numbers]))
        stored[1, indices] = np.array(blobs, dtype=object)
        if texts:
            stored[2, indices] = [json.dumps(row) for row in zip(*texts, strict=True)]
    return list(stored.tolist())


def _outputs(kinds: Sequence[str], numbers: Sequence[bytes], texts: Sequence[str]) -> Outputs:
    groups: dict[str, list[int]] = {}
    for index, key in enumerate(kinds):
        groups.setdefault(key, []).append(index)
    parts = [
        _alike_outputs(json.loads(key), [numbers[i] for i in rows], [texts[i] for i in rows])
        for key, rows in groups.items()
    ]
    if len(parts) == 1:
        return parts[0]
    order = np.concatenate(list(groups.values())).argsort()
    joined = outputs.join(parts, [len(rows) for rows in groups.values()])
    return {name: column[order] for name, column in joined.items()}


def _alike_outputs(kinds: dict[str, Any], numbers: list[bytes], texts: list[str]) -> Outputs:
    widths = [kind if isinstance(kind, int) else _WIDTHS[kind] for kind in dict(kinds).values()]
    matrix = matrix_from(numbers, sum(widths))
    text_columns = zip(*map(json.loads, filter(None, texts)), strict=True)
    columns: Outputs = {}
    start = 0
    for (name, kind), width in zip(kinds.items(), widths, strict=True):
        if kind == "text":
            columns[name] = np.array(next(text_columns, ()), dtype=object).reshape(len(texts))
        elif isinstance(kind, int):
            columns[name] = matrix[:, start : start + width]
        else:
            columns[name] = matrix[:, start].astype(np.bool_ if kind == "flag" else np.float64)
        start += width
    return columns


def blobs_of(matrix: FloatArray) -> list[bytes]:
    return list(map(np.ndarray.tobytes, matrix.astype(_FLOAT, copy=False)))


def matrix_from(blobs: Sequence[bytes], width: int) -> FloatArray:
    return np.frombuffer(b"".join(blobs), _FLOAT).reshape(len(blobs), width).astype(np.float64)
