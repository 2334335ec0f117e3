"""One trust-region Gauss-Newton descent, from a start to a local minimum of the misfit."""

from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms.fit.geometry import Coverage
from rdim_dist.algorithms.fit.history import History, Sample
from rdim_dist.algorithms.fit.local_model import LocalModel, neighbours
from rdim_dist.algorithms.fit.subproblem import best_step
from rdim_dist.arrays import BoolArray, FloatArray
from rdim_dist.problem.space import Box
from rdim_dist.problem.taylor import Smoothness

LARGEST_RADIUS = 2.0
SMALLEST_RADIUS = 1e-9
CONVERGED_GAIN = 1e-9
"""As a share of the misfit."""
STEP_RADII = (1.0, 2.5, 0.4, 0.15)
"""The steps of one batch, in trust-region radii."""
STEP_SHARE = 0.4
PROBE_DISTANCE = 0.3
AHEAD_DISTANCE = 0.2
GOOD_RATIO, POOR_RATIO = 0.7, 0.1
SHRINK, GROW = 0.5, 2.0
UNCOVERED_SHRINK = 0.7
PATIENCE_PER_DIM = 10


class Step(NamedTuple):
    """What the model expected of a proposed step."""

    origin: Sample
    length: float
    gain: float
    """The share of the misfit that it should remove or, from an infeasible origin, of the
    violation."""
    is_covered: bool
    """Whether the model's points covered every direction."""

    def ratio(self, outcome: Sample | None) -> float:
        """The actual gain over the predicted one."""
        if outcome is None or not outcome.score < self.origin.score:
            return 0.0
        return gain(self.origin, outcome.misfit, outcome.violation) / self.gain


class Trial(NamedTuple):
    point: FloatArray
    step: Step | None = None
    """None for a probe, which only serves the next model."""


def gain(origin: Sample, misfit: float, violation: float) -> float:
    if origin.violation > 0:
        return 1 - violation / origin.violation
    return 1 - misfit / origin.misfit if origin.misfit else 0.0


