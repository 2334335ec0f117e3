"""Outputs against measured data: the residuals, and the misfit that is the sum of their squares."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.problem.outcomes.outputs import LAYOUT, PARTS, Cell
from rdim_dist.problem.roles.target import Mismatch as Mismatch
from rdim_dist.problem.roles.target import Target as Target

MISFIT = "misfit"
_VOTES = 32


@dataclass(frozen=True)
class Match:
    targets: tuple[Target, ...]

    @property
    def outputs(self) -> list[str]:
        names = (name for target in self.targets for name in (target.output, target.along) if name)
        return list(dict.fromkeys(names))

    @property
    def companions(self) -> list[str]:
        """The outputs that it reads only if they are there: labels, shapes and complex parts."""
        return [target.output + ending for target in self.targets for ending in (*LAYOUT, *PARTS)]

    @property
    def has_sigma(self) -> bool:
        return any(target.sigma is not None for target in self.targets)

    def data(self) -> list[dict[str, Any]]:
        """For JSON, so that a run folder needs the data files no more."""
        return [
            {
                name: value.tolist() if isinstance(value, np.ndarray) else value
                for name, value in dataclasses.asdict(target).items()
            }
            for target in self.targets
        ]

    @classmethod
    def from_data(cls, data: Sequence[Mapping[str, Any]]) -> Self:
        def arrays(entry: Mapping[str, Any]) -> dict[str, Any]:
            return {k: np.array(v) if isinstance(v, list | float) else v for k, v in entry.items()}

        return cls(tuple(Target(**arrays(entry)) for entry in data))


class Matcher:
    """A series that is matched to a single number has no length to keep to, and a run that broke
    off early would win. So the commonest length among the first evaluations counts as right."""

    def __init__(self, match: Match) -> None:
        self.changes = 0
        """How often the right lengths have changed."""
        self._targets = match.targets
        self._open = [target.output for target in match.targets if target.takes_any_length]
        self._lengths: tuple[int, ...] = (0,) * len(self._open)
        self._votes: dict[int, tuple[int, ...]] = {}
        """The lengths of the first evaluations that have all series, by id."""

    @classmethod
    def misfits_of(cls, match: Match, evaluations: Evaluations) -> FloatArray:
        matcher = cls(match)
        matcher.learn(evaluations)
        return matcher.misfits(evaluations)

    @property
    def is_settled(self) -> bool:
        return not self._open or len(self._votes) >= _VOTES

    def learn(self, evaluations: Evaluations) -> None:
        """Imported rows decide only until the objective has returned its series."""
        if self.is_settled or (evaluations.is_imported and any(self._lengths)):
            return
        pairs = zip(evaluations.ids.tolist(), self.lengths(evaluations), strict=True)
        votes = {id_: lengths for id_, lengths in pairs if all(lengths)}
        if not evaluations.is_imported:
            votes = self._votes = dict(itertools.islice((self._votes | votes).items(), _VOTES))
        counts = Counter(votes.values())
        commonest = max(counts, key=lambda each: (counts[each], each), default=self._lengths)
        self.changes += commonest != self._lengths
        self._lengths = commonest

    def lengths(self, evaluations: Evaluations) -> list[tuple[int, ...]]:
        """For each row, those of the series whose length the data does not fix."""
        absent = [None] * evaluations.count
        sizes = []
        for name in self._open:
            own, real = (evaluations.outputs.get(n, absent) for n in (name, name + PARTS[0]))
            sizes.append(
                [2 * _size(part) or _size(cell) for cell, part in zip(own, real, strict=True)]
            )
        return list(zip(*sizes, strict=True)) if sizes else [()] * evaluations.count

    def wrong_length(self, lengths: Sequence[int]) -> str:
        for name, length, right in zip(self._open, lengths, self._lengths, strict=True):
            if length != right:
                return f"{name} has {length:,} numbers, but other evaluations return {right:,}"
        return ""

    def row(self, cells: Mapping[str, Cell]) -> FloatArray:
        """The residuals of one evaluation. Raises `Mismatch`."""
        parts = [target.residuals(cells) for target in self._targets]
        pairs = zip(self._targets, parts, strict=True)
        if cause := self.wrong_length([len(part) for t, part in pairs if t.takes_any_length]):
            raise Mismatch(cause)
        return np.concatenate(parts)

    def residuals(self, evaluations: Evaluations) -> FloatArray:
        """A row for each evaluation, of NaN where it does not match."""
        fixed = (t.data for t in self._targets if not t.takes_any_length)
        width = sum(self._lengths) + sum(np.count_nonzero(~np.isnan(data)) for data in fixed)
        matrix = np.full((evaluations.count, max(width, 1)), np.nan)
        for index in range(evaluations.count):
            try:
                matrix[index] = self.row(evaluations.cells(index))
            except Mismatch:
                continue
        return matrix

    def misfits(self, evaluations: Evaluations) -> FloatArray:
        residuals = self.residuals(evaluations)
        with np.errstate(over="ignore"):
            return np.asarray(np.square(residuals, out=residuals).sum(axis=1))


def _size(cell: Cell | None) -> int:
    return 0 if cell is None else np.size(cell)
