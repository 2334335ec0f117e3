"""The errors that reach users. Each message says where, what, and how to mend it."""

import difflib
from collections.abc import Iterable

KeyPath = tuple[str | int, ...]
Mistake = tuple[KeyPath, str]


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
        """A plain `InputError` is one mistake, with an empty path."""
        return error.mistakes if isinstance(error, KeyedError) else [((), str(error))]


class RunError(RdimError, RuntimeError):
    """A run that could not start or go on. Exit status 1."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a name that is not among `known`, as a sentence."""
    names = list(known)
    close = difflib.get_close_matches(word.lower(), names, n=1)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(names)}."
