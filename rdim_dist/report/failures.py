"""Failed evaluations, grouped by cause."""

import re
from dataclasses import dataclass

from rdim_dist.arrays import FloatArray
from rdim_dist.store.records import Evaluations, Note

_MAX_GROUPS = 1000
_NUMBER = re.compile(r"0x[0-9a-f]+|(?<![\w.])[-+]?\d+\.?\d*(?:e[-+]?\d+)?", re.IGNORECASE)
_ABOUT_A_PROCESS = ("the program ", "the process ")
"""In these causes a number is an exit status or a signal, and so tells kinds apart."""


@dataclass
class Cause:
    """Failures whose messages differ at most in their numbers, and the first of them."""

    id: int
    row: FloatArray
    note: Note
    count: int = 0


class Failures:
    def __init__(self) -> None:
        self.recovered = 0
        """Evaluations that succeeded on a retry."""
        self._causes: dict[tuple[str, str], Cause] = {}

    def add(self, page: Evaluations) -> None:
        """Pages come in order of id."""
        for id_, note in page.notes.items():
            if note.status == "ok":
                self.recovered += note.attempts > 1
                continue
            is_exact = note.cause.startswith(_ABOUT_A_PROCESS)
            key = note.status, note.cause if is_exact else _NUMBER.sub("#", note.cause)
            if key not in self._causes:
                if len(self._causes) == _MAX_GROUPS:
                    continue
                self._causes[key] = Cause(id_, page.rows[page.ids.searchsorted(id_)].copy(), note)
            self._causes[key].count += 1

    def commonest(self, limit: int) -> list[Cause]:
        return sorted(self._causes.values(), key=lambda cause: -cause.count)[:limit]
