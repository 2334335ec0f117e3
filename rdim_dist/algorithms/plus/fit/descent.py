"""One trust-region Gauss-Newton descent, from a start to a local minimum of the misfit."""

from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.algorithms.plus.fit.geometry import Coverage, movable
from rdim_dist.algorithms.plus.fit.local_model import LocalModel, nearest_rows
from rdim_dist.algorithms.plus.fit.samples import Sample
from rdim_dist.algorithms.plus.fit.subproblem import best_step
from rdim_dist.algorithms.plus.fit.trust_region import LARGEST_RADIUS, Prediction, TrustRegion
from rdim_dist.arrays import BoolArray, FloatArray
from rdim_dist.models.taylor import Smoothness
from rdim_dist.problem.space import Box

RESOLUTION = 1e-6
"""So close to a known point, only a main step that promises a notable gain is worth its cost."""
SMALLEST_RADIUS = 1e-7
TRUSTED_RADIUS = 1e-4
"""Below this radius, no predicted gain means convergence."""
SMALLEST_GAIN = 1e-9
NOTABLE_GAIN = 0.03
NOTABLE_NOISE = 0.03
"""As a share of the size of the residuals."""
NOISE_RADII = 6.0
"""A region that has shrunk into the noise is widened to so many times the noise's distance."""
STEP_SHARE = 0.4
"""Of a batch. The rest are probes."""
STEP_RADII = (1.0, 2.5, 0.4, 0.15)
"""The main step's is in trust-region radii, and the others' in lengths of the main step."""
PROBE_DISTANCE = 0.3
"""In radii."""
AHEAD_DISTANCE = 0.2
"""In lengths of the main step."""
REPEAT_DISTANCE = 0.05
"""In lengths of a step: so near to another point, it would tell nothing new."""


class TrialPoint(NamedTuple):
    point: FloatArray
    step: Prediction | None = None
    """None for a probe, which only serves the next model."""


