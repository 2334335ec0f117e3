"""Stored outcomes that wait to be told again, as a resumed run repeats its calls."""

import numpy as np

from rdim_dist.arrays import BoolArray, IntArray
from rdim_dist.problem.outcomes.evaluations import Evaluations


class Backlog:
    def __init__(self, stored: Evaluations) -> None:
        """`stored` are in order of arrival."""
        self._stored = stored
        self._arrivals = stored.ids.argsort()
        self.ids = stored.ids[self._arrivals]
        """In rising order."""
        self._asked = 0
        self._held: list[int] = []
        """The arrival numbers of stored outcomes that were asked for again but not handed over."""

    def has(self, ids: IntArray) -> BoolArray:
        places = np.minimum(self.ids.searchsorted(ids), len(self.ids) - 1)
        return np.asarray(self.ids[places] == ids)

    def due(self, asked: int, arrived: int | None = None) -> Evaluations | None:
        """Those not yet handed over of the first `asked` ids and the first `arrived` to arrive."""
        asked = int(self.ids.searchsorted(asked))
        self._held += self._arrivals[self._asked : asked].tolist()
        self._asked = asked
        limit = len(self.ids) if arrived is None else arrived
        due = [arrival for arrival in self._held if arrival < limit]
        self._held = [arrival for arrival in self._held if arrival >= limit]
        return self._stored.take(np.array(due)) if due else None
