"""The descents of a run: which of them get points, and when they start and end."""

import enum

import numpy as np

from rdim_dist.algorithms.fit.descent import Descent, gain
from rdim_dist.algorithms.fit.history import History, Sample
from rdim_dist.algorithms.fit.starts import APART, Starts
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

FIRST_RADIUS = 0.3
POLISH_RADIUS = 0.05
CHALLENGER_WIDTH = 2
"""Pending points of a descent that is not in the lead. Narrow batches waste fewer evaluations."""
MOST_DESCENTS = 32
PATIENCE_PER_DIM = 10
STENCIL_STEP = 1e-3
FIRST_DESIGN = 0
DESIGN_PER_DIM = 1


class Role(enum.Enum):
    RANDOM = enum.auto()
    NEIGHBOUR = enum.auto()
    STENCIL = enum.auto()


class Multistart:
    def __init__(self, box: Box, rng: np.random.Generator) -> None:
        self.box = box
        self.rng = rng
        self.history = History(box.dim)
        self.best: Sample | None = None
        self.descents: list[Descent] = []
        self.fruitless = 0
        """Descents that have ended since one last improved on the best fit."""
        self._starts = Starts(box, rng)
        self._minima: list[Sample] = []
        self._settled: Sample | None = None
        """The best point at which a descent has ended."""
        self._pending: dict[int, Descent | Role] = {}
        self._stencil: list[FloatArray] = []
        self._stencil_centre: FloatArray | None = None

    @property
    def leader(self) -> Descent | None:
        return next((each for each in self.descents if each.centre is self.best), None)

    @property
    def is_advancing(self) -> bool:
        """Whether a descent is improving the best fit, or none has been tried yet."""
        if leader := self.leader:
            return leader.idle + len(leader.pending) <= 4 * self.box.dim + 16
        return self.best is not None and self._settled is None

    def learn(self, id_: int | None, sample: Sample | None) -> None:
        """Take an outcome, which is already in the history. Its id is None if it is not ours."""
        owner = None if id_ is None else self._pending.pop(id_)
        leader = self.leader
        if isinstance(owner, Descent) and id_ is not None:
            owner.learn(id_, sample)
        self._starts.fresh += owner is Role.RANDOM
        if sample is None:
            return
        if owner is Role.RANDOM:
            self._starts.add(sample)
        elif owner is Role.NEIGHBOUR:
            self.descents.append(Descent(self.box, sample, POLISH_RADIUS))
        if self.best is None or sample.score < self.best.score:
            self.best = sample
            if leader and not self.leader and _are_close(sample, leader.centre):
                leader.consider(sample)

    def propose(self, first_id: int, count: int) -> list[FloatArray]:
        """At most `count` points."""
        points: list[FloatArray] = []

        def add(point: FloatArray, owner: Descent | Role) -> None:
            self._pending[first_id + len(points)] = owner
            points.append(point)

        def serve(descent: Descent) -> None:
            width = 2 * self.box.dim + 4 if descent.centre is self.best else CHALLENGER_WIDTH
            if (room := min(count - len(points), width - len(descent.pending))) > 0:
                for trial in descent.plan(room, self.history, self.rng):
                    descent.pending[first_id + len(points)] = trial
                    add(trial.point, descent)
            if descent.has_converged or self._is_hopeless(descent):
                self._end(descent)

        self._follow_best()
        for descent in sorted(self.descents, key=lambda d: (d.centre.violation, d.centre.misfit)):
            serve(descent)
        while len(points) < count:
            if self._stencil:
                add(self._stencil.pop(), Role.STENCIL)
            elif len(self.descents) >= MOST_DESCENTS:
                break
            elif (point := self._starts.next_neighbour()) is not None:
                add(point, Role.NEIGHBOUR)
            elif self._starts.fresh > DESIGN_PER_DIM * self.box.dim and (
                start := self._starts.take(self.history)
            ):
                self.descents.append(Descent(self.box, start, FIRST_RADIUS))
                serve(self.descents[-1])
            elif first_id + len(points) == 0 and self.best is None:
                add(self.box.snap(np.zeros((1, self.box.dim)))[0], Role.RANDOM)
            else:
                add(self._starts.random_point(), Role.RANDOM)
        return points

    def _follow_best(self) -> None:
        """Start a descent from the best point, unless one is there or has ended there."""
        best, settled = self.best, self._settled
        if best is None or self.leader:
            return
        if settled is None:
            if len(self.history.samples) >= FIRST_DESIGN * self.box.dim:
                self.descents.append(Descent(self.box, best, FIRST_RADIUS))
        elif gain(settled, best.misfit, best.violation) > 0.01 and not _are_close(
            best, settled, 1e-6
        ):
            self.descents.append(Descent(self.box, best, POLISH_RADIUS))

    def _is_hopeless(self, descent: Descent) -> bool:
        centre, best, dim = descent.centre, self.best, self.box.dim
        assert best
        if centre is best:
            return descent.idle > 3 * PATIENCE_PER_DIM * (dim + 1)
        if descent.idle > PATIENCE_PER_DIM * (dim + 1) / 3:
            return True
        if 5 * descent.promise < gain(centre, best.misfit, best.violation):
            return True
        others = [*self._minima, *(each.centre for each in self.descents)]
        return any(
            each.score < centre.score and _are_close(each, centre, APART / 4) for each in others
        )

    def _end(self, descent: Descent) -> None:
        self.descents.remove(descent)
        centre, settled = descent.centre, self._settled
        self._minima = [*self._minima[-100:], centre._replace(residuals=np.empty(0))]
        self.fruitless += 1
        if centre is not self.best:
            return
        if settled is None or gain(settled, centre.misfit, centre.violation) > 0.01:
            self.fruitless = 0
        self._settled = centre
        self._starts.surround(centre.point)
        self.survey()

    def survey(self) -> None:
        """Queue central differences around the best point, for its standard errors."""
        if self.best is None:
            return
        centre, last = self.best.point, self._stencil_centre
        if last is not None and np.abs(centre - last).max() < STENCIL_STEP:
            return
        self._stencil_centre = centre
        moves = STENCIL_STEP * np.eye(self.box.dim)[self.box.cells == 0]
        points = self.box.snap(np.clip(centre + np.vstack([moves, -moves]), -1, 1))
        self._stencil = list(points[(points != centre).any(axis=1)])


def _are_close(first: Sample, second: Sample, within: float = APART) -> bool:
    return bool(np.mean((first.point - second.point) ** 2) < within**2)
