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
        self._reference = reference
        self._is_feasible = violations == 0
        behind = np.full((len(goals), len(self._front)), np.inf)
        for column in range(goals.shape[1]):
            np.minimum(behind, goals[:, column, None] - self._front[:, column], out=behind)
        lag = np.maximum(behind.max(axis=1), (goals - reference).max(axis=1))
        self._is_stale = self._is_feasible & (lag < 0)
        self._merits = np.where(self._is_feasible, -np.tanh(lag), -1 - violations)
        self._merits[self._is_stale] = np.inf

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
                self._merits[best], self._is_stale[best] = self._gain(self._goals[best]), False
                continue
            self._merits[best] = -np.inf
            if self._is_feasible[best]:
                self._front = np.vstack([self._front, self._goals[best]])
                self._is_stale = self._merits > 0
            return best
        return None

    def _gain(self, goals: FloatArray) -> float:
        shadow = np.maximum(self._front, goals)
        covered = moocore.hypervolume(shadow, ref=self._reference)
        return max(float(np.prod(self._reference - goals) - covered), 0.0)
