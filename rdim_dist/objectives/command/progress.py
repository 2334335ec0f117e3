"""The steps that a program prints as it runs."""

import math
from collections.abc import Callable

from rdim_dist.objectives.command.patterns import Pattern
from rdim_dist.objectives.contract import Unread


class ProgressLines:
    """Each match of the pattern within a line is a step."""

    def __init__(self, pattern: Pattern, on_step: Callable[[object], object]) -> None:
        self._pattern = pattern
        self._on_step = on_step
        self._loose = pattern.with_any_number("value") if "value" in pattern.groups else None
        self.last: dict[str, object] = {}

    def feed(self, text: str) -> None:
        pattern = self._pattern
        # Line by line, since where the pipe cuts the output depends on timing.
        for line in text.splitlines():
            matches = list(pattern.regex.finditer(line))
            for match in matches:
                found = {name: pattern.read(match, name, "the output") for name in pattern.groups}
                self.last = {name: v for name, v in found.items() if not isinstance(v, Unread)}
                self._on_step(self.last.get("value", self.last))
            # `loss=([\d.]+)` passes over `loss=nan`.
            passed_over = not matches and self._loose and self._loose.search(line)
            if passed_over and passed_over["_number"].lstrip("+-").lower().startswith("nan"):
                self._on_step(math.nan)