class Descent:
    def __init__(
        self,
        box: Box,
        start: Sample,
        radius: float,
        rng: np.random.Generator,
        holds_discrete: bool = False,
    ) -> None:
        self.box = box
        self.rng = rng
        self.centre = start
        self.region = TrustRegion(radius)
        self.pending: dict[int, TrialPoint] = {}
        self.has_converged = False
        self.is_at_minimum = False
        """Whether it ended because nothing was left to gain, and not because its steps failed."""
        self.predicted_gain = 1.0
        """At the model's minimum, or 1 if the model lacks a direction or the step is cut short."""
        self.idle = 0
        """Outcomes since the last notable gain."""
        self.sensitivities = np.zeros(box.dim)
        """How fast the residuals change along each axis, relative to their size."""
        self._held = (box.cells > 0) & holds_discrete
        self._milestone = start
        self._smoothness = Smoothness()
        self._outcomes: list[tuple[Prediction, Sample | None]] = []
        self._probes_due = box.dim
        """How many probes may come before the next step, if directions are unexplored."""

    def learn(self, id_: int, outcome: Sample | None) -> None:
        """Take the outcome of a pending trial, or None if it failed."""
        if step := self.pending.pop(id_).step:
            self._outcomes.append((step, outcome))
        elif outcome is None:
            self.region.radius *= 0.5 ** (1 / self.box.dim)
        self.idle += 1
        if outcome:
            self.consider(outcome)

    def consider(self, sample: Sample) -> None:
        """Move to the sample if it is better than the centre."""
        if sample.score < self.centre.score:
            self.centre = sample
            if self._milestone.gain(sample.misfit, sample.violation) > NOTABLE_GAIN:
                self._milestone, self.idle = sample, 0

    def plan(self, count: int, history: Archive) -> list[TrialPoint]:
        """Up to `count` trials, or none if it has converged or must wait for those pending."""
        region = self.region
        if self._outcomes:
            self._probes_due = 0 if region.adapt(self._outcomes) else 1
            self._outcomes = []
        noise = self._smoothness.noise
        if region.radius < noise and noise * self.sensitivities.max() > NOTABLE_NOISE:
            # Within the noise, nearer points would only make the model worse.
            region.radius = min(NOISE_RADII * noise, LARGEST_RADIUS / 4)
        self.is_at_minimum = not any(self.centre.rank)
        while region.radius > SMALLEST_RADIUS and any(self.centre.rank):
            free = movable(self.box, self.centre.point, region.radius) & ~self._held
            if not free.any():
                break
            trials = self._trials(count, history, free)
            if trials is None:
                # Failed steps that shrink the region to nothing also leave nothing to gain.
                self.is_at_minimum = region.radius > 100 * SMALLEST_RADIUS
                region.radius *= 0.1 if region.radius > TRUSTED_RADIUS else 0.0
            elif (trials := self._without_repeats(trials, history)) or self.pending:
                return trials
            else:
                region.radius /= 2
        self.has_converged = True
        return []

    def _without_repeats(self, trials: list[TrialPoint], history: Archive) -> list[TrialPoint]:
        """Rounding and bounds can move a trial to a point that is known or pending."""
        known = np.vstack([history.points, *(each.point for each in self.pending.values())])
        fresh: list[TrialPoint] = []
        for trial in trials:
            is_notable = not fresh and trial.step and trial.step.gain > NOTABLE_GAIN
            if np.abs(known - trial.point).max(axis=1).min() > (0 if is_notable else RESOLUTION):
                known = np.vstack([known, trial.point])
                fresh.append(trial)
        return fresh

    def _trials(self, count: int, history: Archive, free: BoolArray) -> list[TrialPoint] | None:
        """None if a model that covers all directions finds nothing to gain."""
        centre, radius = self.centre.point, self.region.radius
        rows = nearest_rows(history, centre, free, radius)
        taken = np.vstack([history.points[rows], *(each.point for each in self.pending.values())])
        is_covered = Coverage(history.points[rows], centre, free, radius).is_complete
        coverage = Coverage(taken, centre, free, radius)
        trials: list[TrialPoint] = []

        def probe(around: Coverage, distance: float = PROBE_DISTANCE * radius) -> None:
            distance = max(distance, 3 * RESOLUTION)
            trials.append(TrialPoint(around.probe(self.box, distance, radius, self.rng)))

        lacks_points = len(rows) < (free.sum() if self.idle <= 2 * free.sum() else 1)
        while len(trials) < count and (
            lacks_points or (self._probes_due > 0 and not coverage.is_complete)
        ):
            self._probes_due -= 1
            probe(coverage)
        if len(trials) == count:
            return trials

        near = history.rows(rows)
        wanted = min(count - len(trials), max(1, round(STEP_SHARE * count)))
        steps = self._steps(near, free, wanted, is_covered)
        if not steps:
            while len(trials) < count and not coverage.is_complete:
                probe(coverage)
            return None if is_covered else trials
        ahead, main = steps[0]
        self.predicted_gain = main.gain if is_covered and main.length < 0.9 * radius else 1.0
        for point, step in steps:
            is_new = np.linalg.norm(taken - point, axis=1).min() > REPEAT_DISTANCE * step.length
            if is_new or (step is main and not self.pending):
                trials.append(TrialPoint(point, step))
                taken = np.vstack([taken, point])
        # The rest explores around the main step, where the next model will probably be centred.
        coverage = Coverage(taken, ahead, free, AHEAD_DISTANCE * main.length)
        while len(trials) < count:
            probe(coverage, AHEAD_DISTANCE * main.length)
        return trials

    def _steps(
        self, near: Archive, free: BoolArray, wanted: int, is_covered: bool
    ) -> list[tuple[FloatArray, Prediction]]:
        """Fit a model, and list the steps of several lengths from which it expects a gain."""
        centre, reach = self.centre, self.region.radius
        model = LocalModel(centre, near, free, self._smoothness, self.sensitivities[free])
        self._smoothness = model.smoothness
        self.sensitivities[free] = np.linalg.norm(model.jacobian(np.zeros(free.sum())), axis=0)
        steps: list[tuple[FloatArray, Prediction]] = []
        for factor in STEP_RADII:
            if factor > 1 and reach < 0.9 * self.region.radius:
                continue
            point = self._model_minimum(model, free, factor * reach)
            move = (point - centre.point)[free]
            misfit = centre.misfit * np.sum(model.residuals(move) ** 2)
            gain = centre.gain(misfit, np.maximum(model.constraints(move), 0).sum())
            if gain > SMALLEST_GAIN and (length := float(np.linalg.norm(move))) > 1e-14:
                reach = reach if steps else length
                steps.append((point, Prediction(centre, length, gain, is_covered)))
            if len(steps) in (0, wanted):
                break
        return steps

    def _model_minimum(self, model: LocalModel, free: BoolArray, radius: float) -> FloatArray:
        """Discrete coordinates are rounded, and the others then adjusted to them."""
        origin = self.centre.point[free]

        def solve(radius: float, low: FloatArray, high: FloatArray) -> FloatArray:
            point = self.centre.point.copy()
            point[free] += best_step(model, radius, low, high, self.region.caution)
            return np.asarray(self.box.snap(np.clip(point, -1, 1)[None])[0])

        point = solve(radius, -1 - origin, 1 - origin)
        discrete = self.box.cells[free] > 0
        if discrete.all() or not discrete.any():
            return point
        rounded = np.where(discrete, point[free] - origin, 0.0)
        low, high = (np.where(discrete, rounded, bound - origin) for bound in (-1, 1))
        return solve(float(np.hypot(radius, np.linalg.norm(rounded))), low, high)
