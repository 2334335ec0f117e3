"""Coordinate search: one variable after another over its whole range, from the best point.

The best places of all lines are also tried together. That tests whether the variables' effects add
up, and while they do, a global search along each line is a global search of the box.
"""

from collections.abc import Iterator

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.algorithms.plus.value.line import Line
from rdim_dist.algorithms.plus.value.offers import Offer, Proposal
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

SHARE = 0.625
# A turn is one point for each coordinate.
FIRST_TURNS = 3
TURNS_AFTER_A_DIP = 10
ADDITIVE_TURNS = 40
TOLERANCE = 0.05
"""Effects add up if their sum is right within this share of all but the largest."""
_ROUNDING = 1e-13


class Sweep:
    def __init__(self, box: Box, base: FloatArray, score: ranking.Score, is_test: bool) -> None:
        """`base` is feasible. A test takes one turn, and goes on only if the effects add up."""
        self._is_test = is_test
        self._box, self._base, self._score = box, base, score
        self._lines = [Line(place) for place in base.tolist()]
        self._has_dip = False
        self._made = self._explored = 0
        self._end = box.dim * (1 if is_test else FIRST_TURNS)
        self._additive_end = 0
        self._news = 0
        """Heights since the best places were last tried together."""

    @property
    def is_open(self) -> bool:
        return self._made < self._end or self._is_additive

    @property
    def _is_additive(self) -> bool:
        return self._made < self._additive_end

    def proposal(self, offer: Offer, point: FloatArray) -> Proposal:
        return Proposal(point, self._base, self._score)

    def offers(self, count: int, rng: np.random.Generator) -> Iterator[Offer]:
        """Offer its share of `count` points."""
        if self._news >= (self._box.dim if self.is_open else 1):
            self._news = 0
            # A test must move every variable, even if none has gained.
            places = [line.best(at_origin=not self._is_test) for line in self._lines]
            yield Offer(self._box.snap(np.array([places])), 1)
        if not self.is_open:
            return
        steps = [(*line.refine(self._is_additive), axis) for axis, line in enumerate(self._lines)]
        least = _ROUNDING * abs(ranking.value(self._score))
        steps = sorted(step for step in steps if step[0] > least)
        wanted = int(SHARE * count + rng.random())
        if self._is_additive:
            # A smooth line needs one point at a time, and a rugged one defeats a local search.
            wanted = count if self._has_dip else min(wanted, self._box.dim)
        for _ in range(min(wanted, max(self._end, self._additive_end) - self._made)):
            self._made += 1
            if steps and (self._made % 2 or not self._has_dip):
                _, place, axis = steps.pop()
            else:
                axis, self._explored = self._explored % self._box.dim, self._explored + 1
                place = self._lines[axis].explore()
            self._lines[axis].asked.add(place)
            point = self._base.copy()
            point[axis] = place
            yield Offer(self._box.snap(point[None]), 1)

    def learn(self, news: Archive, proposals: list[Proposal], record: ranking.Score) -> None:
        """`record` is the best score of all before these. Points off the lines are ignored."""
        for point, score, proposal in zip(news.points, news.scores, proposals, strict=True):
            base, level = proposal.base, float(ranking.value(proposal.to_beat))
            rise = np.inf if ranking.violation(score) else float(ranking.value(score)) - level
            moved = [(self._lines[i], base[i], point[i]) for i in np.flatnonzero(point != base)]
            if len(moved) == 1:
                self._add_height(*moved[0], rise)
            elif moved and all(end in line.heights for line, _, end in moved):
                parts = np.array([line.heights[to] - line.heights[at] for line, at, to in moved])
                if not _add_up(parts, rise, level):
                    self._additive_end = 0
                elif self._has_dip or self._is_test or ranking.better(score, record):
                    self._is_test = False
                    self._prolong()
            else:
                continue
            if ranking.better(score, self._score):
                self._base, self._score = point, score

    def _add_height(self, line: Line, start: float, end: float, rise: float) -> None:
        line.heights.setdefault(end, line.heights[start] + rise)
        self._news += 1
        if not self._has_dip and line.has_dip:
            self._has_dip = True
            if self._is_additive:
                self._prolong()
            elif self._end:
                self._end = self._made + TURNS_AFTER_A_DIP * self._box.dim

    def _prolong(self) -> None:
        turns = ADDITIVE_TURNS if self._has_dip else FIRST_TURNS
        self._additive_end = self._made + turns * self._box.dim


def _add_up(parts: FloatArray, whole: float, level: float) -> bool:
    sizes = np.abs(parts)
    slack = TOLERANCE * (sizes.sum() - sizes.max()) + _ROUNDING * (abs(level) + sizes.sum())
    return bool(abs(whole - parts.sum()) <= slack)
