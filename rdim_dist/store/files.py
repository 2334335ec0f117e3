"""Atomic file writes, and errors that name the cause of a failed write."""

import contextlib
import errno
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from rdim_dist.errors import InputError, RdimError, RunError

MAX_PATH_BYTES = 480
"""SQLite's limit is 512, and the files beside a database have longer names."""

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, "SQLITE_FULL", "SQLITE_IOERR_WRITE")
_FILE_FAULTS = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN")


def write_text(path: Path, text: str, mode: int | None = None) -> None:
    draft = path.with_name(path.name + ".draft")
    with explained(path):
        try:
            with draft.open("w", encoding="utf-8", errors="backslashreplace") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            if mode is not None:
                draft.chmod(mode)
            rename(draft, path)
        finally:
            draft.unlink(missing_ok=True)


def rename(draft: Path, path: Path) -> None:
    draft.replace(path)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Flush a folder, if the file system can, so that a power cut does not undo a rename."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def refuse_long_path(folder: Path) -> None:
    length = len(os.fsencode(os.path.realpath(folder)))
    if length > MAX_PATH_BYTES or any(len(os.fsencode(part)) > 255 for part in folder.parts):
        raise InputError(
            f"the path of {folder} is too long: {length} bytes in full. The limit is "
            f"{MAX_PATH_BYTES}, and 255 for one name. Use a folder with a shorter path."
        )


def damaged(path: Path, reason: object) -> InputError:
    return InputError(f"{path} is damaged: {reason}. Restore it from a copy. Nothing was changed.")


def is_busy(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise unwritable(path, error.errno, error.strerror) from None
    except sqlite3.Error as error:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(_FILE_FAULTS):
            raise unwritable(path, name, error) from None
        if is_busy(error):
            raise RunError(f"another program keeps {path} locked. Close it, then resume.") from None
        raise damaged(path, error) from None


def unwritable(path: Path, code: object, reason: object) -> RdimError:
    folder = path.parent
    if code in _NO_ROOM:
        remedy = "If the disk is full or a quota is reached, free some space, then resume"
    elif code == "SQLITE_READONLY_DBMOVED" or not os.path.isdir(folder):  # noqa: PTH112
        reason = "it or its folder was moved, renamed or removed while in use"
        remedy = "Resume it where it is now"
    elif code in (errno.EACCES, errno.EPERM, errno.EROFS) or str(code).startswith("SQLITE_READ"):
        remedy = "Check the permissions, or copy the folder to where you may write"
    else:
        remedy = "Check that its file system is working, then resume"
    return RunError(f"cannot write {path}: {reason}. {remedy}: what was stored is intact.")
