"""Check an objective's settings, and report all mistakes at once, each under its key."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from rdim_dist.errors import InputError, KeyedError, Mistake, suggest


class Mistakes:
    def __init__(self) -> None:
        self._lines: list[Mistake] = []

    def add(self, key: str, message: str) -> None:
        self._lines.append(((key,), message))

    @contextlib.contextmanager
    def checking(self, key: str) -> Iterator[None]:
        """Note an `InputError` of the block under `key`, and go on."""
        try:
            yield
        except InputError as error:
            self.add(key, str(error))

    def error(self) -> InputError:
        return KeyedError(self._lines)

    def finish(self) -> None:
        if self._lines:
            raise self.error()


class Arguments(Mistakes):
    """The `args` of a built-in problem. What was read may be used once `finish` has passed."""

    def __init__(self, problem: str, given: Mapping[str, Any], keys: Sequence[str]) -> None:
        super().__init__()
        self._problem, self._given = problem, given
        for key in given:
            if key not in keys:
                remedy = suggest(str(key), keys) if keys else "It takes none."
                self.add(key, f"{problem} has no such argument. {remedy}")

    def optional(self, key: str, read: Callable[[Any], Any], default: Any) -> Any:
        if self._given.get(key) is not None:
            with self.checking(key):
                return read(self._given[key])
        return default

    def required(self, key: str, read: Callable[[Any], Any], remedy: str) -> Any:
        if self._given.get(key) is None:
            self.add(key, f"{self._problem} needs this argument. {remedy}")
        return self.optional(key, read, None)


def text(value: object) -> str:
    """A name as it was written, even if it looks like a number."""
    if not isinstance(value, str | int | float) or value == "":
        raise InputError(f"must be a name, got {value!r}.")
    return str(getattr(value, "text", value))


def whole(value: object, low: int, high: float = math.inf) -> int:
    if isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0:
        number = int(value)
        if low <= number <= high:
            return number
    span = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
    raise InputError(f"must be a whole number {span}, got {value!r}.")


def listed(value: object) -> Sequence[object]:
    """A list, or one item that stands for a list of one."""
    return value if isinstance(value, list | tuple) else [value]