class Descent:
    def __init__(self, box: Box, start: Sample, radius: float) -> None:
        self.box = box
        self.centre = start
        self.radius = radius
        self.has_converged = False
        self.promise = 1.0
        """The gain that a sound model expects at its minimum, or 1 if that is not known."""
        self.idle = 0
        """Outcomes since the centre last gained 1%."""
        self.pending: dict[int, Trial] = {}
        self._milestone = start
        self._smoothness = Smoothness()
        self._caution = 0.01
        self._steps: list[tuple[Step, Sample | None]] = []
        self._probes_due = box.dim
        """How many probes may come before the next step, if directions are unexplored."""

    def learn(self, id_: int, outcome: Sample | None) -> None:
        if step := self.pending.pop(id_).step:
            self._steps.append((step, outcome))
        self.idle += 1
        if outcome:
            self.consider(outcome)

    def consider(self, sample: Sample) -> None:
        """Move to the sample if it is better than the centre."""
        if sample.score < self.centre.score:
            self.centre = sample
            if gain(self._milestone, sample.misfit, sample.violation) > 0.01:
                self._milestone, self.idle = sample, 0

    def plan(self, count: int, history: History, rng: np.random.Generator) -> list[Trial]:
        """Up to `count` trials. There are none once it has converged."""
        self._adapt()
        for _ in range(20):
            free = self._free()
            is_exact = self.centre.misfit == self.centre.violation == 0
            if self.radius < SMALLEST_RADIUS or is_exact or not free.any():
                break
            trials = self._trials(count, history, free, rng)
            if trials is not None:
                return trials
        self.has_converged = True
        return []

    def _adapt(self) -> None:
        """Set the radius by the best step since the last plan, or else by the shortest."""
        steps, self._steps = self._steps, []
        if not steps:
            return
        violated = any(new and new.violation > step.origin.violation for step, new in steps)
        self._caution = min(0.3, 4 * self._caution) if violated else max(1e-4, self._caution / 2)
        if won := [(step, new) for step, new in steps if new and step.ratio(new) > 0]:
            step, outcome = min(won, key=lambda pair: (pair[1].violation, pair[1].misfit))
            ratio = step.ratio(outcome)
        else:
            step, ratio = min((step for step, _ in steps), key=lambda step: step.length), 0.0
        if ratio > POOR_RATIO:
            reach = step.length * (GROW if ratio > GOOD_RATIO else 1.0)
            self.radius = min(max(reach, SHRINK * self.radius), LARGEST_RADIUS)
            self._probes_due = 0
            return
        shrink = SHRINK if step.is_covered else UNCOVERED_SHRINK
        floor = 0.1 if step.is_covered else 0.3
        self.radius = min(self.radius, max(shrink * step.length, floor * self.radius))
        self._probes_due = PROBES

    def _free(self) -> BoolArray:
        """The coordinates that a move within the radius can change."""
        centre, moves = self.centre.point, self.radius * np.eye(self.box.dim)
        up, down = (self.box.snap(np.clip(centre + m, -1, 1)).diagonal() for m in (moves, -moves))
        free: BoolArray = (up != down) & ~self.box.unordered
        return free

    def _trials(
        self, count: int, history: History, free: BoolArray, rng: np.random.Generator
    ) -> list[Trial] | None:
        """None after it has narrowed the region, because the model's minimum is at the centre."""
        centre = self.centre.point
        rows = neighbours(history, centre, free)
        known = history.points[rows]
        waiting = np.reshape([trial.point for trial in self.pending.values()], (-1, len(centre)))
        is_covered = Coverage((known - centre)[:, free], self.radius).is_complete
        coverage = Coverage((np.vstack([known, waiting]) - centre)[:, free], self.radius)
        trials: list[Trial] = []
        has_model = len(rows) >= free.sum() or (len(rows) > 0 and self.idle > 2 * free.sum())
        while len(trials) < count and (
            not has_model or (self._probes_due > 0 and not coverage.is_complete)
        ):
            self._probes_due -= 1
            trials.append(self._probe(centre, PROBE_DISTANCE * self.radius, coverage, free, rng))
        if len(trials) == count:
            return trials

        near = [history.samples[row] for row in rows]
        model = LocalModel(self.centre, near, free, self._smoothness)
        self._smoothness = model.smoothness
        wanted = min(count - len(trials), max(1, round(STEP_SHARE * count)))
        steps = self._model_steps(model, free, wanted, is_covered)
        if not steps:
            if is_covered:
                self.radius *= 0.1 if self.radius > 1e-4 else 0.0
                return None
            while len(trials) < count and not coverage.is_complete:
                trials.append(
                    self._probe(centre, PROBE_DISTANCE * self.radius, coverage, free, rng)
                )
            return trials
        ahead, first = steps[0]
        assert first
        self.promise = first.gain if is_covered and first.length < 0.9 * self.radius else 1.0
        taken = np.vstack([known, waiting])
        for trial in steps:
            assert trial.step
            if np.linalg.norm(taken - trial.point, axis=1).min() > 0.05 * trial.step.length or (
                not len(waiting) and trial is steps[0]
            ):
                trials.append(trial)
                taken = np.vstack([taken, trial.point])
        # The rest explores around the main step, where the next model will probably be centred.
        distance = AHEAD_DISTANCE * first.length
        coverage = Coverage((taken - ahead)[:, free], distance)
        while len(trials) < count:
            trials.append(self._probe(ahead, distance, coverage, free, rng))
        return trials

    def _model_steps(
        self, model: LocalModel, free: BoolArray, wanted: int, is_covered: bool
    ) -> list[Trial]:
        """Steps of several lengths, if the model expects a gain from them."""
        trials: list[Trial] = []
        reach = self.radius
        for factor in STEP_RADII:
            if len(trials) == wanted:
                break
            if factor > 1 and reach < 0.9 * self.radius:
                continue
            point = self._model_minimum(model, free, factor * reach)
            step = (point - self.centre.point)[free]
            misfit = self.centre.misfit * np.sum(model.residuals(step) ** 2)
            expected = gain(self.centre, misfit, np.maximum(model.constraints(step), 0).sum())
            length = float(np.linalg.norm(step))
            if expected > CONVERGED_GAIN and length > 1e-14:
                trials.append(Trial(point, Step(self.centre, length, expected, is_covered)))
                reach = length if factor == 1 else reach
            elif not trials:
                break
        return trials

    def _model_minimum(self, model: LocalModel, free: BoolArray, radius: float) -> FloatArray:
        """Discrete coordinates are rounded, and the others then adjusted to them."""
        point = self.centre.point.copy()
        origin = point[free]
        low, high = -1 - origin, 1 - origin
        point[free] = origin + best_step(model, radius, low, high, self._caution)
        discrete = self.box.cells[free] > 0
        if discrete.any() and not discrete.all():
            rounded = (self.box.snap(np.clip(point, -1, 1)[None])[0, free] - origin) * discrete
            low, high = np.where(discrete, rounded, low), np.where(discrete, rounded, high)
            radius = float(np.hypot(radius, np.linalg.norm(rounded)))
            point[free] = origin + best_step(model, radius, low, high, self._caution)
        snapped: FloatArray = self.box.snap(np.clip(point, -1, 1)[None])[0]
        return snapped

    def _probe(
        self,
        origin: FloatArray,
        distance: float,
        coverage: Coverage,
        free: BoolArray,
        rng: np.random.Generator,
    ) -> Trial:
        """A point along the least explored axis."""
        axis = np.flatnonzero(free)[coverage.take_axis()]
        move = min(distance, 1.0) * rng.uniform(0.7, 1.0) * rng.choice([-1.0, 1.0])
        moves = np.array([move, -move, np.sign(move) * self.radius, -np.sign(move) * self.radius])
        points = np.tile(origin, (len(moves), 1))
        points[:, axis] = np.clip(origin[axis] + moves, -1, 1)
        points = self.box.snap(points)
        # The first that neither a wall nor rounding cuts short.
        return Trial(points[np.argmax(np.abs(points[:, axis] - origin[axis]) > abs(move) / 2)])


PROBES = 1
