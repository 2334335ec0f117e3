"""One process writes a folder at a time, also on a file system without locks."""

import contextlib
import errno
import fcntl
import json
import os
import socket
import threading
import time
from pathlib import Path
from typing import IO

import psutil

from rdim_dist.errors import InputError
from rdim_dist.store.files import refuse_long_path, unwritable

FILE_NAME = ".lock"
_RENEWAL_SECONDS = 10.0
_LEASE_SECONDS = 60.0


class WriterLock:
    """A lock on a folder, which the operating system releases if the process dies.

    On a file system without locks, the lock file holds a lease instead, which names its owner. The
    lease ends with the owner's process or, as seen from another machine, when renewals stop.
    """

    def __init__(self, folder: Path, wait_seconds: float = 0.0) -> None:
        refuse_long_path(folder)
        self._path = folder / FILE_NAME
        self._released = threading.Event()
        self._has_lease = False
        try:
            self.made_folder = not folder.exists()
            folder.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("a")
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise unwritable(self._path, error.errno, error.strerror) from None
            raise InputError(
                f"cannot write in {folder}: {error.strerror}. Choose another."
            ) from None
        _held.add(self._file)
        # A reader holds the lock for an instant, to see whether the run is live.
        for _ in range(10 + round(wait_seconds / 0.05)):
            is_ours = _try_lock(self._file, fcntl.LOCK_EX)
            if is_ours or (is_ours is None and self._take_lease()):
                return
            time.sleep(0.05)
        self.release()
        raise InputError(f"{folder} is in use: another process is running it. Stop that one first.")

    def release(self) -> None:
        self._released.set()
        if self._has_lease and not self._file.closed:
            with contextlib.suppress(OSError):
                self._file.truncate(0)
        _held.discard(self._file)
        self._file.close()

    @staticmethod
    def is_held(folder: Path) -> bool:
        try:
            with (folder / FILE_NAME).open() as file:
                is_free = _try_lock(file, fcntl.LOCK_SH)
            return _is_leased(folder / FILE_NAME) if is_free is None else not is_free
        except OSError:
            return False

    def _take_lease(self) -> bool:
        if _is_leased(self._path):
            return False
        owner = json.dumps([socket.gethostname(), os.getpid(), psutil.Process().create_time()])
        self._path.write_text(owner)
        # If two processes start at once, the one that wrote last keeps the lease.
        time.sleep(0.1)
        self._has_lease = self._path.read_text() == owner
        if self._has_lease:
            threading.Thread(target=self._renew, daemon=True).start()
        return self._has_lease

    def _renew(self) -> None:
        while not self._released.wait(_RENEWAL_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(self._path)


def has_record_locks(database: Path) -> bool:
    """Whether the file system grants the locks that SQLite uses."""
    # Closing a file drops the process's locks on it, so a writer must not probe the database.
    lock_file = database.with_name(FILE_NAME)
    try:
        with (lock_file if lock_file.exists() else database).open("rb") as file:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB, 1)
    except OSError as error:
        return error.errno in (errno.EAGAIN, errno.EACCES)
    return True


def _try_lock(file: IO[str], kind: int) -> bool | None:
    """Return whether the lock was taken, or None if the file system has none, as Lustre may not."""
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return True


def _is_leased(path: Path) -> bool:
    try:
        host, pid, born = json.loads(path.read_text())
        if host != socket.gethostname():
            return time.time() - path.stat().st_mtime < _LEASE_SECONDS
        owner = psutil.Process(pid)
        return abs(owner.create_time() - born) < 2 and owner.status() != psutil.STATUS_ZOMBIE
    except (OSError, ValueError, TypeError, psutil.Error):
        return False


_held: set[IO[str]] = set()


def _drop_inherited_locks() -> None:
    # A child forked by the objective would keep the folder locked after the run had died.
    while _held:
        _held.pop().close()


os.register_at_fork(after_in_child=_drop_inherited_locks)
