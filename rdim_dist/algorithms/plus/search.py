"""One local search: it fits models around its centre, proposes points and adapts its width."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.plus import moves
from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.algorithms.plus.minimizer import minimizer
from rdim_dist.algorithms.plus.offers import Move, Offer, Outcome
from rdim_dist.algorithms.plus.parts import Parts
from rdim_dist.algorithms.plus.recombination import Recombination, rank_weights
from rdim_dist.algorithms.plus.region import Region
from rdim_dist.algorithms.plus.surrogate import Learner, Surrogate
from rdim_dist.algorithms.plus.sweep import Sweep
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

TRUSTED_SKILL = 0.9
EXACT_SKILL = 0.999
ROUGH_SKILL = 0.85
ROUGH_NOISE = 0.05
FASTEST_NARROWING = 0.4
PATIENCE_PER_DIM = 20
"""Evaluations without a better point, after which a way of searching is given up."""

MINIMIZER_SHARE = 0.25
JUMP_SHARE = 0.125
SETTLED_JUMP_SHARE = 0.5
SWEEP_SHARE = 0.625
SWEEP_SPREAD = 0.03
"""A region this narrow has chosen its basin."""
ON_A_WALL = 1 - 1e-9

# In widths.
SETTLED_STEP = 0.02
FAR_REACH = 4.0
LONG_STEP = 10.0


def width_factor(kept_up: float, step: float, skill: float) -> float:
    """From the share of samples that kept up, and the centre's step as a share of the width."""
    factor = 1.3 if kept_up > 0.4 else 1.0 if kept_up else 0.75
    if skill <= TRUSTED_SKILL or not step:
        return factor
    # A good model leaves the samples behind even far from the optimum, so its step must decide.
    if step > 0.6:
        return 1.3 if step > 1.2 else max(factor, 1.0)
    if step < 0.2 and not kept_up:
        return FASTEST_NARROWING if skill > EXACT_SKILL else 0.6
    return factor


