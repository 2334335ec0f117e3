"""Keeps what the objective prints apart from the result.

The file descriptors are redirected as well as Python's streams, since C, Fortran and child
processes write to those.
"""

import contextlib
import ctypes
import functools
import io
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

LOG_FILE = "objective.log"
MAX_LOG_BYTES = 50_000_000
"""A longer log is moved to `objective.log.1`."""
MAX_SENT_BYTES = 1_000_000
"""Of what a worker has printed since it last sent any, only so much of the end is kept."""

_LAST_LINES, _LAST_BYTES = 20, 4000


class Printing:
    """While entered, this process's standard output goes to its standard error."""

    def __init__(self) -> None:
        self._descriptors: tuple[int, ...] = (1,)
        self._calls = 0
        self._originals: dict[int, int] = {}
        self._streams: tuple[Any, Any, Any] | None = None
        # The descriptors belong to all threads, and two that swap them would mix them up.
        self._is_off = threading.current_thread() is not threading.main_thread()

    def __enter__(self) -> None:
        if self._is_off:
            return
        _BUFFERS.flush()
        self._streams = sys.stdin, sys.stdout, sys.stderr
        self._calls += 1
        target = self._redirect_python()
        try:
            for descriptor in self._descriptors:
                if descriptor not in self._originals:
                    self._originals[descriptor] = os.dup(descriptor)
                os.dup2(target, descriptor)
        except OSError:
            pass  # The process was started without that descriptor.

    def __exit__(self, *_: object) -> None:
        if self._streams is not None:
            # The objective may load a library at any time, but looking takes a millisecond.
            _BUFFERS.flush(looks_for_libraries=self._calls.bit_count() == 1)
            for descriptor, original in self._originals.items():
                os.dup2(original, descriptor)
            (sys.stdin, sys.stdout, sys.stderr), self._streams = self._streams, None

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        self.__exit__()
        try:
            yield
        finally:
            self.__enter__()

    def end_of(self, name: Callable[[], str]) -> str:
        """Mark what was printed since the last mark as `name`'s, and return its last lines."""
        return ""

    def write(self, text: str) -> None:
        """Add what was printed in another process."""
        print(text, end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        self.__exit__()
        while self._originals:
            os.close(self._originals.popitem()[1])

    def _redirect_python(self) -> int:
        """Returns the descriptor that takes the rest."""
        sys.stdout = sys.stderr
        return 2


@contextlib.contextmanager
def stdout_to_stderr() -> Iterator[Printing]:
    """For a command that loads or calls the objective, and has a result of its own to print."""
    with contextlib.closing(Printing()) as printing, printing:
        yield printing


class _ToFile(Printing):
    def __init__(self, file: int) -> None:
        super().__init__()
        self._descriptors, self._file = (1, 2), file
        self._marked = self._size()
        self._stream = io.TextIOWrapper(
            io.FileIO(2, "w", closefd=False), "utf-8", "backslashreplace", write_through=True
        )

    def close(self) -> None:
        super().close()
        os.close(self._file)

    def _redirect_python(self) -> int:
        if not self._stream.closed:
            sys.stdout = sys.stderr = self._stream
        sys.stdin = _WatchedInput(sys.stdin, self._give_way)
        return self._file

    def _give_way(self) -> None:
        """An objective that asks the user, or stops in a debugger, needs the terminal."""
        if not self._is_off:
            self._is_off = True
            self.__exit__()
            Printing.write(self, self._unmarked(_LAST_BYTES))

    def _size(self) -> int:
        return os.lseek(self._file, 0, os.SEEK_END)

    def _unmarked(self, most: int, size: int | None = None) -> str:
        if (size := self._size() if size is None else size) <= self._marked:
            return ""
        start = max(self._marked, size - most)
        cut = f"[{start - self._marked:,} bytes left out]\n" * (start > self._marked)
        return cut + os.pread(self._file, size - start, start).decode(errors="replace")


class Log(_ToFile):
    """The log in a run's folder. It is written to directly, so that it outlasts a crash."""

    def __init__(self, folder: Path, note: Callable[[str], None]) -> None:
        self._path, self._note = folder.absolute() / LOG_FILE, note
        super().__init__(os.open(self._path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666))
        self._is_announced = False

    def end_of(self, name: Callable[[], str]) -> str:
        if text := self._unmarked(_LAST_BYTES):
            self.write(_mark(text, f"end of {name()}"))
        return _last_lines(text)

    def write(self, text: str) -> None:
        # A full disk is for the store to report.
        with contextlib.suppress(OSError):
            os.write(self._file, text.encode(errors="backslashreplace"))
            if self._size() > MAX_LOG_BYTES:
                # Not renamed, since the objective's child processes hold this very file.
                shutil.copyfile(self._path, f"{self._path}.1")
                os.ftruncate(self._file, 0)
        self._marked = self._size()
        if not self._is_announced:
            self._is_announced = True
            self._note(f"what the objective prints goes to {self._path}")

    def close(self) -> None:
        if not self._size():
            self._path.unlink(missing_ok=True)
        super().close()


class Spool(_ToFile):
    """Collects what a worker prints, and hands it to `send`, which gets it to the log."""

    def __init__(self, send: Callable[[str], None]) -> None:
        with tempfile.TemporaryFile("a+b") as file:
            super().__init__(os.dup(file.fileno()))
        self._send = send
        self._recent = ""
        self._mutex = threading.Lock()

    def end_of(self, name: Callable[[], str]) -> str:
        with self._mutex:
            text, recent, self._recent = self._unmarked(MAX_SENT_BYTES), self._recent, ""
            if not (text or recent):
                return ""
            os.ftruncate(self._file, 0)
            self._marked = 0
            self._send(text + _mark(text, f"end of {name()}"))
            return _last_lines(recent + text)

    def send_so_far(self, name: str) -> None:
        """From another thread, so that a long evaluation can be followed in the log."""
        with self._mutex:
            size = self._size()
            if text := self._unmarked(MAX_SENT_BYTES, size):
                self._marked, self._recent = size, (self._recent + text)[-_LAST_BYTES:]
                self._send(text + _mark(text, f"{name} goes on"))


def _mark(text: str, words: str) -> str:
    return "\n" * (text[-1:] not in ("", "\n")) + f"--- {words} ---\n"


def _last_lines(text: str) -> str:
    return "\n".join(text[-_LAST_BYTES:].strip("\n").splitlines()[-_LAST_LINES:])


class _WatchedInput:
    def __init__(self, stream: Any, before_reading: Callable[[], None]) -> None:
        self._stream, self._before_reading = stream, before_reading

    def __getattr__(self, name: str) -> Any:
        if name.startswith("read"):
            self._before_reading()
        return getattr(self._stream, name)

    def __iter__(self) -> Any:
        return iter(self.readline, "")


class _Buffers:
    """Those that Python, C and GNU Fortran keep for the standard streams."""

    def __init__(self) -> None:
        self._flushers: list[Callable[[], object]] = []

    def flush(self, looks_for_libraries: bool = False) -> None:
        if looks_for_libraries or not self._flushers:
            self._flushers = _library_flushers()
        for stream in (sys.__stdout__, sys.__stderr__):
            try:  # noqa: SIM105  `suppress` would cost more than the flush.
                stream.flush()  # type: ignore[union-attr]
            except (AttributeError, OSError, ValueError):
                pass
        for flush in self._flushers:
            flush()


def _library_flushers() -> list[Callable[[], object]]:
    libc = ctypes.CDLL(None)
    stdout = ctypes.c_void_p.in_dll(libc, "__stdoutp" if sys.platform == "darwin" else "stdout")
    found: list[Callable[[], object]] = [functools.partial(libc.fflush, stdout)]
    with contextlib.suppress(OSError, AttributeError):
        loaded = Path("/proc/self/maps").read_text(errors="replace").splitlines()
        for path in {line[line.index("/") :] for line in loaded if "/libgfortran" in line}:
            found.append(functools.partial(ctypes.CDLL(path)._gfortran_flush_i4, None))
    return found


_BUFFERS = _Buffers()
