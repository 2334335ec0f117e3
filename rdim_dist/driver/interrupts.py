"""Turns Ctrl-C and SIGTERM into a `KeyboardInterrupt` that never interrupts a write."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Any, Self

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Interrupts:
    """A context in which the first signal raises. Later ones are ignored, so clean-up finishes."""

    def __init__(self) -> None:
        self.signal_number: int | None = None
        self._holding = 0
        self._is_due = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._previous = {number: signal.signal(number, self._handle) for number in _SIGNALS}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Delay the `KeyboardInterrupt` of a signal until the end of this block."""
        self._holding += 1
        try:
            yield
        finally:
            self._holding -= 1
        if self._is_due and not self._holding:
            self._is_due = False
            raise KeyboardInterrupt

    def hold_for_good(self) -> None:
        """Stop raising on signals, so that a run that is already ending can save its result."""
        self._holding += 1

    def _handle(self, number: int, _: FrameType | None) -> None:
        if self.signal_number is None:
            self.signal_number = number
            if not self._holding:
                raise KeyboardInterrupt
            self._is_due = True
