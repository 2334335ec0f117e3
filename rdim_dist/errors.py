"""The errors that reach users. Each message says where, what, and how to fix it."""

import contextlib
import difflib
from collections.abc import Iterable, Iterator

KeyPath = tuple[str | int, ...]
Mistake = tuple[KeyPath, str]

_NAMES_SHOWN = 40


class RdimError(Exception):
    """The root of every error that rdim-dist raises on purpose."""


class InputError(RdimError, ValueError):
    """A config, argument, file or folder that cannot be used as given. Exit status 2."""


class KeyedError(InputError):
    """Mistakes in settings, each with the path of its key, so that each can be given its line."""

    def __init__(self, mistakes: Iterable[Mistake]) -> None:
        self.mistakes = list(dict.fromkeys(mistakes))
        super().__init__(self.mistakes)

    def __str__(self) -> str:
        return "\n".join(
            f"{'.'.join(map(str, path))}: {message}" if path else message
            for path, message in self.mistakes
        )

    @staticmethod
    def mistakes_of(error: InputError) -> list[Mistake]:
        """List an error's mistakes. A plain `InputError` is one mistake, with an empty path."""
        return error.mistakes if isinstance(error, KeyedError) else [((), str(error))]


class RunError(RdimError, RuntimeError):
    """A run that could not start or go on. Exit status 1."""


class Mistakes:
    """Gathers mistakes, to raise them all at once as a `KeyedError`."""

    def __init__(self) -> None:
        self._mistakes: list[Mistake] = []

    def add(self, path: KeyPath, message: str) -> None:
        self._mistakes.append((path, message))

    @contextlib.contextmanager
    def checking(self, *path: str | int) -> Iterator[None]:
        """Catch an `InputError` raised in the block, and record it under `path`."""
        try:
            yield
        except InputError as error:
            for where, message in KeyedError.mistakes_of(error):
                self.add((*path, *where), message)

    def error(self) -> KeyedError:
        return KeyedError(self._mistakes)

    def finish(self) -> None:
        if self._mistakes:
            raise self.error()


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests the name in `known` closest to `word`, or lists them."""
    names = list(known)
    folded = {name.lower(): name for name in reversed(names)}
    if close := difflib.get_close_matches(word.lower(), folded, n=1):
        return f"Did you mean {folded[close[0]]}?"
    if not names:
        return "There are none."
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return f"Choose from: {', '.join(names[:_NAMES_SHOWN])}{more}."
