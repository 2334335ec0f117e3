"""SQLite files with a format version, one writer and any number of readers.

Runs and studies are both stored this way. Each has a table `meta` of JSON values by key.
"""

import contextlib
import json
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from rdim_dist.errors import InputError, RunError
from rdim_dist.store import files
from rdim_dist.store.files import damaged, explained
from rdim_dist.store.lock import WriterLock, has_record_locks

_BUSY_SECONDS = 60.0
_PATIENCE_WITH_READERS = 3.0
"""Seconds that the writer waits for a reader before it switches to a copy of the file."""

Result = TypeVar("Result")


@dataclass(frozen=True)
class Format:
    file_name: str
    application_id: int
    schema: str
    migrations: Sequence[Callable[[sqlite3.Connection], None]] = ()
    """The first migrates format 1 to format 2, and so on. They all run in one transaction."""

    @property
    def version(self) -> int:
        return len(self.migrations) + 1

    def create(
        self,
        folder: Path,
        meta: Mapping[str, Any],
        fill: Callable[[sqlite3.Connection], object] = id,
    ) -> None:
        with _drafted(folder / self.file_name) as connection:
            connection.executescript(
                f"PRAGMA application_id = {self.application_id};"
                f"PRAGMA user_version = {self.version}; BEGIN; {self.schema}"
                "CREATE TABLE meta (key TEXT PRIMARY KEY, json TEXT NOT NULL); COMMIT;"
            )
            with connection:
                set_meta(connection, meta)
                fill(connection)

    def locate(self, folder: Path) -> Path:
        """Return the file that holds the newest state."""
        files.refuse_long_path(folder)
        path = folder.absolute() / self.file_name
        if path.is_file():
            return _latest(path) if _latest(path).is_file() else path
        if (folder / "study.db").is_file():
            raise InputError(f"{folder} holds a study, not a run. Its tables are in that folder.")
        inside = sorted(folder.glob(f"*/{self.file_name}")) if folder.is_dir() else []
        remedy = f"Did you mean {inside[-1].parent}?" if inside else "Name a run's folder."
        raise InputError(f"{folder} holds no {self.file_name}. {remedy}")

    def read(self, folder: Path) -> sqlite3.Connection:
        """Open the database for reading, in the current format, without changing the folder.

        If the file needs a migration or a rollback, or cannot be locked, a private copy is opened.
        """
        path = self.locate(folder)
        is_half_written = _journal(path).exists() and not WriterLock.is_held(folder)
        with explained(path), contextlib.ExitStack() as stack:
            can_share = has_record_locks(path) and not is_half_written
            connection = _connect(path) if can_share else _snapshot(path)
            stack.callback(connection.close)
            if self.version_of(connection, path) < self.version:
                if can_share:
                    with contextlib.closing(connection) as shared:
                        connection = _private_copy(shared)
                    stack.callback(connection.close)
                self.migrate(connection, path)
            stack.pop_all()
        return connection

    def version_of(self, connection: sqlite3.Connection, path: Path) -> int:
        (application_id,) = connection.execute("PRAGMA application_id").fetchone()
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        if version > self.version:
            raise InputError(
                f"{path} has format {version}, newer than this release of rdim-dist reads "
                f"({self.version}). Upgrade rdim-dist. Nothing was changed."
            )
        if application_id != self.application_id or version < 1:
            raise damaged(path, "it was not written by rdim-dist")
        return int(version)

    def migrate(self, connection: sqlite3.Connection, path: Path) -> None:
        """Migrate to the current format in one transaction, so a kill leaves the old one intact."""
        if steps := self.migrations[self.version_of(connection, path) - 1 :]:
            with unreadable_as_damage(path), connection:
                connection.execute("BEGIN")
                for step in steps:
                    step(connection)
                connection.execute(f"PRAGMA user_version = {self.version}")


class Database:
    """The writer's connection to a file, which it migrates. Hold the folder's `WriterLock` first.

    A commit has to wait for every reader. If another program reads for too long, the writer
    switches to a copy, NAME.latest, which our own readers prefer. It copies that back on closing.
    """

    def __init__(self, format_: Format, folder: Path) -> None:
        self.path = folder.absolute() / format_.file_name
        self._file = format_.locate(folder)
        self._can_lock = has_record_locks(self.path)
        with explained(self.path):
            self._connection = self._open()
        try:
            self.commit(lambda connection: format_.migrate(connection, self.path))
        except BaseException:
            self._connection.close()
            raise

    def commit(self, work: Callable[[sqlite3.Connection], Result]) -> Result:
        """Do `work` in one transaction. After a rollback, `work` may be called a second time."""
        with explained(self.path):
            try:
                with self._connection:
                    return work(self._connection)
            except sqlite3.Error as error:
                if not files.is_busy(error) or self._file != self.path:
                    raise
            self._go_on_in_a_copy()
            with self._connection:
                return work(self._connection)

    def close(self) -> None:
        if self._file != self.path:
            with (
                contextlib.suppress(sqlite3.Error, OSError, RunError),
                contextlib.closing(_connect(self.path, self._can_lock, 0.0)) as original,
            ):
                _copy(self._connection, original, seconds=0.0)
                self._file.unlink()
                files.sync_folder(self.path.parent)
        self._connection.close()

    def _open(self) -> sqlite3.Connection:
        seconds = _PATIENCE_WITH_READERS if self._file == self.path else _BUSY_SECONDS
        return _connect(self._file, self._can_lock, seconds)

    def _go_on_in_a_copy(self) -> None:
        with _drafted(_latest(self.path)) as draft:
            _copy(self._connection, draft)
        self._connection.close()
        self._file = _latest(self.path)
        self._connection = self._open()


