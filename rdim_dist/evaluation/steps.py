"""The steps of one evaluation: its curve, and whether it is worth going on."""

import math
from collections.abc import Iterator

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.objectives.contract import EndedEarly
from rdim_dist.problem.outcomes.evaluations import Evaluations, Status
from rdim_dist.problem.outcomes.outputs import CURVE_STEPS, CURVE_VALUES, VALUE
from rdim_dist.problem.outcomes.returned import outcome_of
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.judge import Judge

MAX_CURVE_POINTS = 256


Cutoffs = dict[int, dict[int, float]]
"""By id and step: prune if the best loss so far is above this. A loss is the goal, to minimize.

A task carries these with it, so that no outcome depends on timing or needs a message."""


class Steps:
    def __init__(self, roles: Roles, id_: int, row: FloatArray, cutoffs: Cutoffs | None) -> None:
        self._roles, self._row = roles, row
        self._limits = cutoffs.get(id_, {}) if cutoffs else {}
        self._count = 0
        self._best = math.inf
        self._last = (0, math.nan)
        self._stride = 1
        self._curve: dict[int, tuple[float, int]] = {}
        """For each run of `_stride` steps: its least loss, and the step of that."""
        self._outcome: Evaluations

    def follow(self, results: Iterator[object]) -> object:
        """Take the steps of a generator. Returns what it returns, or else its last result."""
        last = None
        while True:
            try:
                last = next(results)
            except StopIteration as end:
                return last if end.value is None else end.value
            self.take(last)

    def take(self, result: object) -> None:
        """Outputs, or the goal's value alone. Raises `EndedEarly` to make this the last step."""
        self._count += 1
        self._outcome = outcome_of(result)
        value = self._goal()
        if value is not None and math.isnan(value):
            self._outcome.set(status=Status.UNDEFINED, cause="the goal is nan at a step")
            raise EndedEarly
        if value is not None and math.isfinite(value):
            loss = self._roles.sign * value
            self._best, self._last = min(self._best, loss), (self._count, loss)
            self._note(loss, self._count)
        if math.inf > self._best > self._limits.get(self._count, math.inf):
            self._outcome.set(status=Status.PRUNED)
            raise EndedEarly

    def ended(self) -> Evaluations:
        """The outcome after `EndedEarly`."""
        if self._roles.goal.name != VALUE and self._outcome.outputs.keys() == {VALUE}:
            self._outcome.outputs.clear()  # It was the goal's value, which is no such output.
        return self._outcome

    def added_to(self, outcome: Evaluations) -> Evaluations:
        if self._curve:
            points = dict([*((step, loss) for loss, step in self._curve.values()), self._last])
            outcome.outputs[CURVE_STEPS] = np.array([list(points)], dtype=np.float64)
            outcome.outputs[CURVE_VALUES] = self._roles.sign * np.array([list(points.values())])
        return outcome.set(steps=self._count) if self._count else outcome

    def _goal(self) -> float | None:
        """None where the step lacks an output for it, as one that only the last step gives."""
        roles, outputs = self._roles, self._outcome.outputs
        if outputs.keys() == {VALUE} and outputs[VALUE].shape == (1,):
            return None if outputs[VALUE].dtype == object else float(outputs[VALUE][0])
        if not outputs or not outputs.keys() >= set(roles.needed_by(roles.goal)):
            return None
        value = Judge(roles).goal_values(self._outcome.set(ids=0, rows=self._row[None])).item()
        has_nan = any(c.dtype != object and np.isnan(c).any() for c in outputs.values())
        is_still_growing = math.isnan(value) and roles.needs_misfit and not has_nan
        return None if is_still_growing else value

    def _note(self, loss: float, step: int) -> None:
        run = (step - 1) // self._stride
        self._curve[run] = min(self._curve.get(run, (math.inf, 0)), (loss, step))
        if len(self._curve) >= MAX_CURVE_POINTS:
            kept, self._curve, self._stride = self._curve, {}, 2 * self._stride
            for earlier in kept.values():
                self._note(*earlier)
