"""The evaluations that the report keeps in full: all of a short run, and a sample of a long one."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.problem import outputs
from rdim_dist.problem.outputs import Outputs

MAX_SAMPLE = 3000
BEST_KEPT = 100
_MAX_NUMBERS = 5_000_000


@dataclass(frozen=True)
class Points:
    indices: IntArray
    """Places in order of id, where imported rows come first."""
    ids: IntArray
    rows: FloatArray
    goals: FloatArray
    """A column for each, in the user's signs. NaN where the evaluation failed."""
    scores: ranking.Scores
    margins: FloatArray
    """A column for each constraint."""
    outputs: Outputs

    @classmethod
    def none(cls, variables: int, goals: int, constraints: int) -> "Points":
        whole, numbers, margins = np.empty(0, np.int64), np.empty(0), np.empty((0, constraints))
        rows, scores = np.empty((0, variables)), ranking.score(numbers, margins)
        return cls(whole, whole, rows, np.empty((0, goals)), scores, margins, {})

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def values(self) -> FloatArray:
        """Of the first goal."""
        return self.goals[:, 0]

    @property
    def failed(self) -> BoolArray:
        return np.isnan(self.values)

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
        for index in order[~self.failed[order]].tolist():
            if len(different) == count:
                break
            different.setdefault(self.rows[index].tobytes(), index)
        return self.take(np.array([*different.values()], dtype=np.int64))

    def cells(self, name: str) -> list[float | bool | str | None]:
        """One output of each point, and None where it is missing."""
        return outputs.cells_of(self.outputs.get(name, np.full(len(self), None)))

    def has(self, name: str) -> bool:
        return any(cell is not None for cell in self.cells(name))


_ARRAYS = [field.name for field in fields(Points) if field.name != "outputs"]


def without_series(columns: Outputs) -> Outputs:
    """Series would make a sample of thousands of points too large."""
    kept = {name: column for name, column in columns.items() if column.ndim == 1}
    for name, column in kept.items():
        if column.dtype == object:
            is_series = np.array([isinstance(cell, np.ndarray) for cell in column], dtype=bool)
            kept[name] = np.where(is_series, np.array(None), column)
    return kept


class Sampler:
    """Keeps the first points, which cover the space, the best and the wanted ones, and
    random others."""

    def __init__(self, count: int, width: int, empty: Points, wanted_ids: IntArray) -> None:
        size = min(MAX_SAMPLE, _MAX_NUMBERS // width)
        self._is_chosen = np.full(count, count <= size)
        if count > size:
            first = size // 6
            others = np.random.default_rng(0).choice(count - first, size - first, replace=False)
            self._is_chosen[:first] = self._is_chosen[first + others] = True
        self._parts = [empty]
        self._best = empty
        self._wanted_ids = wanted_ids

    def add(self, page: Points) -> None:
        is_wanted = np.isin(page.ids, self._wanted_ids)
        self._parts.append(page.take(self._is_chosen[page.indices] | is_wanted))
        self._best = Points.join([self._best, page.best(BEST_KEPT)]).best(BEST_KEPT)

    def sample(self) -> Points:
        """In order of id."""
        kept = Points.join([*self._parts, self._best])
        return kept.take(np.unique(kept.indices, return_index=True)[1])
