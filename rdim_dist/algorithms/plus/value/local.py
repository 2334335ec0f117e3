"""One local search: it fits models around its centre, proposes points and adapts its width."""

from collections.abc import Iterator

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.algorithms.plus.value import moves
from rdim_dist.algorithms.plus.value.merit import Merit, judged
from rdim_dist.algorithms.plus.value.momentum import Momentum
from rdim_dist.algorithms.plus.value.offers import Offer, Proposal
from rdim_dist.algorithms.plus.value.recombination import Recombination
from rdim_dist.algorithms.plus.value.region import Region
from rdim_dist.algorithms.plus.value.surrogate import Learner, Surrogate
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

CAPACITY = 1500
RESOLUTION = 2e-6
"""Points closer than this count as one: early on, or where the values have only a few digits."""
TRUSTED_SKILL = 0.9
ROUGH_SKILL = 0.85
ROUGH_NOISE = 0.05
PATIENCE_PER_DIM = 20
"""Evaluations without a better point, after which a way of searching is given up."""

MINIMIZER_SHARE = 0.25
JUMP_SHARE = 0.125
ON_A_WALL = 1 - 1e-9
DRAWS_PER_SAMPLE = 15
DRAWS_PER_ROUGH_SAMPLE = 3

# In widths.
SAMPLE_SPREAD = 0.75
FAR_REACH = 4.0
LONG_STEP = 10.0


def width_factor(kept_up: float, step: float, skill: float) -> float:
    """From the share of samples that kept up, and the centre's step as a share of the width."""
    by_samples = float(np.interp(kept_up, [0.0, 0.1, 0.5], [0.75, 1.0, 1.3]))
    if skill <= TRUSTED_SKILL or not step:
        return by_samples
    # A good model leaves the samples behind even far from the optimum, so its step must decide.
    by_step = float(np.clip((step / 0.7) ** 0.4, 0.5, 1.4))
    return max(by_step, by_samples) if kept_up else by_step


