"""What a host's plain list of options means here."""

import itertools
from collections.abc import Sequence
from numbers import Real
from typing import Any


def key_for(options: Sequence[Any]) -> str:
    """Return `values` for three or more numbers in order of size, and otherwise `choices`."""
    if len(options) < 3 or not all(
        not isinstance(o, bool) and isinstance(o, Real) for o in options
    ):
        return "choices"
    pairs = list(itertools.pairwise(options))
    is_sorted = all(a < b for a, b in pairs) or all(a > b for a, b in pairs)
    return "values" if is_sorted else "choices"
