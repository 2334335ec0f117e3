"""The descents of a run: which of them get points, and when they start and end.

The *leader* is the descent whose centre is the best fit. The others are *secondary*.
"""

import enum
from collections import deque

import numpy as np

from rdim_dist.algorithms.contract import Told
from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.algorithms.plus.fit.descent import NOTABLE_GAIN, RESOLUTION, Descent
from rdim_dist.algorithms.plus.fit.neighbours import DiscreteNeighbours
from rdim_dist.algorithms.plus.fit.samples import Sample, capacity, with_residuals
from rdim_dist.algorithms.plus.fit.starts import APART, Draw, Starts
from rdim_dist.algorithms.plus.fit.stencil import Stencil
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

FIRST_RADIUS, RESTART_RADIUS, POLISH_RADIUS = 0.4, 0.25, 0.05
MOST_DESCENTS = 32
REMEMBERED_MINIMA = 100
LEADER_PATIENCE, SECONDARY_PATIENCE = 30, 3
"""Outcomes without a notable gain after which a descent ends, in units of D + 1."""
STALLED_SHARE = 0.2
"""Of the points, for a leader that only makes small gains."""
OPTIMISM = 5.0
"""Stop a secondary descent if this many times its predicted gain would not beat the best fit."""
GAIN_WORTH_POLISHING = 1e-4


class Role(enum.Enum):
    """Of a point that belongs to no descent, and is no `Draw`."""

    NEIGHBOUR = enum.auto()
    STENCIL = enum.auto()


