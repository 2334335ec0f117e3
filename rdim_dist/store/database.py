"""SQLite files with a format version and one writer, whose faults become clear errors."""

import contextlib
import errno
import fcntl
import json
import os
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from rdim_dist.errors import InputError, RunError

_BUSY_SECONDS = 60
_DISK_FAULTS = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN")


@dataclass(frozen=True)
class Format:
    file_name: str
    application_id: int
    version: int
    schema: str

    def create(self, folder: Path, fill: Callable[[sqlite3.Connection], None]) -> None:
        """Under another name first, so that a kill leaves either a whole file or none."""
        path = folder / self.file_name
        draft = path.with_suffix(".draft")
        draft.unlink(missing_ok=True)
        try:
            with explained(path), contextlib.closing(sqlite3.connect(draft)) as connection:
                connection.executescript(
                    f"PRAGMA journal_mode = OFF; PRAGMA application_id = {self.application_id};"
                    f"PRAGMA user_version = {self.version}; BEGIN; {self.schema} COMMIT;"
                )
                with connection:
                    fill(connection)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def open(self, folder: Path) -> sqlite3.Connection:
        path = folder.absolute() / self.file_name
        if not path.is_file():
            if (folder / "study.db").is_file():
                raise InputError(
                    f"{folder} holds a study, not a run. Its tables are in that folder."
                )
            inside = sorted(folder.glob(f"*/{self.file_name}")) if folder.is_dir() else []
            remedy = f"Did you mean {inside[-1].parent}?" if inside else "Name a run's folder."
            raise InputError(f"{folder} holds no {self.file_name}. {remedy}")
        with explained(path):
            # Readers ask for write access too, to roll back what a killed writer left half done.
            connection = sqlite3.connect(
                f"{path.as_uri()}?mode=rw", timeout=_BUSY_SECONDS, uri=True, check_same_thread=False
            )
            try:
                connection.execute("PRAGMA trusted_schema = OFF")
                (application_id,) = connection.execute("PRAGMA application_id").fetchone()
                (version,) = connection.execute("PRAGMA user_version").fetchone()
                if version > self.version:
                    raise InputError(
                        f"{path} has format {version}, newer than this release of rdim-dist reads "
                        f"({self.version}). Upgrade rdim-dist. Nothing was changed."
                    )
                if application_id != self.application_id or version < 1:
                    raise damaged(path, "it was not written by rdim-dist")
            except BaseException:
                connection.close()
                raise
        return connection


def set_meta(connection: sqlite3.Connection, meta: Mapping[str, Any]) -> None:
    rows = [(key, json.dumps(value)) for key, value in meta.items()]
    connection.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", rows)


def check_integrity(connection: sqlite3.Connection, path: Path) -> None:
    with explained(path):
        (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise damaged(path, " ".join(verdict.split()))


def damaged(path: Path, reason: object) -> InputError:
    return InputError(f"{path} is damaged: {reason}. Restore it from a copy. Nothing was changed.")


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _unwritable(path, error.strerror) from None
    except sqlite3.Error as error:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(_DISK_FAULTS):
            raise _unwritable(path, error) from None
        if name.startswith("SQLITE_BUSY"):
            message = f"another program has kept {path} locked for {_BUSY_SECONDS} s. Close it."
            raise RunError(message) from None
        raise damaged(path, error) from None


def _unwritable(path: Path, reason: object) -> RunError:
    return RunError(
        f"cannot write {path}: {reason}. If the disk is full or a quota is reached, free some "
        "space, then resume: what was stored is intact."
    )


def write_text(path: Path, text: str) -> None:
    """Replace a file in one step."""
    draft = path.with_name(path.name + ".draft")
    with explained(path):
        try:
            with draft.open("w", encoding="utf-8", errors="backslashreplace") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


class WriterLock:
    """Held by the one process that writes a folder. The system frees it if that process dies."""

    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._file = (folder / ".lock").open("a")
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise _unwritable(folder, error.strerror) from None
            raise InputError(
                f"cannot write in {folder}: {error.strerror}. Choose another."
            ) from None
        _held.add(self._file)
        # A reader holds the lock for an instant, to see whether the run is live.
        for _ in range(10):
            if _try_lock(self._file, fcntl.LOCK_EX):
                return
            time.sleep(0.05)
        self.release()
        raise InputError(f"{folder} is in use: another process is running it. Stop that one first.")

    def release(self) -> None:
        _held.discard(self._file)
        self._file.close()

    @staticmethod
    def is_held(folder: Path) -> bool:
        try:
            with (folder / ".lock").open() as file:
                return not _try_lock(file, fcntl.LOCK_SH)
        except OSError:
            return False


def _try_lock(file: IO[str], kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except OSError as error:
        # Any other answer comes from a file system without such locks, as Lustre may be.
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


_held: set[IO[str]] = set()


def _drop_inherited_locks() -> None:
    # A child forked by the objective would keep the folder locked after the run had died.
    while _held:
        _held.pop().close()


os.register_at_fork(after_in_child=_drop_inherited_locks)
