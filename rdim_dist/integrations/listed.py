"""What a host's plain list of options means here."""

from collections.abc import Sequence
from typing import Any

from rdim_dist.problem.space.variable import are_listed_by_size


def key_for(options: Sequence[Any]) -> str:
    return "values" if are_listed_by_size(options) else "choices"
