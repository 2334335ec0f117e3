"""Choose candidates one by one, each for the hypervolume that it is predicted to add."""

from itertools import islice

import moocore
import numpy as np

from rdim_dist.arrays import FloatArray, IntArray


class Selection:
    """Lazy greedy selection: a gain only falls as others are taken, so few need working out anew.

    Candidates that add nothing rank by their distance behind the front, and those predicted to
    break a constraint come last.
    """

    def __init__(
        self, front: FloatArray, goals: FloatArray, violations: FloatArray, reference: FloatArray
    ) -> None:
        self._front = front[moocore.is_nondominated(front)] if len(front) else reference[None]
        self._goals = goals
        self._is_feasible = violations == 0
        columns, front = goals.T[:, :, None], self._front.T[:, None, :]
        behind = np.min(columns - front, axis=0).max(axis=1)
        behind = np.maximum(behind, (goals - reference).max(axis=1))
        # A point of the front that is worse than a candidate in just one goal ends its gain there.
        is_worse = front > columns
        is_wall = is_worse & (is_worse.sum(axis=0, dtype=np.int8) == 1)
        self._corners = np.minimum(np.where(is_wall, front, np.inf).min(axis=2).T, reference)
        self._is_stale = self._is_feasible & (behind < 0)
        """Where the merit is only an upper bound on the gain."""
        self._merits = np.where(self._is_feasible, -np.tanh(behind), -1 - violations)
        self._merits[self._is_stale] = (self._corners - goals).prod(axis=1)[self._is_stale]

    def take(self, turns: list[IntArray], count: int) -> list[int]:
        """In each turn the best of its candidates that is left, until `count` are taken."""
        picks = (best for among in turns if (best := self._take_best(among)) is not None)
        return list(islice(picks, count))

    def _take_best(self, among: IntArray) -> int | None:
        while len(among):
            best = int(among[self._merits[among].argmax()])
            if self._merits[best] == -np.inf:
                break
            if self._is_stale[best]:
                self._merits[best], self._is_stale[best] = self._gain(best), False
                continue
            self._merits[best] = -np.inf
            if self._is_feasible[best]:
                self._front = np.vstack([self._front, self._goals[best]])
                self._is_stale = self._merits > 0
            return best
        return None

    def _gain(self, candidate: int) -> float:
        goals, corner = self._goals[candidate], self._corners[candidate]
        covered = moocore.hypervolume(np.maximum(self._front, goals), ref=corner)
        return max(float(np.prod(corner - goals) - covered), 0.0)