class Search:
    def __init__(self, box: Box, parts: Parts) -> None:
        self.parts = parts
        self.history = Archive.empty(box.dim)
        self.region = Region(box)
        self.learner = Learner(box.dim, parts)
        self.best = ranking.WORST
        self.skill = 0.0
        self.velocity = np.zeros(box.dim)
        self.recombination: Recombination | None = None
        """Set while the ground is rough."""
        self._may_recombine = parts.recombination
        self._sweep: Sweep | None = None
        self._since_best = 0
        self._news = 0
        self._is_settled = False
        """Whether an exact model has its minimum at the centre."""

    def adapt(self, outcomes: list[Outcome]) -> None:
        """Take account of the outcomes that were added to the history since the last call."""
        region, history, dim = self.region, self.history, self.region.box.dim
        self._news += len(outcomes)
        best = history.scores.min()
        self._since_best = 0 if best < self.best else self._since_best + len(outcomes)
        self.best = best
        if self._sweep:
            self._sweep.learn([each for each in outcomes if each.proposal.move is Move.SWEEP])
        self._judge_ground()
        if self.recombination:
            self.velocity = np.zeros(dim)
            return
        # Taking the newest of equals lets the search drift across a plateau.
        centre = history.points[np.flatnonzero(history.scores == best)[-1]]
        step = region.distances(centre[None])[0] / np.sqrt(dim) / region.width
        if step > LONG_STEP:
            # A jump has won, and its surroundings are not known at the old scale.
            region.widen(step / LONG_STEP)
            self.velocity = np.zeros(dim)
        elif sampled := [each.kept_up for each in outcomes if each.proposal.move is Move.SAMPLE]:
            self.velocity = (self.velocity + centre - region.centre) / 2
            factor = width_factor(float(np.mean(sampled)), step, self.skill)
            if self._is_settled and not any(sampled):
                factor = FASTEST_NARROWING
            # The width may change only as fast as the models' points are renewed.
            pace = 9 * len(outcomes) / max(self.learner.size, 8 * dim)
            region.widen(factor ** min(pace, np.sqrt(pace), 2.0))
        region.centre = centre

    def is_spent(self, record: ranking.Score) -> bool:
        """Whether a fresh start promises more, given the best score of all searches."""
        dim = self.region.box.dim
        if self.history.size < 10 * dim:
            return False
        if self._since_best > PATIENCE_PER_DIM * dim + 50:
            return True
        if self._sweep and self._sweep.is_open and self.best == record:
            return False
        if self.region.spreads.max() < 1e-11:
            return True
        top = np.sort(self.history.scores)[: 2 * dim + 5]
        if ranking.violation(top[-1]) > 0:
            return False
        values = ranking.value(top)
        spread = values[-1] - values[0]
        at_rounding_error = spread < 1e-12 * abs(values[0])
        cannot_catch_up = 5 * spread < values[0] - ranking.value(record)
        return bool(spread > 0 and (at_rounding_error or cannot_catch_up))

    def offers(self, count: int, rng: np.random.Generator) -> Iterator[Offer]:
        """Refit the models, and offer points until the caller has `count` that are new."""
        region, history, news, self._news = self.region, self.history, self._news, 0
        surrogate = self.learner.fit(history, region, news, newest=bool(self.recombination))
        self.skill = surrogate.skill if surrogate else 0.0
        if news == history.size:
            # With many variables, the mean of a design's better half beats all of its points.
            parents = history.points[ranking.order(history.scores)[: (news + 1) // 2]]
            yield Offer(Move.DESIGN, region.legal(rank_weights(len(parents))[None] @ parents), 1)
        if self.recombination:
            newest = history.rows(np.arange(history.size) >= history.size - news)
            self.recombination.step(region, newest, surrogate)
            if surrogate and self.parts.minimizers:
                yield Offer(Move.MINIMIZER, minimizer(region, surrogate, 1.0)[None], 1)
            yield Offer(Move.SAMPLE, moves.draws(region, 2 * count, rng), count)
        else:
            yield from self._descend(surrogate, count, rng)
        yield Offer(Move.JUMP, moves.jumps(region, 5 * count, rng), count)

    def _descend(
        self, surrogate: Surrogate | None, count: int, rng: np.random.Generator
    ) -> Iterator[Offer]:
        region = self.region
        means = np.tile(region.centre, (count, 1))
        self._is_settled = False
        if surrogate and self.parts.minimizers:
            far = near = minimizer(region, surrogate, FAR_REACH)
            step = far - region.centre
            widths = np.abs(step @ region.metric).max() / region.width
            self._is_settled = bool(self.skill > EXACT_SKILL and widths < SETTLED_STEP)
            if widths > 1:
                near = minimizer(region, surrogate, 1.0)
            yield self._minimizers(surrogate, far, near, max(1, int(MINIMIZER_SHARE * count)))
            means += step if self.skill > TRUSTED_SKILL else (near - region.centre) / 2
            if self.skill > TRUSTED_SKILL and self.parts.look_ahead:
                # Points on the way ahead let the next model interpolate, and so step further.
                means += rng.exponential(size=(count, 1)) * (step + self.velocity)
        yield from self._leave(count, rng)
        if surrogate:
            yield Offer(Move.SAMPLE, moves.picks(region, surrogate, means, rng), count)
        yield Offer(Move.SAMPLE, moves.draws(region, 2 * count, rng), count)

    def _minimizers(
        self, surrogate: Surrogate, far: FloatArray, near: FloatArray, wanted: int
    ) -> Offer:
        region, found = self.region, [far]
        if np.abs(far).max() > ON_A_WALL:
            # A slope flattens the region against itself, and no slanted step then fits the wall.
            found.append(minimizer(region, surrogate, FAR_REACH, along_axes=True))
        if near is not far:
            found.append(near)
        if self.parts.look_ahead:
            found += list(region.legal(far + np.array([far - region.centre, self.velocity])))
        if self.parts.rivals:
            for rival in surrogate.rivals[: max(0, wanted - len(found))]:
                found.append(minimizer(region, replace(surrogate, objective=rival), FAR_REACH))
        return Offer(Move.MINIMIZER, np.array(found), wanted)

    def _leave(self, count: int, rng: np.random.Generator) -> Iterator[Offer]:
        """Points far outside the region."""
        region = self.region
        if self._sweep is None and self.parts.sweeps and region.spreads.max() < SWEEP_SPREAD:
            self._sweep = Sweep(region)
        if self._sweep and self._sweep.is_open:
            yield Offer(Move.JUMP, self._sweep.all_wins(), 1)
            yield Offer(Move.SWEEP, self._sweep.points(int(SWEEP_SHARE * count)), count)
            return
        is_advancing = self.skill > TRUSTED_SKILL and self._since_best <= 3 * region.box.dim
        # Once the region is narrower than one step, little else changes an integer or a choice.
        is_needless = is_advancing and not region.box.cells.any()
        share = SETTLED_JUMP_SHARE if self._is_settled else 0 if is_needless else JUMP_SHARE
        if self.parts.jumps and (wanted := int(share * count + rng.random())):
            yield Offer(Move.JUMP, moves.jumps(region, 5 * wanted, rng), wanted)

    def _judge_ground(self) -> None:
        """Recombine while the process puts the values down to noise, for as long as that helps."""
        dim, noise = self.region.box.dim, self.learner.kernel.noise
        if self.recombination is None:
            is_rough = noise > ROUGH_NOISE and self.skill < ROUGH_SKILL
            if is_rough and self._may_recombine and self.history.size > 6 * dim:
                self.recombination = Recombination(dim)
                # The trend that the roughness hides shows only at a larger scale.
                self.region.widen(2.5)
        elif self._since_best > PATIENCE_PER_DIM * dim:
            self.recombination, self._may_recombine, self._since_best = None, False, 0
        elif noise < ROUGH_NOISE / 10:
            self.recombination = None
