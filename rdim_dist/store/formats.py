"""The formats of `run.db`, and the migration from each released one to the next."""

import json
import sqlite3
import struct
from typing import Any

from rdim_dist.store import layout
from rdim_dist.store.database import Format, read_meta

_KEPT_FROM_FORMAT_1 = "arrival, id, point, x, started, finished, node, worker, attempts"


def _from_format_1(connection: sqlite3.Connection) -> None:
    """Convert format 1's value, constraints and extras into the named outputs of format 2."""
    has_scipy = bool(read_meta(connection).get("known_constraints"))
    connection.execute("ALTER TABLE evaluations RENAME TO evaluations_1")
    connection.execute(layout.EVALUATIONS_TABLE)
    rows = connection.execute(
        f"""
        SELECT {_KEPT_FROM_FORMAT_1}, coalesce(cause, ''), coalesce(detail, ''),
            CASE WHEN status != 'invalid' THEN status
                WHEN cause LIKE 'the value is%' THEN 'undefined'
                WHEN cause LIKE 'the objective returned%' THEN 'malformed'
                ELSE status END,
            value, constraints, extras
        FROM evaluations_1 ORDER BY arrival
        """
    )
    connection.executemany(
        f"INSERT INTO evaluations ({_KEPT_FROM_FORMAT_1}, cause, detail, status, "
        f"kinds, numbers, texts) VALUES ({', '.join('?' * 15)})",
        (row[:-3] + _outputs_of_format_1(has_scipy, *row[-3:]) for row in rows),
    )
    connection.execute("DROP TABLE evaluations_1")
    connection.execute("ALTER TABLE rounds ADD COLUMN observed INTEGER NOT NULL DEFAULT 0")
    connection.execute(layout.TRIALS_TABLE)


def _outputs_of_format_1(
    has_scipy: bool, value: float | None, constraints: str | None, extras: str | None
) -> tuple[Any, ...]:
    kinds: dict[str, str | int] = {} if value is None else {"value": "number"}
    numbers = [] if value is None else [value]
    texts: list[Any] = []
    if constraints:
        numbers += (margins := json.loads(constraints))
        kinds["constraints"] = len(margins)
        if has_scipy:
            # SciPy's margins follow the objective's own with no separator, so all are stored as
            # SciPy's. This keeps them aligned with the margins of later evaluations.
            kinds |= {"constraints": 0, "constraints(scipy)": len(margins)}
    for name, extra in json.loads(extras).items() if extras else ():
        kinds[name] = "text" if isinstance(extra, str) else "number"
        (texts if isinstance(extra, str) else numbers).append(extra)
    packed = struct.pack(f"<{len(numbers)}d", *map(float, numbers))
    return json.dumps(kinds), packed, json.dumps(texts) if texts else None


def _from_format_2(connection: sqlite3.Connection) -> None:
    for column in layout.ROUNDS_SINCE_3:
        connection.execute(f"ALTER TABLE rounds ADD COLUMN {column}")
    for table in layout.TABLES_SINCE_3:
        connection.execute(table)


RUN = Format(
    "run.db", int.from_bytes(b"RDIM"), layout.SCHEMA, migrations=(_from_format_1, _from_format_2)
)
