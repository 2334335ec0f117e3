"""Run a program to its end or its time limit, in bounded memory and disk space."""

import os
import selectors
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Self

from rdim_dist.objectives.process_tree import ProcessTree

_HEAD_BYTES = 16 * 2**20
_TAIL_BYTES = 2**20
_POLL_SECONDS = 0.05
# Time for a filter such as tee to pass on the last lines after the program itself has ended.
_LINGER_SECONDS = 0.25


class Log:
    """One stream of output. The file gets its start and its end; memory holds only the end."""

    def __init__(self, path: Path, listener: Callable[[bytes], None] | None = None) -> None:
        self._file = path.open("wb")
        self._listener = listener
        self._recent = bytearray()
        self._size = 0

    @property
    def tail(self) -> bytes:
        return bytes(self._recent[-_TAIL_BYTES:])

    def write(self, data: bytes) -> None:
        self._file.write(data[: max(0, _HEAD_BYTES - self._size)])
        self._file.flush()
        self._size += len(data)
        self._recent += data
        del self._recent[:-_TAIL_BYTES]
        if self._listener:
            self._listener(data)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._file:
            unwritten = self._size - _HEAD_BYTES
            if unwritten > _TAIL_BYTES:
                self._file.write(f"\n[{unwritten - _TAIL_BYTES:,} bytes left out]\n".encode())
            if unwritten > 0:
                self._file.write(self._recent[-unwritten:])


def run(
    arguments: Sequence[str],
    folder: Path,
    logs: tuple[Log, Log],
    timeout: float | None,
    tree: ProcessTree,
    is_followed: bool = False,
) -> int | None:
    """Run the program, and return its exit status, or None on a timeout.

    Either way, every process that it started has ended by then.
    """
    deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
    # Python buffers output to a pipe, so its steps would arrive too late to stop it early.
    unbuffered = {"PYTHONUNBUFFERED": "1"} if is_followed else {}
    # A new session keeps Ctrl-C from the program, whose death would be recorded as a failure.
    with subprocess.Popen(
        arguments,
        cwd=folder,
        env={**os.environ, **unbuffered, **tree.marker, "PWD": str(folder)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        try:
            tree.include_session(process.pid)
            return _follow(process, logs, deadline)
        finally:
            process.kill()
            tree.kill()


def _follow(process: subprocess.Popen[bytes], logs: tuple[Log, Log], deadline: float) -> int | None:
    with selectors.DefaultSelector() as selector:
        for pipe, log in zip((process.stdout, process.stderr), logs, strict=True):
            assert pipe is not None
            selector.register(pipe, selectors.EVENT_READ, log)
        ended = False
        # A background child may hold the pipes open for ever, so their end is not waited for.
        while selector.get_map() and time.monotonic() < deadline:
            if not ended and process.poll() is not None:
                ended, deadline = True, time.monotonic() + _LINGER_SECONDS
            _copy_ready(selector, _POLL_SECONDS)
        _copy_ready(selector, 0)
    try:
        return process.wait(max(0.0, deadline - time.monotonic()))
    except subprocess.TimeoutExpired:
        return None


def _copy_ready(selector: selectors.BaseSelector, wait: float) -> None:
    for key, _ in selector.select(wait):
        # A megabyte empties any pipe in one read.
        if data := os.read(key.fd, 2**20):
            key.data.write(data)
        else:
            selector.unregister(key.fileobj)
