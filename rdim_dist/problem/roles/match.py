"""Outputs against measured data: the residuals, and the misfit that is the sum of their squares."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.outcomes.evaluations import Evaluations, Status
from rdim_dist.problem.outcomes.outputs import Cell
from rdim_dist.tables import dates

MISFIT = "misfit"
_VOTES = 32
_ROUNDING = 1e-9
"""The share of the data's range by which a grid may fall short of it."""


class Mismatch(Exception):
    """An evaluation's outputs cannot be compared with the data."""

    def __init__(self, cause: str, status: Status = Status.UNDEFINED) -> None:
        self.cause, self.status = cause, status


@dataclass(frozen=True)
class Target:
    """The data for one output."""

    output: str
    data: FloatArray
    """NaN where a cell is empty. Without dimensions, one number for every entry of the output."""
    sigma: FloatArray | None = None
    along: str | None = None
    positions: FloatArray | None = None
    """Where along that output each datum lies."""
    has_dates: bool = False

    @property
    def takes_any_length(self) -> bool:
        return self.data.ndim == 0

    def fitted(self, cells: Mapping[str, Cell]) -> FloatArray:
        """The output where the data are. Raises `Mismatch`."""
        series = _series(cells, self.output)
        if self.along is not None:
            return self._interpolated(series, _series(cells, self.along))
        if not self.takes_any_length and len(series) != len(self.data):
            raise Mismatch(
                f"{self.output} has {len(series):,} numbers, but its data has {len(self.data):,}"
            )
        return series

    def residuals(self, cells: Mapping[str, Cell]) -> FloatArray:
        with np.errstate(over="ignore"):
            scaled = (self.fitted(cells) - self.data) / (1.0 if self.sigma is None else self.sigma)
        return scaled if self.takes_any_length else scaled[~np.isnan(self.data)]

    def _interpolated(self, series: FloatArray, grid: FloatArray) -> FloatArray:
        assert self.positions is not None
        if len(grid) != len(series):
            raise Mismatch(
                f"{self.output} has {len(series):,} numbers, but {self.along} has {len(grid):,}"
            )
        if grid[0] > grid[-1]:
            grid, series = grid[::-1], series[::-1]
        if (np.diff(grid) < 0).any():
            raise Mismatch(f"the output {self.along} is not in rising or falling order")
        wanted = self.positions[~np.isnan(self.data)]
        first, last = wanted.min(), wanted.max()
        slack = _ROUNDING * ((last - first) or abs(last))
        if grid[0] > first + slack or grid[-1] < last - slack:
            raise Mismatch(
                f"{self.along} covers {self._span(grid[0], grid[-1])}, but the data of "
                f"{self.output} covers {self._span(first, last)}"
            )
        return np.interp(self.positions, grid, series)

    def _span(self, *ends: float) -> str:
        return " to ".join(dates.shown(end) if self.has_dates else f"{end:.10g}" for end in ends)


@dataclass(frozen=True)
class Match:
    targets: tuple[Target, ...]

    @property
    def outputs(self) -> list[str]:
        names = (name for target in self.targets for name in (target.output, target.along) if name)
        return list(dict.fromkeys(names))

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
        columns = [evaluations.outputs.get(name, absent) for name in self._open]
        sizes = [[0 if cell is None else np.size(cell) for cell in column] for column in columns]
        return list(zip(*sizes, strict=True)) if sizes else [()] * evaluations.count

    def wrong_length(self, lengths: Sequence[int]) -> str:
        for name, length, right in zip(self._open, lengths, self._lengths, strict=True):
            if length != right:
                return f"{name} has {length:,} numbers, but other evaluations return {right:,}"
        return ""

    def row(self, cells: Mapping[str, Cell]) -> FloatArray:
        """The residuals of one evaluation. Raises `Mismatch`."""
        parts = [target.residuals(cells) for target in self._targets]
        if cause := self.wrong_length([np.size(cells[name]) for name in self._open]):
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


def _series(cells: Mapping[str, Cell], name: str) -> FloatArray:
    cell = cells.get(name)
    if cell is None:
        raise Mismatch(f"the output {name} is missing", Status.MISSING)
    if isinstance(cell, str):
        raise Mismatch(f"the output {name} is a text, where match needs numbers", Status.MALFORMED)
    series = np.atleast_1d(np.asarray(cell, dtype=np.float64))
    if not len(series):
        raise Mismatch(f"the output {name} has 0 numbers")
    if unusable := np.count_nonzero(~np.isfinite(series)):
        raise Mismatch(f"{name} is nan or infinite in {unusable:,} of its {len(series):,} numbers")
    return series
