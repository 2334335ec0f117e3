"""Writing a run folder."""

import contextlib
import json
import sqlite3
import threading
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from rdim_dist.errors import InputError, RdimError
from rdim_dist.problem.outcomes.evaluations import Evaluations, Status
from rdim_dist.store import layout
from rdim_dist.store.database import Database, set_meta
from rdim_dist.store.files import refuse_long_path, write_text
from rdim_dist.store.formats import RUN
from rdim_dist.store.lock import WriterLock
from rdim_dist.store.records import (
    Amendment,
    Answer,
    Capacity,
    CaseResults,
    Record,
    Round,
    Trials,
    Wishes,
)

COMMIT_SECONDS = 0.05
"""Records that come closer together than this share a commit."""

_HEARTBEAT_SECONDS = 10.0


def refuse_taken(folder: Path) -> None:
    refuse_long_path(folder)
    if any((folder / name).exists() for name in ("run.db", "study.db")):
        raise InputError(
            f"{folder} already holds a run. Continue it with `rdim-dist resume {folder}`, "
            "or with `ask` if its results are told. Or choose another output folder."
        )
    for name in ("config.yaml", "result.json"):
        if (folder / name).exists():
            raise InputError(
                f"the run would overwrite {folder / name}. Choose another output folder."
            )


class RunWriter:
    def __init__(
        self,
        folder: Path,
        meta: Mapping[str, Any] | None = None,
        imported: Iterable[Evaluations] = (),
        wait_seconds: float = 0.0,
    ) -> None:
        """With `meta`, starts a new run, which holds `imported` from its first moment. Without,
        takes over the one in `folder`, which keeps its own format until the first commit."""
        self.folder = folder.absolute()
        if meta is None:
            RUN.locate(folder)  # Take no lock in a folder that holds no run.
        self._lock = WriterLock(self.folder, wait_seconds)
        try:
            if meta is not None:
                refuse_taken(folder)
                RUN.create(self.folder, meta, lambda db: [_insert(db, page) for page in imported])
        except BaseException:
            self._lock.release()
            raise
        self._database: Database | None = None
        self._waiting: list[Record] = []
        self._mutex = threading.Lock()
        self._committed = -COMMIT_SECONDS
        self._span: int | None = None
        self._has_cases = False
        self._fault: RdimError | None = None
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._commit_stragglers, daemon=True)
        self._thread.start()

    def add(self, records: list[Record]) -> None:
        if self._fault is not None:
            raise self._fault
        with self._mutex:
            self._waiting += records
        # A round by itself holds no paid work, and waits for the outcomes that follow.
        is_due = time.monotonic() - self._committed >= COMMIT_SECONDS
        starts_span = any(isinstance(record, Capacity) for record in records)
        if starts_span or (is_due and not isinstance(records[-1], Round)):
            self.commit()

    def add_at_once(self, records: list[Record], meta: Mapping[str, Any] | None = None) -> None:
        """All of them are stored when this returns, and none if it raises."""

        def write(connection: sqlite3.Connection) -> None:
            for record in records:
                _insert(connection, record)
            set_meta(connection, meta or {})

        with self._mutex:
            self._database = self._database or Database(RUN, self.folder)
            self._database.commit(write)

    def commit(self, meta: Mapping[str, Any] | None = None) -> None:
        def write(connection: sqlite3.Connection) -> int | None:
            span = self._span
            if span is not None:
                query = "UPDATE spans SET ended = max(started, ?) WHERE rowid = ?"
                connection.execute(query, (time.time(), span))
            for record in self._waiting:
                span = _insert(connection, record) or span
                self._has_cases |= isinstance(record, CaseResults)
                if self._has_cases and isinstance(record, Evaluations):
                    whole = record.ids[record.status == Status.OK]
                    connection.executemany(layout.CLEAR_CASES, whole[:, None].tolist())
            set_meta(connection, meta or {})
            return span

        with self._mutex:
            self._database = self._database or Database(RUN, self.folder)
            self._span = self._database.commit(write)
            self._waiting.clear()
            self._committed = time.monotonic()

    def save_config(self, text: str) -> None:
        # The file first: a resume reads it, and finds nothing in it that the store forbids.
        write_text(self.folder / "config.yaml", text)
        self.commit({"config": text})

    def save_result(self, result: Mapping[str, Any], figures: Mapping[str, float]) -> None:
        self.commit({"stop_reason": result["stop_reason"], "figures": figures})
        self._span = None
        text = json.dumps(result, indent=2, ensure_ascii=False, allow_nan=False)
        write_text(self.folder / "result.json", text + "\n")

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        if self._database is not None:
            self._database.close()
        self._lock.release()

    def discard(self) -> None:
        """Remove a new run that could not start, so that the same command can be tried again."""
        for name in (RUN.file_name, "config.yaml", ".lock"):
            (self.folder / name).unlink(missing_ok=True)
        if self._lock.made_folder:
            with contextlib.suppress(OSError):
                self.folder.rmdir()

    def _commit_stragglers(self) -> None:
        while not self._closed.wait(COMMIT_SECONDS):
            quiet = time.monotonic() - self._committed
            if (self._waiting and quiet >= COMMIT_SECONDS) or (
                self._span and quiet > _HEARTBEAT_SECONDS
            ):
                try:
                    self.commit()
                except RdimError as error:
                    self._fault = error
                    return


def _insert(connection: sqlite3.Connection, record: Record) -> int | None:
    """Returns the row of a span that starts here."""
    if isinstance(record, Capacity):
        now = time.time()
        query = "INSERT INTO spans VALUES (?, ?, ?)"
        return connection.execute(query, (now, now, record.workers)).lastrowid
    if isinstance(record, Round):
        # Later rounds exist only if they were asked for before a kill, and yielded no row.
        connection.execute("DELETE FROM rounds WHERE number >= ?", (record.number,))
        connection.execute(f"INSERT INTO rounds VALUES ({', '.join('?' * len(record))})", record)
    elif isinstance(record, Trials):
        connection.executemany("INSERT INTO trials VALUES (?, ?, ?)", layout.rows_of_trials(record))
    elif isinstance(record, Amendment):
        connection.executemany(layout.INSERT_AMENDMENT, layout.rows_of(record.row))
    elif isinstance(record, Wishes):
        connection.executemany(
            "INSERT INTO wishes (x) VALUES (?)", zip(layout.blobs_of(record.rows))
        )
    elif isinstance(record, Answer):
        connection.execute("INSERT INTO answers VALUES (?, ?, ?, ?)", record)
    elif isinstance(record, CaseResults):
        rows = zip(layout.rows_of(record.evaluations), record.cases.tolist(), strict=True)
        connection.executemany(layout.INSERT_CASE, ((*row, place) for row, place in rows))
    else:
        connection.executemany(layout.INSERT, layout.rows_of(record))
    return None
