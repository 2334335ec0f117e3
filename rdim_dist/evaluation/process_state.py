"""Sets up and restores the process's state around each call of the objective.

The objective sees the same current folder and `sys.argv` in whichever process it runs. Its changes
to the process affect neither the next evaluation nor the caller.
"""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from rdim_dist.objectives.contract import Objective
from rdim_dist.objectives.python import inside

Result = TypeVar("Result")

_SIGNALS = [
    getattr(signal, f"SIG{name}")
    for name in ("INT", "TERM", "HUP", "QUIT", "ALRM", "CHLD", "PIPE", "USR1", "USR2")
]
# The public APIs convert each entry, which would take longer than a cheap evaluation.
_signals: Any = getattr(signal, "_signal", signal)
_variables: Any = getattr(os.environ, "_data", os.environ)


class Surroundings:
    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._pid = os.getpid()
        caller = objective.caller
        self._caller = None if caller is None or caller.is_here() else caller

    def loading(self, load: Callable[[], Result]) -> Result:
        """Load the objective. State set up by its imports is kept, except the current folder."""
        with self._entered():
            return load()

    def calling(self, function: Callable[..., Result], *arguments: object) -> Result:
        before = _Snapshot()
        try:
            # On leaving, this undoes `np.seterr`.
            with np.errstate():
                if self._caller is None and self._objective.folder is None:
                    return function(*arguments)
                with self._entered():
                    return function(*arguments)
        finally:
            if os.getpid() != self._pid:
                _leave_forked_child()
            before.restore()

    @contextlib.contextmanager
    def _entered(self) -> Iterator[None]:
        caller, folder = self._caller, self._objective.folder
        with contextlib.ExitStack() as stack:
            if caller is not None:
                stack.callback(setattr, sys, "argv", sys.argv)
                sys.argv = list(caller.arguments)
                # Stay in Ray's `working_dir`, if the user gave one.
                is_placed = folder is not None or "runtime_resources" in str(_current_folder())
                if not is_placed and caller.folder is not None and caller.folder.is_dir():
                    stack.enter_context(contextlib.chdir(caller.folder))
            stack.enter_context(inside(folder))
            yield


class _Snapshot:
    def __init__(self) -> None:
        self._folder = _current_folder()
        self._variables = _variables.copy()
        self._arguments = sys.argv, sys.argv.copy()
        self._streams = sys.stdin, sys.stdout, sys.stderr
        self._handlers = list(map(_signals.getsignal, _SIGNALS))
        delay, self._alarm_interval = signal.getitimer(signal.ITIMER_REAL)
        self._alarm_time = time.monotonic() + delay if delay else None
        self._mask = os.umask(0o077)
        os.umask(self._mask)

    def restore(self) -> None:
        if self._alarm_time is None:
            signal.setitimer(signal.ITIMER_REAL, 0)
        elif (delay := self._alarm_time - time.monotonic()) > 0:
            signal.setitimer(signal.ITIMER_REAL, delay, self._alarm_interval)
        if list(map(_signals.getsignal, _SIGNALS)) != self._handlers:
            for number, handler in zip(_SIGNALS, self._handlers, strict=True):
                if handler is not None and _signals.getsignal(number) != handler:
                    _signals.signal(number, handler)
        if self._folder is not None and _current_folder() != self._folder:
            with contextlib.suppress(OSError):
                os.chdir(self._folder)
        if _variables != self._variables:
            wanted = {os.fsdecode(k): os.fsdecode(v) for k, v in self._variables.items()}
            for name in os.environ.keys() - wanted.keys():
                del os.environ[name]
            os.environ.update(wanted)
        sys.argv, sys.argv[:] = self._arguments
        sys.stdin, sys.stdout, sys.stderr = self._streams
        os.umask(self._mask)


def _current_folder() -> str | None:
    try:
        return os.getcwd()  # noqa: PTH109  A Path costs several times as much.
    except OSError:
        return None


def _leave_forked_child() -> None:
    """Exit a forked child that has left the objective, or it would go on as a second run."""
    error = sys.exception()
    code = error.code if isinstance(error, SystemExit) else error
    os._exit(code if isinstance(code, int) else int(code is not None))
