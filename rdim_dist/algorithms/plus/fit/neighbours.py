"""The points that differ from the best fit by one step or one choice, where descents start too."""

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

MOST_NEIGHBOURS = 24


class DiscreteNeighbours:
    def __init__(self, box: Box, rng: np.random.Generator) -> None:
        self._box = box
        self._rng = rng
        self._points: list[FloatArray] = []
        self._tried: set[bytes] = set()

    def surround(self, best: FloatArray) -> None:
        box, points = self._box, []
        for axis in np.flatnonzero(box.cells):
            # Cells on a log scale differ in width, so look for the nearest that is another.
            reach = np.geomspace(1e-3 / box.cells[axis], 2.0, 60)
            places = [best[axis] - reach, best[axis] + reach]
            if box.unordered[axis]:
                places = list((2 * np.arange(box.cells[axis])[:, None] + 1) / box.cells[axis] - 1)
            for line in places:
                moved = np.tile(best, (len(line), 1))
                moved[:, axis] = np.clip(line, -1, 1)
                moved = box.snap(moved)
                points += list(moved[moved[:, axis] != best[axis]][:1])
        self._tried.add(self._key(best))
        self._points = [points[row] for row in self._rng.permutation(len(points))]
        del self._points[MOST_NEIGHBOURS:]

    def take(self) -> FloatArray | None:
        """One whose discrete coordinates were not tried before."""
        while self._points:
            point = self._points.pop()
            if self._key(point) not in self._tried:
                self._tried.add(self._key(point))
                return point
        return None

    def _key(self, point: FloatArray) -> bytes:
        return point[self._box.cells > 0].tobytes()
