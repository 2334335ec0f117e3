"""Where descents start: the best of some random points, or a discrete neighbour of the best fit."""

import numpy as np
from scipy.stats import qmc

from rdim_dist.algorithms.fit.history import History, Sample
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

DRAWS_PER_DIM = 1
MOST_CANDIDATES = 16
MOST_NEIGHBOURS = 24
APART = 0.1
"""The root mean square difference of coordinates below which two points may share a basin."""


class Starts:
    def __init__(self, box: Box, rng: np.random.Generator) -> None:
        self._box = box
        self._rng = rng
        self._sequence = qmc.Halton(box.dim, seed=int(rng.integers(2**63)))
        self._candidates: list[Sample] = []
        self._neighbours: list[FloatArray] = []
        self._tried: set[bytes] = set()
        self._fresh = 0
        """Random points told, less those that earlier starts have used up."""

    def random_point(self) -> FloatArray:
        point: FloatArray = self._box.snap(2 * self._sequence.random(1) - 1)[0]
        return point

    def add(self, sample: Sample | None) -> None:
        """Take the outcome of a random point."""
        self._fresh += 1
        if sample:
            self._candidates.append(sample)
            self._candidates.sort(key=lambda each: each.rank)
            del self._candidates[MOST_CANDIDATES:]

    def take(self, history: History) -> Sample | None:
        """The best candidate that has no better point close by, once enough are new."""
        if self._fresh < (wanted := DRAWS_PER_DIM * (self._box.dim + 1)):
            return None
        self._fresh -= wanted
        while self._candidates:
            sample = self._candidates.pop(0)
            better = history.points[history.scores < sample.score]
            if not (((better - sample.point) ** 2).mean(axis=1) < APART**2).any():
                return sample
        return None

    def surround(self, best: FloatArray) -> None:
        """List the points that differ from the best fit by one step or one choice."""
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
        self._neighbours = [points[row] for row in self._rng.permutation(len(points))]
        del self._neighbours[MOST_NEIGHBOURS:]

    def next_neighbour(self) -> FloatArray | None:
        while self._neighbours:
            point = self._neighbours.pop()
            if self._key(point) not in self._tried:
                self._tried.add(self._key(point))
                return point
        return None

    def _key(self, point: FloatArray) -> bytes:
        return point[self._box.cells > 0].tobytes()
