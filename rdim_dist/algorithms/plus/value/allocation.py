"""How much of each batch goes to the global search, and how much to the local ones.

The global search has the opening to itself. Then each side's share follows who sets the records.
It fades out as its rows run out, since its model then learns no more and costs the most.
"""

from rdim_dist.algorithms.plus.value.global_search import MOST_ROWS

OPENING = 24
EARLY = 100
"""Evaluations. So few that it is worth more to look elsewhere than to polish a sixth digit."""


class Allocation:
    def __init__(self) -> None:
        self.opening = OPENING
        self._share = 0.6
        self._credit = 0.0
        self.leader = ""
        """The side, "global" or "local", that has set a record since the last batch."""

    def for_global(self, count: int, outcomes: int, told: int) -> int:
        """`outcomes` includes the observed rows, and `told` does not."""
        if outcomes < self.opening:
            self.leader = ""
            return count
        aim, rate = {"global": (0.8, 0.5), "local": (0.0, 0.3), "": (0.5, 0.15)}[self.leader]
        self._share += rate * (aim - self._share)
        self.leader = ""
        share = max(self._share, 0.25 * (outcomes < EARLY)) * min(1.0, MOST_ROWS / (told + 1)) ** 4
        self._credit += share * count
        # A fit costs the same for one point as for several.
        owed = min(count, int(self._credit)) if self._credit >= min(count / 4, 4) else 0
        self._credit -= owed
        return owed
