"""Options that an entry point hands on to one of our own functions."""

import inspect
from collections.abc import Callable, Collection, Iterable

from rdim_dist.errors import InputError, suggest


def check_names(
    given: Iterable[str], receiver: Callable[..., object], ours: Collection[str]
) -> None:
    """`ours` are the arguments of `receiver` that the entry point sets itself."""
    known = [name for name in inspect.signature(receiver).parameters if name not in ours]
    for name in given:
        if name in ours:
            raise InputError(f"options: {name} cannot be set here. Remove it.")
        if name not in known:
            raise InputError(f"options: there is no option {name!r}. {suggest(str(name), known)}")