class LocalSearch:
    def __init__(self, box: Box, archive: Archive, width: float) -> None:
        self.archive = archive
        self.best = archive.best
        self.region = Region(box, archive.points[ranking.best_index(archive.scores)], width)
        self.learner = Learner(box.dim)
        self.merit: Merit | None = None
        """Set while constraints may bind."""
        self.skill = 0.0
        self.is_exhausted = False
        """Set when it has no new point to offer."""
        self.recombination: Recombination | None = None
        """Set while the values are noisy or rugged."""
        self._may_recombine = not self.region.is_coarse
        self._momentum = Momentum(box.dim)
        self._to_beat = self.best
        self._since_best = 0
        self._news = archive.size
        """Outcomes since the last fit."""
        self._outcomes = 0
        """Those since the width last changed, when the centre was at `_anchor`."""
        self._kept_up: list[bool] = []
        """For each sample among them, whether it was as good as the centre."""
        self._anchor = self.region.centre

    @property
    def is_narrow(self) -> bool:
        """Whether it has chosen its basin."""
        return not self.region.is_coarse and bool(self.region.spreads.max() < 0.003)

    def catch_up(self) -> None:
        """Learn the metric from observed points, as if they had come worst first."""
        region, archive = self.region, self.archive.rows(self.archive.valid)
        worst_first = ranking.order(archive.scores)[::-1]
        lesson = max(self.learner.lesson, archive.size // 40)
        for end in range(archive.size, lesson, -lesson)[::-1]:
            region.centre = archive.points[worst_first[end - 1]]
            self.learner.fit(archive.rows(worst_first[:end]), region, None, lesson, newest=False)
            self._news = 0

    def follow(self) -> None:
        """Go to a best point that another found, and narrow to the scale that it has reached."""
        region = self.region
        self._move_centre()
        nearest = np.unique(region.distances(self.archive.points))
        if len(nearest) > region.box.dim:
            region.widen(min(1.0, nearest[region.box.dim] / 2 / region.width))

    def proposal(self, offer: Offer, point: FloatArray) -> Proposal:
        return Proposal(point, self.region.centre, self._to_beat, self.merit, offer.are_samples)

    def observe(self, news: Archive) -> None:
        self.archive = self.archive.extended(news).limited(CAPACITY)
        self._news += news.size
        if ranking.better(news.best, self.best):
            self.best, self._since_best = news.best, 0

    def learn(self, news: Archive, proposals: list[Proposal]) -> None:
        self._since_best += news.size
        self.observe(news)
        news = self.archive.rows(slice(0)).extended(news)  # With every constraint.
        scores = {merit: judged(news, merit) for merit in {each.merit for each in proposals}}
        self._outcomes += news.size
        self._kept_up += [
            not ranking.better(each.to_beat, scores[each.merit][row])
            for row, each in enumerate(proposals)
            if each.is_sample
        ]

    def is_spent(self, record: ranking.Score) -> bool:
        """Whether a fresh start promises more, given the best score of all searches."""
        box = self.region.box
        if self.is_exhausted:
            return True
        if self.archive.size < 10 * box.dim or self._news >= self.archive.size:
            return False
        if self._since_best > PATIENCE_PER_DIM * box.dim + 50:
            return True
        if self.region.width < 1e-12 and not self.region.is_coarse:
            return True
        top = self.archive.scores[ranking.best_indices(self.archive.scores, 2 * box.dim + 5)]
        if ranking.violation(top[-1]) > 0:
            return False
        values = ranking.value(top)
        spread = values[-1] - values[0]
        at_rounding_error = spread < 1e-12 * abs(values[0])
        cannot_catch_up = 5 * spread < values[0] - ranking.value(record)
        return bool(spread > 0 and (at_rounding_error or cannot_catch_up))

    def offers(self, count: int, rng: np.random.Generator) -> Iterator[Offer]:
        """Refit the models, and offer points until the caller has `count` that are new."""
        region, archive, news, self._news = self.region, self.archive, self._news, 0
        self._choose_mode()
        if not self.recombination:
            centre = self._move_centre()
            self._adapt_width()
        surrogate = self.learner.fit(archive, region, self.merit, news, bool(self.recombination))
        self.skill = surrogate.skill if surrogate else 0.0
        if self.recombination:
            newest = archive.rows(np.arange(archive.size) >= archive.size - news)
            yield from self._recombine(self.recombination, newest, surrogate)
        if surrogate:
            mean = region.centre
            if not self.recombination:
                is_outside = bool(ranking.violation(centre.best) > 0)
                minimizers, mean = self._minimizers(surrogate, count, is_outside, rng)
                self._to_beat = judged(centre, self.merit)[0]
                yield minimizers
                if region.box.cells.any() and not region.is_coarse:
                    # In a region narrower than one step, little else changes a discrete variable.
                    yield Offer(
                        moves.jumps(region, count, rng), int(JUMP_SHARE * count + rng.random())
                    )
            yield Offer(self._samples(surrogate, mean, count, rng), count, are_samples=True)
        centres = np.tile(region.centre, (5 * count, 1))
        yield Offer(moves.draws(region, centres, region.width, rng), count, are_samples=True)

    def _choose_mode(self) -> None:
        """Recombine while the Gaussian process estimates high noise, for as long as that helps."""
        dim, noise = self.region.box.dim, self.learner.hyperparameters.noise
        if self.recombination is None:
            is_rough = noise > ROUGH_NOISE and self.skill < ROUGH_SKILL
            if is_rough and self._may_recombine and self.archive.size > 6 * dim:
                self.recombination = Recombination(len(self.region.ordered))
                # The trend that the roughness hides shows only at a larger scale.
                self.region.widen(2.5)
        elif self._since_best > PATIENCE_PER_DIM * dim:
            self.recombination, self._may_recombine, self._since_best = None, False, 0
        elif noise < ROUGH_NOISE / 10:
            self.recombination = None

    def _move_centre(self) -> Archive:
        """To the best point, whose row is returned."""
        scores = judged(self.archive, self.merit)
        self._to_beat = scores[ranking.best_index(scores)]
        # Taking the newest of equals lets the search drift across a plateau.
        row = self.archive.rows(np.flatnonzero(scores == self._to_beat)[-1:])
        self.region.centre = row.points[0]
        return row

    def _adapt_width(self) -> None:
        if self._outcomes < 4:
            return
        region = self.region
        step = region.distances(self._anchor[None])[0] / region.width
        if step > LONG_STEP:
            # A far point has won, and its surroundings are not known at the old scale.
            region.widen(step / LONG_STEP)
        elif self._kept_up:
            self._momentum.add(region.centre - self._anchor, region)
            factor = width_factor(float(np.mean(self._kept_up)), step, self.skill)
            # The width may change only as fast as the models' points are renewed.
            pace = 9 * self._outcomes / max(self.learner.size, 8 * region.box.dim)
            region.widen(factor ** min(pace, pace**0.8, 3.0))
        self._anchor, self._outcomes, self._kept_up = region.centre, 0, []

    def _recombine(
        self, recombination: Recombination, newest: Archive, surrogate: Surrogate | None
    ) -> Iterator[Offer]:
        region, scores = self.region, judged(newest, self.merit)
        predicted, step = None, None
        if surrogate:
            predicted = surrogate.scores(newest.points, self.merit)
            step = surrogate.step(1.0)
            self.merit = surrogate.merit(step)
        recombination.step(region, newest.points, scores, predicted)
        self._anchor, self._outcomes, self._kept_up = region.centre, 0, []
        if step:
            yield Offer(step.point[None], 1)

    def _minimizers(
        self, surrogate: Surrogate, count: int, is_outside: bool, rng: np.random.Generator
    ) -> tuple[Offer, FloatArray]:
        """The trust-region steps, and the point around which to sample. It updates the merit."""
        region = self.region
        wanted = max(1, int(MINIMIZER_SHARE * count))
        if count == 1 and self._since_best:
            # After a miss, the models need samples too.
            wanted = int(rng.random() < 0.4)
        far = near = surrogate.step(FAR_REACH)
        self.merit, self.learner.weights = surrogate.merit(far), far.weights
        steps = [far]
        if np.abs(far.point).max() > ON_A_WALL:
            # A slope flattens the region against itself, and no slanted step then fits the wall.
            steps.append(surrogate.step(FAR_REACH, along_axes=True))
        if far.widths > 1:
            steps.append(near := surrogate.step(1.0))
        if self.merit:
            for caution in (4.0, 0.0)[: max(0, wanted - len(steps))]:
                steps.append(surrogate.step(FAR_REACH, caution))
            if is_outside and np.abs(far.point - region.centre).max() < RESOLUTION:
                # The step back inside may be refused as a repeat.
                steps.insert(1, surrogate.step(FAR_REACH, inset=10 * RESOLUTION))
        mean = far.point if self.skill > TRUSTED_SKILL else (region.centre + near.point) / 2
        if self.skill > TRUSTED_SKILL and far.widths < 1e-3 and not region.is_coarse:
            # The models see nothing left to gain at this scale.
            region.widen(0.2)
        return Offer(np.array([step.point for step in steps]), wanted), mean

    def _samples(
        self, surrogate: Surrogate, mean: FloatArray, count: int, rng: np.random.Generator
    ) -> FloatArray:
        """Random points, in the order in which the models favour them."""
        region, means = self.region, np.tile(mean, (count, 1))
        spread, tries = SAMPLE_SPREAD, DRAWS_PER_SAMPLE
        if region.is_coarse:
            cell = min(float(np.mean(2 / region.box.cells)), 0.4)
            spread = max(spread, cell / region.width)
        elif self.recombination:
            spread, tries = 1.0, DRAWS_PER_ROUGH_SAMPLE
        elif self.skill > TRUSTED_SKILL:
            # Few samples for many variables can show only the slope, and close ones show it best.
            spread = float(np.clip(SAMPLE_SPREAD * count**0.5 / region.box.dim, 0.1, 0.5))
            means += self._momentum.leads(count, rng)
        tries = max(2, min(tries, 3000 // count))
        drawn = moves.draws(region, np.tile(means, (tries, 1)), spread * region.width, rng)
        order = ranking.order(surrogate.scores(drawn, self.merit))
        if not region.is_coarse and not self.recombination:
            # The best of each group lie further apart than the best of all, and so teach more.
            winners = order[np.unique(order % count, return_index=True)[1]]
            order = np.concatenate([winners, order])
        points: FloatArray = drawn[order]
        return points
