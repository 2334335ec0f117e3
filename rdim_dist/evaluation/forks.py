"""A process that the objective forks gets the signal handlers of a plain Python program.

Otherwise it would inherit ours or Ray's, and outlive `terminate()`, for which a pool waits for
ever. Resetting them in the child is not enough, since the signal may come before that. So the
signals are blocked across the fork, and arrive once the child is ready.
"""

import os
import signal
import threading
from typing import Any

_PLAIN: dict[int, Any] = {signal.SIGTERM: signal.SIG_DFL, signal.SIGINT: signal.default_int_handler}

_guards: set["ForkGuard"] = set()
_thread = threading.local()


class ForkGuard:
    """Resets signal handlers in forked children until closed. The objective's own are kept."""

    def __init__(self) -> None:
        self.handlers = {number: signal.getsignal(number) for number in _PLAIN}
        _guards.add(self)

    def close(self) -> None:
        _guards.discard(self)


def _before_fork() -> None:
    _thread.mask = signal.pthread_sigmask(signal.SIG_BLOCK, _PLAIN) if _guards else None


def _in_parent() -> None:
    if (mask := getattr(_thread, "mask", None)) is not None:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _in_child() -> None:
    if getattr(_thread, "mask", None) is None:
        return
    for number, plain in _PLAIN.items():
        if any(signal.getsignal(number) == guard.handlers[number] for guard in _guards):
            signal.signal(number, plain)
    _guards.clear()
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _PLAIN)


os.register_at_fork(before=_before_fork, after_in_parent=_in_parent, after_in_child=_in_child)
