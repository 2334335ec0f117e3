"""One local search: it fits models around its centre, proposes points and adapts its width."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.plus import moves
from rdim_dist.algorithms.plus.history import History
from rdim_dist.algorithms.plus.parts import Parts
from rdim_dist.algorithms.plus.region import Region
from rdim_dist.algorithms.plus.surrogate import Learner, Surrogate
from rdim_dist.arrays import FloatArray
from rdim_dist.space import Box

FIRST_WIDTH = 0.3
WIDEST = 0.6
GROW = 1.3
SHRINK = 0.75
JUMPS = 0.125
REACHES = (4.0, 1.0)
STALL = 20
ROUGH = 0.05
PATIENCE = 20
EARLY = 6
KEEP = 0.6
FAST = 0.2
FASTER = 0.6
EXACT = 0.4
PACE = 1.6
PPOW = 1.5
GATE = 0.9
AHEAD = 1
MOM = 1
HESS = 0
LOWAHEAD = 0.5
ANYWIN = 0


class Move(IntEnum):
    DESIGN = 0
    SAMPLE = 1
    MINIMIZER = 2
    JUMP = 3


class Outcome(NamedTuple):
    move: Move
    score: complex
    to_beat: complex
    """The best score of the search when the point was proposed."""


class Search:
    def __init__(self, box: Box, parts: Parts, history: History) -> None:
        self.parts = parts
        self.history = history
        self.region = Region(box, np.zeros(box.dim), FIRST_WIDTH)
        self.learner = Learner(box.dim, parts)
        self.skill = 0.0
        self.best = complex(ranking.WORST)
        self.stalled = 0
        self.velocity = np.zeros(box.dim)
        self.path = np.zeros(box.dim)
        self.noisy = self.done = False
        self.news = 0

    def adapt(self, outcomes: list[Outcome]) -> None:
        """Move to the best point, and widen or narrow by how the last proposals fared."""
        region, history, dim = self.region, self.history, self.region.box.dim
        self.news += len(outcomes)
        best = history.scores.min()
        improved = best < self.best
        self.stalled = 0 if improved else self.stalled + len(outcomes)
        self.best = best
        noise = self.learner.kernel.noise
        if self.noisy:
            self.noisy = noise > ROUGH / 10
            if self.stalled > PATIENCE * dim:
                self.noisy, self.done, self.stalled = False, True, 0
        elif not self.done and self.parts.recombination:
            self.noisy = noise > ROUGH and self.skill < 0.85 and history.size > EARLY * dim
        if self.noisy:
            self.velocity *= 0
            return
        centre = history.points[np.flatnonzero(history.scores == best)[-1]]
        step = region.distances(centre[None])[0] / np.sqrt(dim) / region.width
        self.velocity = 0.5 * (self.velocity + centre - region.centre)
        region.centre = centre
        sampled = [outcome for outcome in outcomes if outcome.move == Move.SAMPLE]
        if not sampled:
            self.velocity *= 0
            return
        wins = np.mean([outcome.score <= outcome.to_beat for outcome in sampled])
        factor = GROW if wins > 0.4 else 1.0 if wins else SHRINK
        if improved and self.skill > GATE:
            if step > KEEP:
                factor = max(factor, 1.0 if step < 2 * KEEP else GROW)
            elif step < FAST and not wins:
                factor = EXACT if self.skill > 0.999 else FASTER
        pace = min(1.0, len(outcomes) / 16) * min(1.0, 16 / (PACE * dim)) ** PPOW
        region.width = min(region.width * factor**pace, WIDEST)

    def is_spent(self, record: complex) -> bool:
        """Whether a fresh start promises more, given the best score of all searches."""
        history, dim = self.history, self.region.box.dim
        if history.size < 10 * dim:
            return False
        if self.region.spreads.max() < 1e-11 or self.stalled > STALL * dim + 50:
            return True
        top = np.sort(history.scores)[: 3 * dim + 5]
        if top[-1].real > 0:
            return False
        spread = top[-1].imag - top[0].imag
        if 0 < spread < 1e-12 * abs(top[0].imag):
            return True
        return bool(record.real == 0 and 0 < 10 * spread < top[0].imag - record.imag)

    def plan(self, count: int, rng: np.random.Generator) -> list[tuple[Move, FloatArray, int]]:
        """For each kind of move, its points in order of merit, and how many of them to use."""
        region, news, self.news = self.region, self.news, 0
        surrogate = self.learner.fit(self.history, region, news, newest=self.noisy)
        self.skill = surrogate.skill if surrogate else 0.0
        plan = []
        if self.noisy and surrogate:
            self._recombine(surrogate, news)
            plan.append((Move.MINIMIZER, moves.minimizer(region, surrogate, 1.0)[None], 1))
            means = np.tile(region.centre, (2 * count, 1))
            return [*plan, (Move.SAMPLE, moves.samples(region, None, means, rng), count)]
        means = np.tile(region.centre, (count, 1))
        if surrogate and self.parts.minimizers:
            far = moves.minimizer(region, surrogate, REACHES[0])
            step = far - region.centre
            found = [far]
            if np.abs(step @ region.metric).max() > REACHES[1] * region.width:
                found.append(moves.minimizer(region, surrogate, REACHES[1]))
            if self.parts.look_ahead:
                found += list(region.legal(far + np.array([step, self.velocity])))
            if self.skill > GATE:
                means += step
                if self.parts.look_ahead:
                    means += rng.exponential(size=(count, 1)) * (AHEAD * step + MOM * self.velocity)
            else:
                means += LOWAHEAD * (found[1 if len(found) in (2, 4) else 0] - region.centre)
            plan.append((Move.MINIMIZER, np.array(found), max(1, count // 4)))
        if self.parts.jumps and (size := int(JUMPS * count + rng.random())):
            plan.append((Move.JUMP, moves.jumps(region, size, rng), size))
        plan.append((Move.SAMPLE, moves.samples(region, surrogate, means, rng), count))
        return plan

    def _recombine(self, surrogate: Surrogate, news: int) -> None:
        region, dim = self.region, self.region.box.dim
        if news < 2:
            return
        recent = self.history.rows(np.arange(self.history.size)[-news:])
        ranks = ranking.order(surrogate.scores(recent.points)).argsort()
        ranks += ranking.order(recent.scores).argsort()
        parents = recent.points[ranks.argsort(kind="stable")[: recent.size // 2]]
        weights = np.log(len(parents) + 0.5) - np.log(np.arange(1, len(parents) + 1))
        weights /= weights.sum()
        step = weights @ parents - region.centre
        mass = 1 / (weights @ weights)
        rate = (mass + 2) / (dim + mass + 5)
        self.path *= 1 - rate
        self.path += np.sqrt(rate * (2 - rate) * mass) * step @ region.metric / region.width
        excess = np.linalg.norm(self.path) / np.sqrt(dim - 0.5) - 1
        region.width = min(WIDEST, region.width * np.exp(min(0.5, rate / (1 + rate) * excess)))
        region.centre = region.centre + step