class Multistart:
    def __init__(self, box: Box, batch: int, rng: np.random.Generator) -> None:
        self.box = box
        self.rng = rng
        self.history = Archive.empty(box.dim)
        self.best: Sample | None = None
        self.descents: list[Descent] = []
        self.fruitless = 0
        """Descents that have ended since one last made a notable gain on the best fit."""
        self.is_rough = False
        """Whether the last leader ended because its steps failed, and not at a minimum."""
        # The most points that a descent has pending. Fewer at a time waste fewer evaluations.
        self._leader_width = 2 * box.dim + 4
        self._secondary_width = max(4, min(batch // 8, box.dim + 2))
        self._starts = Starts(box, rng)
        self._neighbours = DiscreteNeighbours(box, rng)
        self._stencil = Stencil(box)
        self._sensitivities = np.zeros(box.dim)
        """Those of the latest leader."""
        self._minima: deque[Sample] = deque(maxlen=REMEMBERED_MINIMA)
        self._best_minimum: Sample | None = None
        """Where a leader last ended."""
        self._credit = 0.0
        """The fraction of a point that a stalled leader is owed."""
        self._pending: dict[int, Descent | Draw | Role] = {}

    @property
    def leader(self) -> Descent | None:
        return next((each for each in self.descents if each.centre is self.best), None)

    def claim(self) -> int:
        """How many points it should get before any other search does."""
        claim = len(self._stencil.points)
        if (leader := self.leader) and not self._is_stalled(leader):
            claim += max(0, self._leader_width - len(leader.pending))
        elif self.best and not leader and not self._best_minimum:
            claim += self._leader_width
        return claim

    def remember(self, told: Told) -> list[Sample | None]:
        """Keep the outcomes for the models. Returns each, or None where it has no residuals."""
        usable, samples = with_residuals(told), {}
        if usable.any():
            whole = self.history.extended(told.take(usable))
            rows = enumerate(np.flatnonzero(usable).tolist(), self.history.size)
            samples = {place: Sample.of(whole, row) for row, place in rows}
            self.history = whole.limited(capacity(self.box.dim, len(whole.residuals[-1])))
        return [samples.get(place) for place in range(len(usable))]

    def learn(self, id_: int, sample: Sample | None) -> None:
        """Take the outcome of one of its points, or None if that failed."""
        owner, leader = self._pending.pop(id_), self.leader
        if isinstance(owner, Descent):
            owner.learn(id_, sample)
        elif isinstance(owner, Draw):
            self._starts.add(owner, sample)
        elif owner is Role.NEIGHBOUR and sample:
            descent = Descent(self.box, sample, POLISH_RADIUS, self.rng, holds_discrete=True)
            self.descents.append(descent)
        if sample:
            self._note(sample, leader)

    def observe(self, sample: Sample) -> None:
        self._note(sample, self.leader)

    def _note(self, sample: Sample, leader: Descent | None) -> None:
        if self.best is None or sample.score < self.best.score:
            self.best = sample
            if leader and not self.leader and self._are_close(sample, leader.centre, APART):
                leader.consider(sample)

    def propose(self, first_id: int, count: int) -> list[FloatArray]:
        """At most `count` points."""
        points: list[FloatArray] = []

        def add(point: FloatArray, owner: Descent | Draw | Role) -> None:
            self._pending[first_id + len(points)] = owner
            points.append(point)

        def add_stencil() -> None:
            while self._stencil.points and len(points) < count:
                if self._is_new(point := self._stencil.points.pop()):
                    add(point, Role.STENCIL)

        def serve(descent: Descent) -> None:
            width = self._leader_width if descent.centre is self.best else self._secondary_width
            room = min(count - len(points), width - len(descent.pending))
            if descent.centre is self.best and self._is_stalled(descent):
                due, self._credit = divmod(self._credit + STALLED_SHARE * count, 1)
                room = min(room, int(due))
            trials = descent.plan(room, self.history) if room > 0 else []
            if descent.centre is self.best:
                self._sensitivities = descent.sensitivities
            if descent.has_converged or self._is_hopeless(descent):
                self._end(descent)
                add_stencil()
                return
            for trial in trials:
                descent.pending[first_id + len(points)] = trial
                add(trial.point, descent)

        if first_id == 0 and self.best is None:
            middle = Draw(self.box.snap(np.zeros((1, self.box.dim)))[0])
            add(middle.point, middle)
        add_stencil()
        self._follow_best()
        for descent in sorted(self.descents, key=lambda each: each.centre.rank):
            serve(descent)
        while len(points) < count and len(self.descents) < MOST_DESCENTS:
            if (point := self._neighbours.take()) is not None:
                add(point, Role.NEIGHBOUR)
            elif start := self._starts.take(self.history, self.best):
                self.descents.append(Descent(self.box, start, RESTART_RADIUS, self.rng))
                serve(self.descents[-1])
            else:
                draw = self._starts.draw(self._hop_origin())
                if not self._is_new(draw.point):
                    break
                add(draw.point, draw)
        return points

    def _is_new(self, point: FloatArray) -> bool:
        return bool((np.abs(self.history.points - point).max(axis=1) > RESOLUTION).all())

    def _follow_best(self) -> None:
        """Start a descent from the best point, unless one is there or has ended there."""
        best, minimum = self.best, self._best_minimum
        if best is None or self.leader:
            return
        if minimum is None:
            self.descents.append(Descent(self.box, best, FIRST_RADIUS, self.rng))
        elif minimum.gain(
            best.misfit, best.violation
        ) > GAIN_WORTH_POLISHING and not self._are_close(best, minimum, RESOLUTION):
            self.descents.append(Descent(self.box, best, POLISH_RADIUS, self.rng))

    def _hop_origin(self) -> Sample | None:
        """The best fit, unless its descent is still making good progress."""
        leader = self.leader
        return self.best if leader is None or self._is_stalled(leader) else self._best_minimum

    def _is_stalled(self, leader: Descent) -> bool:
        """The first descent gets twice as long, as most fits have only one minimum."""
        return leader.idle > (self.box.dim + 4) * (1 if self._minima else 2)

    def _is_hopeless(self, descent: Descent) -> bool:
        centre, best = descent.centre, self.best
        if best is None or centre is best:
            return descent.idle > LEADER_PATIENCE * (self.box.dim + 1)
        if descent.idle > SECONDARY_PATIENCE * (self.box.dim + 1):
            return True
        if OPTIMISM * descent.predicted_gain < centre.gain(best.misfit, best.violation):
            return True
        others = [*self._minima, *(each.centre for each in self.descents)]
        better = [each for each in others if each.score < centre.score]
        return any(self._are_close(each, centre, APART / 4) for each in better)

    def _end(self, descent: Descent) -> None:
        self.descents.remove(descent)
        centre, minimum = descent.centre, self._best_minimum
        self._minima.append(centre._replace(residuals=np.empty(0)))
        self.fruitless += 1
        if centre is self.best:
            if minimum is None or minimum.gain(centre.misfit, centre.violation) > NOTABLE_GAIN:
                self.fruitless = 0
            self._best_minimum, self.is_rough = centre, not descent.is_at_minimum
            self._neighbours.surround(centre.point)
            self._stencil.move_to(centre.point, self._sensitivities)

    def _are_close(self, first: Sample, second: Sample, within: float) -> bool:
        """Whether their discrete coordinates are equal, and the root mean square of the
        differences is below `within`."""
        difference = first.point - second.point
        if difference @ difference >= self.box.dim * within**2:
            return False
        return not difference[self.box.cells > 0].any()
