"""Brings a new algorithm to the state of a stored run, by making the same calls again.

The algorithm is told the stored points, not the ones it proposes now. A release or a machine that
proposes differently thus still learns from every evaluation that was paid for.
"""

import numpy as np

from rdim_dist.search.executor import Task
from rdim_dist.search.proposer import Proposer
from rdim_dist.store.records import History


class Replay:
    def __init__(self, history: History, proposer: Proposer) -> None:
        self._stored = history.evaluations
        self._rounds = history.rounds
        self._proposer = proposer
        ids = self._stored.ids if self._stored else np.empty(0, dtype=np.int64)
        self._arrivals = ids.argsort()
        self._ids = ids[self._arrivals]
        self._asked = 0
        self._held: list[int] = []
        """The arrival numbers of stored outcomes that were asked for again but not handed over."""

    def run(self) -> list[Task]:
        """Follow the stored rounds as far as they fit. Returns what was asked but never stored."""
        missing: list[Task] = []
        for stored in self._rounds:
            if self._proposer.is_spent or (stored.at_most is None and missing):
                break
            self.hand_over(None if stored.at_most is None else stored.told)
            round_, task = self._proposer.ask_again(stored.at_most, stored.budget)
            missing += [task] if len(task.ids) else []
            if round_.size != stored.size:
                self._proposer.rounds -= 1
                break
        self.hand_over()
        self._rounds = ()
        return missing

    def hand_over(self, arrived_before: int | None = None) -> None:
        """Give the proposer the stored outcomes of what it has asked for."""
        if self._stored is None:
            return
        asked = int(self._ids.searchsorted(self._proposer.algorithm.asked))
        self._held += self._arrivals[self._asked : asked].tolist()
        self._asked = asked
        limit = len(self._ids) if arrived_before is None else arrived_before
        if due := [arrival for arrival in self._held if arrival < limit]:
            self._held = [arrival for arrival in self._held if arrival >= limit]
            self._proposer.receive(self._stored.take(np.array(due)))
        if asked == len(self._ids) and not self._held:
            self._stored = None
