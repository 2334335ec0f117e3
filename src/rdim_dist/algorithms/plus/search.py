"""One local search: it fits models around its centre, proposes points and adapts its width."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.plus import models, moves, process
from rdim_dist.algorithms.plus.history import History
from rdim_dist.algorithms.plus.parts import Parts
from rdim_dist.algorithms.plus.region import Region
from rdim_dist.algorithms.plus.surrogate import Surrogate
from rdim_dist.arrays import FloatArray
from rdim_dist.space import Box

FIRST_WIDTH = 0.3
TRAIN = 14
TRAIN_MAX = 400
TRAIN_MIN = 50
GROW = 1.3
SHRINK = 0.75
SLOW = 0.75
JUMPS = 0.125
REACHES = (4.0, 1.0)
LEARN_WARP = 1
TRACK = 0.0
TRACK_MIN = 0.5
SMOOTH = 0.0
STALL = 20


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
        self.kernel = process.Kernel()
        self.skill = 0.0
        self.best = complex(ranking.WORST)
        self.unlearnt = history.size
        self.stalled = 0
        self.step = np.inf

    def adapt(self, outcomes: list[Outcome]) -> None:
        """Move to the best point, and widen or narrow by how the last proposals fared."""
        region, history = self.region, self.history
        self.unlearnt += len(outcomes)
        best = ranking.best_index(history.scores)
        improved = history.scores[best] < self.best
        self.stalled = 0 if improved else self.stalled + len(outcomes)
        self.best = history.scores[best]
        tied = np.flatnonzero(history.scores == self.best)
        step = region.distances(history.points[tied[-1:]])[0] / np.sqrt(region.box.dim)
        region.centre = history.points[tied[-1]]
        sampled = [outcome for outcome in outcomes if outcome.move == Move.SAMPLE]
        if not sampled:
            return
        wins = np.mean([outcome.score <= outcome.to_beat for outcome in sampled])
        factor = 1.0
        if wins > 0.4:
            factor = GROW
        elif wins == 0:
            factor = SLOW + (SHRINK - SLOW) * np.clip((self.skill - 0.6) / 0.3, 0, 1)
            if self.skill > 0.999:
                factor *= 0.5
            if TRACK and improved and self.skill > 0.9:
                factor = min(factor, max(TRACK_MIN, TRACK * step / region.width))
        region.width = min(region.width * factor ** min(1.0, len(outcomes) / 12), 0.6)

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
        region = self.region
        try:
            surrogate = self._fit()
        except np.linalg.LinAlgError:
            surrogate, self.kernel = None, process.Kernel()
        self.skill = surrogate.skill if surrogate else 0.0
        plan = []
        drawn = moves.samples(region, surrogate, count, rng)
        if surrogate and self.parts.minimizers:
            found = [moves.minimizer(region, surrogate, region.centre, reach) for reach in REACHES]
            if (
                len(found) > 1
                and np.linalg.norm((found[0] - found[1]) @ region.metric) < 0.05 * region.width
            ):
                found.pop()
            plan.append((Move.MINIMIZER, np.array(found), min(len(found), max(1, count // 4))))
        if self.parts.jumps and (size := int(JUMPS * count + rng.random())):
            plan.append((Move.JUMP, moves.jumps(region, surrogate, size, rng), size))
        plan.append((Move.SAMPLE, drawn, count))
        return plan

    def _fit(self) -> Surrogate | None:
        region, history = self.region, self.history
        dim = region.box.dim
        valid = history.rows(history.valid)
        if valid.size < 4:
            return None
        size = int(np.clip(TRAIN * dim, TRAIN_MIN, TRAIN_MAX))
        near = valid.rows(region.distances(valid.points).argsort(kind="stable")[:size])
        near = near.rows(ranking.order(near.scores))
        gaps = models.gaps(near.values)
        radius = np.sqrt(np.mean(region.distances(near.points) ** 2))
        if not radius > 0:
            return None
        offsets = near.points - region.centre
        if self.parts.process and self.unlearnt >= 8 and gaps.any():
            self.unlearnt = 0
            self.kernel, correction = process.learn(
                offsets @ region.metric / radius,
                models.warp(gaps, LEARN_WARP),
                self.kernel,
                region.learnable & self.parts.metric,
                process.PENALTY,
            )
            region.correct(correction)
        to_local = region.metric / np.sqrt(np.mean(region.distances(near.points) ** 2))
        local = offsets @ to_local
        kinds = models.smoothers(local, self.kernel, self.parts)
        if not kinds:
            return None
        objective, skill = models.best_of_values(kinds, near.values)
        known = near.constraints[:, np.isfinite(near.constraints).all(axis=0)]
        constraints = [models.best_of_constraint(kinds, c) for c in known.T if c.max() > 0]
        failed = history.points[~history.valid]
        failed = (failed[region.distances(failed).argsort()[:size]] - region.centre) @ to_local
        surrogate = Surrogate(region.centre, to_local, objective, constraints, skill, local, failed)
        if self.parts.smoothing and skill < SMOOTH:
            top = near.points[: max(2, near.size // 8)]
            weights = np.log(len(top) + 0.5) - np.log(np.arange(1, len(top) + 1))
            region.centre = weights @ top / weights.sum()
        return surrogate
