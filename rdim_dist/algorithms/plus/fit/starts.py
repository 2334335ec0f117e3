"""Where further descents start: at the best of some random points.

Starts take turns between points from the whole box and *hops*, which redraw a few coordinates of
the best fit. A hop keeps the parts of a model that already fit, such as all peaks but one.
"""

import numpy as np
from scipy.stats import qmc

from rdim_dist.algorithms.plus.fit.samples import KeptSamples, Sample
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

DRAWS_PER_DIM = 1
MOST_CANDIDATES = 12
HOP_COORDINATES = 2
APART = 0.1
"""The root mean square difference of coordinates below which two points may share a basin."""


class Starts:
    def __init__(self, box: Box, rng: np.random.Generator) -> None:
        self._box = box
        self._rng = rng
        self._sequence = qmc.Halton(box.dim, seed=int(rng.integers(2**63)))
        self._candidates: dict[bool, list[Sample]] = {False: [], True: []}
        """Best first, by whether they are hops."""
        self._is_hops_turn = False
        self._fresh = 0
        """Random points told, less those that earlier starts have used up."""

    def draw(self, settled: Sample | None) -> tuple[FloatArray, bool]:
        """A random point, and whether it is a hop from `settled`."""
        dim, point = self._box.dim, 2 * self._sequence.random(1) - 1
        is_hop = self._is_hops_turn and settled is not None
        if settled and is_hop:
            kept = self._rng.permutation(dim)[self._rng.geometric(1 / HOP_COORDINATES) :]
            point[0, kept] = settled.point[kept]
        return self._box.snap(point)[0], is_hop

    def add(self, sample: Sample | None, is_hop: bool) -> None:
        """Take the outcome of a random point."""
        self._fresh += 1
        if sample:
            ranked = sorted([*self._candidates[is_hop], sample], key=lambda each: each.rank)
            self._candidates[is_hop] = ranked[:MOST_CANDIDATES]

    def take(self, history: KeptSamples) -> Sample | None:
        """The best candidate that has no better point close by, once enough are new."""
        if self._fresh < (wanted := DRAWS_PER_DIM * (self._box.dim + 1)):
            return None
        self._fresh -= wanted
        candidates = self._candidates[self._is_hops_turn] or self._candidates[False]
        self._is_hops_turn = not self._is_hops_turn
        while candidates:
            sample = candidates.pop(0)
            better = history.points[history.scores < sample.score]
            if not (((better - sample.point) ** 2).mean(axis=1) < APART**2).any():
                return sample
        return None
