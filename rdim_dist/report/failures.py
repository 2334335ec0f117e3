"""Failed evaluations, grouped by cause."""

import re
from dataclasses import dataclass

import numpy as np

from rdim_dist.problem.outcomes.evaluations import Evaluations, Status
from rdim_dist.results.tally import Failure

_MAX_GROUPS = 1000
_NUMBER = re.compile(r"0x[0-9a-f]+|(?<![\w.])[-+]?\d+\.?\d*(?:e[-+]?\d+)?", re.IGNORECASE)
_ABOUT_A_PROCESS = ("the program ", "the process ")
"""In these causes a number is an exit status or a signal, and so tells kinds apart."""


@dataclass
class Cause:
    """Failures whose messages differ at most in their numbers, and the first of them."""

    first: Failure
    count: int = 0


class Failures:
    def __init__(self) -> None:
        self.recovered = 0
        """Evaluations that succeeded on a retry."""
        self._causes: dict[tuple[int, str], Cause] = {}

    def add(self, page: Evaluations) -> None:
        """Pages come in order of id, with invalid evaluations explained."""
        failed = ~np.isin(page.status, (Status.OK, Status.PRUNED))
        self.recovered += int((~failed & (page.attempts > 1)).sum())
        statuses, causes = page.status, page.cause
        for index in np.flatnonzero(failed).tolist():
            cause = causes[index]
            is_exact = cause.startswith(_ABOUT_A_PROCESS)
            key = int(statuses[index]), cause if is_exact else _NUMBER.sub("#", cause)
            if key not in self._causes:
                if len(self._causes) == _MAX_GROUPS:
                    continue
                self._causes[key] = Cause(Failure.at(page, index))
            self._causes[key].count += 1

    def commonest(self, limit: int) -> list[Cause]:
        return sorted(self._causes.values(), key=lambda cause: -cause.count)[:limit]
