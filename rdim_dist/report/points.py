"""The evaluations that the report keeps in full: all of a short run, and a sample of a long one."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.problem.outcomes import outputs
from rdim_dist.problem.outcomes.evaluations import Evaluations, Status
from rdim_dist.problem.outcomes.outputs import CURVE, CURVE_STEPS, Column, Outputs
from rdim_dist.problem.roles.judge import Verdict
from rdim_dist.results.tally import Tally

MAX_SAMPLE = 3000
BEST_KEPT = 100
_MAX_NUMBERS = 5_000_000


class Outcomes:
    """How the evaluations ended, for a class that has an entry for each in these two arrays."""

    goals: FloatArray
    pruned: BoolArray

    @property
    def values(self) -> FloatArray:
        """Of the first goal."""
        return self.goals[:, 0]

    @property
    def valid(self) -> BoolArray:
        return ~np.isnan(self.values)

    @property
    def failed(self) -> BoolArray:
        return ~self.valid & ~self.pruned


@dataclass(frozen=True)
class Points(Outcomes):
    ids: IntArray
    rows: FloatArray
    goals: FloatArray
    """A column for each, in the user's signs. NaN where the evaluation has no value."""
    scores: ranking.Scores
    margins: FloatArray
    """A column for each constraint."""
    pruned: BoolArray
    curves: Column
    """A row of the step and the goal for each step, or None."""
    outputs: Outputs
    """Without series, which would make a sample of thousands of points too large."""

    @classmethod
    def of(cls, page: Evaluations, verdict: Verdict, tally: Tally) -> "Points":
        # Working out the misfit is slow, and where it is the goal the verdict has it already.
        columns = page.outputs if tally.judge.roles.is_fit else tally.judge.outputs(page)
        return cls(
            ids=page.ids,
            rows=page.rows,
            goals=verdict.values[:, None] if verdict.goals is None else verdict.goals,
            scores=tally.scores(verdict),
            margins=tally.judge.by_constraint(verdict.margins),
            pruned=page.status == Status.PRUNED,
            curves=_curves(page),
            outputs=_without_series(columns),
        )

    @classmethod
    def none(cls, variables: int, goals: int, constraints: int) -> "Points":
        whole, numbers, margins = np.empty(0, np.int64), np.empty(0), np.empty((0, constraints))
        rows, scores = np.empty((0, variables)), ranking.score(numbers, margins)
        return cls(
            whole, rows, np.empty((0, goals)), scores, margins, whole > 0, np.empty(0, object), {}
        )

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def infeasible(self) -> BoolArray:
        return self.valid & ~self.feasible

    @property
    def likely_values(self) -> FloatArray:
        """The values. A pruned evaluation gets the final value of the same rank as it had among
        the finished ones, at its last step."""
        values, finished = self.values.copy(), np.flatnonzero(self.valid & self.has_curve)
        pruned = np.flatnonzero(self.pruned & self.has_curve)
        if len(finished) < 2 or not len(pruned):
            return values
        steps, reached = np.array([curve[-1] for curve in self.curves[pruned]]).T
        known, places = np.unique(steps, return_inverse=True)
        others = np.sort([np.interp(known, *curve.T) for curve in self.curves[finished]], axis=0)
        finals = np.sort(values[finished])
        for index, place, value in zip(pruned, places, reached, strict=True):
            values[index] = np.interp(value, others[:, place], finals)
        return values

    @property
    def has_curve(self) -> BoolArray:
        return np.array([curve is not None for curve in self.curves], dtype=bool)

    @property
    def feasible(self) -> BoolArray:
        feasible: BoolArray = ranking.violation(self.scores) == 0
        return feasible

    def take(self, which: IntArray | BoolArray | slice) -> "Points":
        columns = {name: getattr(self, name)[which] for name in _ARRAYS}
        return Points(**columns, outputs={name: c[which] for name, c in self.outputs.items()})

    @staticmethod
    def join(parts: Sequence["Points"]) -> "Points":
        # An empty part lacks the outputs, which would turn their columns into slow objects.
        parts = [part for part in parts if len(part)] or parts[:1]
        columns = {name: np.concatenate([getattr(p, name) for p in parts]) for name in _ARRAYS}
        joined = outputs.join([part.outputs for part in parts], [len(part) for part in parts])
        return Points(**columns, outputs=joined)

    def best(self, count: int) -> "Points":
        """The best valid points, best first. A point that was evaluated again counts once."""
        order = ranking.order(self.scores)
        different: dict[bytes, int] = {}
        for index in order[self.valid[order]].tolist():
            if len(different) == count:
                break
            different.setdefault(self.rows[index].tobytes(), index)
        return self.take(np.array([*different.values()], dtype=np.int64))

    def led_by(self, id_: int, value: float) -> "Points":
        """With this value for one point, which ranks before the lucky ones if it is feasible."""
        goals, scores, is_it = self.goals.copy(), self.scores.copy(), self.ids == id_
        goals[is_it] = value
        violation = ranking.violation(scores[is_it])
        scores[is_it] = ranking.score(np.array([-np.inf]), violation[:, None])
        return replace(self, goals=goals, scores=scores)

    def cells(self, name: str) -> list[float | bool | str | None]:
        """One output of each point, and None where it is missing."""
        return outputs.cells_of(self.outputs.get(name, np.full(len(self), None)))

    def has(self, name: str) -> bool:
        return any(cell is not None for cell in self.cells(name))


_ARRAYS = [field.name for field in fields(Points) if field.name != "outputs"]


def _curves(page: Evaluations) -> Column:
    curves = np.full(page.count, None)
    if CURVE_STEPS in page.outputs:
        pairs = zip(*(outputs.cells_of(page.outputs[name]) for name in CURVE), strict=True)
        for index, (steps, values) in enumerate(pairs):
            if steps is not None and np.size(steps):
                curves[index] = np.column_stack([steps, values])
    return curves


def _without_series(columns: Outputs) -> Outputs:
    kept = {name: column for name, column in columns.items() if column.ndim == 1}
    for name, column in kept.items():
        if column.dtype == object:
            is_series = np.array([isinstance(cell, np.ndarray) for cell in column], dtype=bool)
            kept[name] = np.where(is_series, np.array(None), column)
    return kept


class Sampler:
    """Keeps the first points, which cover the space, the best ones, and random others."""

    def __init__(self, count: int, width: int, empty: Points) -> None:
        size = min(MAX_SAMPLE, _MAX_NUMBERS // width)
        self._is_chosen = np.full(count, count <= size)
        if count > size:
            first = size // 6
            others = np.random.default_rng(0).choice(count - first, size - first, replace=False)
            self._is_chosen[:first] = self._is_chosen[first + others] = True
        self._parts = [empty]
        self._best = empty
        self._done = 0

    def add(self, page: Points) -> None:
        self._parts.append(page.take(self._is_chosen[self._done : self._done + len(page)]))
        self._done += len(page)
        self._best = Points.join([self._best, page.best(BEST_KEPT)]).best(BEST_KEPT)

    def sample(self, more: Sequence[Points]) -> Points:
        """In order of id. Those in `more` replace any of the same id."""
        kept = Points.join([*more, *self._parts, self._best])
        return kept.take(np.unique(kept.ids, return_index=True)[1])