def read_meta(connection: sqlite3.Connection) -> dict[str, Any]:
    return {key: json.loads(text) for key, text in connection.execute("SELECT * FROM meta")}


def set_meta(connection: sqlite3.Connection, meta: Mapping[str, Any]) -> None:
    rows = [(key, json.dumps(value)) for key, value in meta.items()]
    connection.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", rows)


def check_integrity(connection: sqlite3.Connection, path: Path) -> None:
    with explained(path):
        (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise damaged(path, " ".join(verdict.split()))


@contextlib.contextmanager
def unreadable_as_damage(path: Path) -> Iterator[None]:
    """Report errors in decoding rows as a damaged file."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise damaged(path, f"it holds what cannot be read ({error!r})") from None


def _latest(path: Path) -> Path:
    return path.with_name(f"{path.name}.latest")


def _journal(path: Path) -> Path:
    return path.with_name(f"{path.name}-journal")


def _connect(
    path: Path | None, can_lock: bool = True, seconds: float = _BUSY_SECONDS
) -> sqlite3.Connection:
    """Connect to `path` or, if it is None, to a temporary database that is deleted on closing."""
    uri = "" if path is None else f"{path.as_uri()}?mode=rw&nolock={int(not can_lock)}"
    connection = sqlite3.connect(uri, timeout=seconds, uri=True, check_same_thread=False)
    connection.execute("PRAGMA trusted_schema = OFF")
    return connection


@contextlib.contextmanager
def _drafted(path: Path) -> Iterator[sqlite3.Connection]:
    """Create a database under a draft name and rename it, so a kill leaves a whole file or none."""
    draft = path.with_name(f"{path.name}.draft")
    with explained(path):
        try:
            draft.write_bytes(b"")
            with contextlib.closing(_connect(draft.absolute(), can_lock=False)) as connection:
                connection.execute("PRAGMA journal_mode = OFF")
                yield connection
            files.rename(draft, path)
        finally:
            draft.unlink(missing_ok=True)


def _copy(
    source: sqlite3.Connection, target: sqlite3.Connection, seconds: float = _BUSY_SECONDS
) -> None:
    deadline = time.monotonic() + seconds

    def give_up_in_time(status: int, *_: int) -> None:
        if status == sqlite3.SQLITE_BUSY and time.monotonic() >= deadline:
            raise RunError("another program keeps the store locked. Close it, then try again.")

    source.backup(target, progress=give_up_in_time)


def _private_copy(source: sqlite3.Connection) -> sqlite3.Connection:
    copy = _connect(None)
    try:
        _copy(source, copy)
    except BaseException:
        copy.close()
        raise
    return copy


def _snapshot(path: Path) -> sqlite3.Connection:
    """Copy the file and its journal without locks, retrying until neither changes meanwhile."""
    deadline = time.monotonic() + _BUSY_SECONDS
    with tempfile.TemporaryDirectory(prefix="rdim-dist-") as scratch:
        copy = Path(scratch, path.name)
        while time.monotonic() < deadline:
            _journal(copy).unlink(missing_ok=True)
            with contextlib.suppress(FileNotFoundError):
                before = _state(path)
                shutil.copyfile(path, copy)
                if _journal(path).exists():
                    shutil.copyfile(_journal(path), _journal(copy))
                if _state(path) == before:
                    with contextlib.closing(_connect(copy, can_lock=False)) as connection:
                        return _private_copy(connection)
            time.sleep(0.01)
    raise RunError(
        f"{path} changes too often to be read without locks. Try when the run has ended."
    )


def _state(path: Path) -> list[object]:
    """Return values that change with each commit.

    The header's commit counter is included, since modification times may be too coarse.
    """
    with path.open("rb") as file:
        header = file.read(100)
    found = [file.stat() for file in (path, _journal(path)) if file.exists()]
    return [header, *((status.st_size, status.st_mtime_ns) for status in found)]
