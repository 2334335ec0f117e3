"""Writing a run folder."""

import contextlib
import json
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rdim_dist.errors import InputError, RdimError
from rdim_dist.store import layout
from rdim_dist.store.database import WriterLock, explained, set_meta, write_text
from rdim_dist.store.records import Capacity, Record, Round

COMMIT_SECONDS = 0.05
"""Records that come closer together than this share a commit."""

_HEARTBEAT_SECONDS = 10.0
_INSERT = f"INSERT INTO evaluations ({layout.EVALUATION_COLUMNS}) VALUES ({', '.join('?' * 14)})"


def refuse_taken(folder: Path) -> None:
    if any((folder / name).exists() for name in ("run.db", "study.db")):
        raise InputError(
            f"{folder} already holds a run. Continue it with `rdim-dist resume {folder}`, "
            "or choose another output folder."
        )
    for name in ("config.yaml", "result.json"):
        if (folder / name).exists():
            raise InputError(
                f"the run would overwrite {folder / name}. Choose another output folder."
            )


class RunWriter:
    def __init__(self, folder: Path, meta: Mapping[str, Any] | None = None) -> None:
        """With `meta`, starts a new run; without, continues the one in `folder`."""
        self.folder = folder.absolute()
        self._path = self.folder / layout.RUN.file_name
        self._made_folder = not self.folder.exists()
        self._lock = WriterLock(self.folder)
        try:
            if meta is not None:
                refuse_taken(folder)
                layout.RUN.create(self.folder, lambda connection: set_meta(connection, meta))
            self._connection = layout.RUN.open(self.folder)
        except BaseException:
            self._lock.release()
            raise
        self._waiting: list[Record] = []
        self._mutex = threading.Lock()
        self._committed = -COMMIT_SECONDS
        self._span: int | None = None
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

    def commit(self, meta: Mapping[str, Any] | None = None) -> None:
        with self._mutex, explained(self._path):
            with self._connection:
                span = self._span
                if span is not None:
                    query = "UPDATE spans SET ended = max(started, ?) WHERE rowid = ?"
                    self._connection.execute(query, (time.time(), span))
                for record in self._waiting:
                    span = self._insert(record) or span
                set_meta(self._connection, meta or {})
            self._span = span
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
        self._connection.close()
        self._lock.release()

    def discard(self) -> None:
        """Remove a new run that could not start, so that the same command can be tried again."""
        for name in (self._path.name, "config.yaml", ".lock"):
            (self.folder / name).unlink(missing_ok=True)
        if self._made_folder:
            with contextlib.suppress(OSError):
                self.folder.rmdir()

    def _insert(self, record: Record) -> int | None:
        """Returns the row of a span that starts here."""
        execute = self._connection.execute
        if isinstance(record, Capacity):
            now = time.time()
            return execute(
                "INSERT INTO spans VALUES (?, ?, ?)", (now, now, record.workers)
            ).lastrowid
        if isinstance(record, Round):
            # Later rounds exist only where this release could not repeat another's calls.
            execute("DELETE FROM rounds WHERE number >= ?", (record.number,))
            execute("INSERT INTO rounds VALUES (?, ?, ?, ?, ?, ?, ?)", record)
        else:
            self._connection.executemany(_INSERT, layout.evaluation_rows(record))
        return None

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
