"""The errors that reach users. Each message says where, what, and how to mend it."""

import difflib
from collections.abc import Iterable


class RdimError(Exception):
    """The root of every error that rdim-dist raises on purpose."""


class InputError(RdimError, ValueError):
    """A config, argument, file or folder that cannot be used as given. Exit status 2."""


class RunError(RdimError, RuntimeError):
    """A run that could not start or go on. Exit status 1."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a name that is not among `known`, as a sentence."""
    names = list(known)
    close = difflib.get_close_matches(word.lower(), names, n=1)
    return f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(names)}."
