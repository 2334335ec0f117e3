"""Where further descents start: at the most promising of some random points.

These come from the whole box, or are *hops*, which redraw a coordinate or two of the best fit. A
hop keeps the parts of a model that already fit, such as all peaks but one. Its own misfit says
little, as the other variables have yet to adapt. So, as in matching pursuit, a hop is ranked by
the cosine between the change that it makes to the residuals and the change that is needed.
"""

from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.algorithms.plus.fit.samples import Sample
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

DRAWS_PER_START = 3
"""In units of D + 1. A descent costs about as much."""
MOST_CANDIDATES = 12
HOP_TURNS = (True, True, False)
FURTHER_COORDINATES = 0.4
"""The mean number that a hop redraws besides its own axis."""
OUTDATING_GAIN = 0.1
"""A hop is dropped once the best fit has gained this much on its origin."""
APART, HOPS_APART = 0.1, 0.03
"""The root mean square difference of coordinates below which two points may share a basin."""
_GOLDEN_RATIO = (np.sqrt(5) - 1) / 2


class Draw(NamedTuple):
    point: FloatArray
    origin: Sample | None = None
    """For a hop: the fit that it starts from."""
    axis: int = 0


class _Hop(NamedTuple):
    merit: float
    sample: Sample
    origin: Sample


class Starts:
    def __init__(self, box: Box, rng: np.random.Generator) -> None:
        self._box = box
        self._rng = rng
        # The candidates, best first.
        self._random: list[Sample] = []
        self._hops: list[_Hop] = []
        self._turn = 0
        self._fresh = 0
        """Random points told, less those that earlier starts have used up."""
        # At a minimum the cosine is 0 for a variable that acts linearly, so hops learn to skip it.
        self._cosine_sums, self._hop_counts = np.full(box.dim, 0.1), np.full(box.dim, 0.5)
        self._last_places: dict[int, float] = {}

    @property
    def _is_hops_turn(self) -> bool:
        return HOP_TURNS[self._turn % len(HOP_TURNS)]

    def draw(self, origin: Sample | None) -> Draw:
        rng, dim = self._rng, self._box.dim
        point = rng.uniform(-1, 1, dim)
        if origin is None or not self._is_hops_turn:
            return Draw(self._box.snap(point[None])[0])
        weights = self._cosine_sums / self._hop_counts
        axis = int(rng.choice(dim, p=weights / weights.sum()))
        # Steps of the golden ratio cover the axis evenly, however many there are.
        place = (self._last_places.get(axis, rng.random()) + _GOLDEN_RATIO) % 1
        point = np.where(rng.random(dim) < FURTHER_COORDINATES / dim, point, origin.point)
        point[axis], self._last_places[axis] = 2 * place - 1, place
        return Draw(self._box.snap(point[None])[0], origin, axis)

    def add(self, draw: Draw, sample: Sample | None) -> None:
        """Take the outcome of a draw, or None if it failed."""
        self._fresh += 1
        if sample and draw.origin:
            cosine = _cosine(draw.origin.residuals - sample.residuals, draw.origin.residuals)
            self._cosine_sums[draw.axis] += abs(cosine)
            self._hop_counts[draw.axis] += 1
            # The opposite change counts half: another sign or phase may turn it round.
            self._hops.append(_Hop(max(cosine, -cosine / 2), sample, draw.origin))
            self._hops = sorted(self._hops, key=lambda hop: -hop.merit)[:MOST_CANDIDATES]
        elif sample:
            self._random = sorted([*self._random, sample], key=lambda s: s.rank)[:MOST_CANDIDATES]

    def take(self, history: Archive, best: Sample | None) -> Sample | None:
        """The best candidate that has no better point close by, once enough are new."""
        if best is None or self._fresh < (wanted := DRAWS_PER_START * (self._box.dim + 1)):
            return None
        self._fresh -= wanted
        is_hops_turn, self._turn = self._is_hops_turn, self._turn + 1
        gains = [hop.origin.gain(best.misfit, best.violation) for hop in self._hops]
        self._hops = [h for h, gain in zip(self._hops, gains, strict=True) if gain < OUTDATING_GAIN]
        while (is_hop := is_hops_turn and bool(self._hops)) or self._random:
            sample = self._hops.pop(0).sample if is_hop else self._random.pop(0)
            offsets = history.points[history.scores < sample.score] - sample.point
            if ((offsets**2).mean(axis=1) >= (HOPS_APART if is_hop else APART) ** 2).all():
                return sample
        return None


def _cosine(first: FloatArray, second: FloatArray) -> float:
    with np.errstate(all="ignore"):
        cosine = (first / np.linalg.norm(first)) @ (second / np.linalg.norm(second))
    return float(cosine) if np.isfinite(cosine) else 0.0
