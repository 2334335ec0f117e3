"""The data for one output, and how the output's entries are paired with it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.problem.outcomes.evaluations import Status
from rdim_dist.problem.outcomes.labels import HASHED
from rdim_dist.problem.outcomes.outputs import COMPLEX, LABELS, PARTS, SHAPE, Cell
from rdim_dist.tables import dates

_ROUNDING = 1e-9
"""The share of the data's range by which a grid may fall short of it."""
_SAME_LABEL = 1e-13

Cells = Mapping[str, Cell]


class Mismatch(Exception):
    """An evaluation's outputs cannot be compared with the data."""

    def __init__(self, cause: str, status: Status = Status.UNDEFINED) -> None:
        self.cause, self.status = cause, status


@dataclass(frozen=True)
class Target:
    output: str
    data: FloatArray
    """NaN where a cell is empty. Without dimensions, one number for every entry of the output."""
    sigma: FloatArray | None = None
    along: str | None = None
    positions: FloatArray | None = None
    """Where along that output each datum lies."""
    has_dates: bool = False
    labels: FloatArray | None = None
    """Of each datum, as `labels_of` gives them."""
    shape: FloatArray | None = None
    """Of the data before it was flattened, if it had several axes."""

    @property
    def takes_any_length(self) -> bool:
        return self.data.ndim == 0

    def fitted(self, cells: Cells) -> FloatArray:
        """The output where the data are. It may be NaN where they have a gap. Raises `Mismatch`."""
        if self.takes_any_length and self.data == 0 and _is_complex(cells, self.output):
            series = np.concatenate([_series(cells, self.output + part) for part in PARTS])
        else:
            series = _series(cells, self.output)
        if self.along is not None:
            series = self._interpolated(series, cells)
        elif not self.takes_any_length:
            series = self._paired(series, cells)
        used = series if self.takes_any_length else series[self._is_known]
        if unusable := np.count_nonzero(~np.isfinite(used)):
            raise Mismatch(
                f"{self.output} is nan or infinite in {unusable:,} of its {len(used):,} numbers"
                + " that have data" * (len(used) < len(series) or self.along is not None)
            )
        return series

    def residuals(self, cells: Cells) -> FloatArray:
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = (self.fitted(cells) - self.data) / (1.0 if self.sigma is None else self.sigma)
        return scaled if self.takes_any_length else scaled[self._is_known]

    def aligned(self, cells: Cells) -> tuple[FloatArray, FloatArray, bool]:
        """Where the data lie, where the output's entries do, and whether those are dates.

        If the two do not meet, one side may have dates as numbers, such as Excel's day numbers.
        """
        assert self.along is not None and self.positions is not None
        positions, grid = self.positions, _series(cells, self.along)
        if not self._covers(grid, positions):
            if self.has_dates:
                other = dates.from_numbers(grid)
                if other is not None and self._covers(other, positions):
                    return positions, other, True
            elif (other := self._as_dates) is not None and self._covers(grid, other):
                return other, grid, True
        return positions, grid, self.has_dates

    def doubt(self, cells: Cells) -> str:
        """Say so if entries are paired by position, though labels suggest another order."""
        theirs = cells.get(self.output + LABELS)
        if self.along is not None or self.takes_any_length or self.output not in cells:
            return ""
        start = f"{self.output} is paired with its data by position, though"
        if self.labels is not None and isinstance(theirs, np.ndarray):
            if not places_of(self.labels, theirs)[1].any():
                return f"{start} their labels differ. Give both the same index, or neither."
        elif any(_is_out_of_order(labels) for labels in (self.labels, theirs)):
            whose = "its labels" if self.labels is None else "the data's dates or labels"
            return f"{start} {whose} do not rise. Sort them, label both, or match with along."
        return ""

    @cached_property
    def _is_known(self) -> BoolArray:
        return np.asarray(~np.isnan(self.data))

    @cached_property
    def _as_dates(self) -> FloatArray | None:
        return None if self.positions is None else dates.from_numbers(self.positions)

    def _paired(self, series: FloatArray, cells: Cells) -> FloatArray:
        name, labels, shape = (
            self.output,
            cells.get(self.output + LABELS),
            cells.get(self.output + SHAPE),
        )
        if self.labels is not None and isinstance(labels, np.ndarray):
            if np.array_equal(labels, self.labels, equal_nan=True):
                return series
            places, is_found = places_of(self.labels, labels)
            if is_found.any():
                remedy = "To pair them by position, return an array"
                if lacking := np.count_nonzero(~is_found & self._is_known):
                    raise Mismatch(
                        f"the index of {name} lacks {lacking:,} labels of its data. {remedy}"
                    )
                if len(np.unique(labels)) < len(labels):
                    raise Mismatch(f"the index of {name} has a label twice. {remedy}")
                return np.where(is_found, series[places], np.nan)
        if self.shape is not None and shape is not None and not np.array_equal(shape, self.shape):
            own, other = (" × ".join(f"{n:.0f}" for n in np.ravel(s)) for s in (shape, self.shape))
            raise Mismatch(f"{name} has the shape {own}, but its data has {other}")
        if len(series) != len(self.data):
            raise Mismatch(
                f"{name} has {len(series):,} numbers, but its data has {len(self.data):,}"
            )
        return series

    def _interpolated(self, series: FloatArray, cells: Cells) -> FloatArray:
        positions, grid, has_dates = self.aligned(cells)
        if len(grid) != len(series):
            raise Mismatch(
                f"{self.output} has {len(series):,} numbers, but {self.along} has {len(grid):,}"
            )
        if not (is_placed := np.isfinite(grid)).any():
            raise Mismatch(f"{self.along} is nan or infinite in all of its numbers")
        grid, series = grid[is_placed], series[is_placed]
        if grid[0] > grid[-1]:
            grid, series = grid[::-1], series[::-1]
        if (np.diff(grid) < 0).any():
            raise Mismatch(f"the output {self.along} is not in rising or falling order")
        first, last, slack = self._range(positions)
        if not self._covers(grid, positions):
            shown = dates.shown if has_dates else "{:.10g}".format
            raise Mismatch(
                f"{self.along} covers {shown(grid[0])} to {shown(grid[-1])}, but the data of "
                f"{self.output} covers {shown(first)} to {shown(last)}"
            )
        fitted = np.interp(positions, grid, series)
        if not np.isfinite(fitted).all():
            # A datum that lies on the grid does not depend on the entry beside it.
            nearest = _nearest(positions, grid)
            fitted = np.where(np.abs(grid[nearest] - positions) <= slack, series[nearest], fitted)
        return fitted

    def _range(self, positions: FloatArray) -> tuple[float, float, float]:
        first, last = positions[self._is_known].min(), positions[self._is_known].max()
        return first, last, _ROUNDING * ((last - first) or abs(last))

    def _covers(self, grid: FloatArray, positions: FloatArray) -> bool:
        first, last, slack = self._range(positions)
        return bool((grid <= first + slack).any() and (grid >= last - slack).any())


def places_of(wanted: FloatArray, labels: FloatArray) -> tuple[IntArray, BoolArray]:
    """Where each wanted label is among `labels`, and whether it is there at all."""
    order = labels.argsort(kind="stable")
    places = order[_nearest(wanted, labels[order])]
    return places, np.isclose(labels[places], wanted, rtol=_SAME_LABEL, atol=0)


def _nearest(wanted: FloatArray, rising: FloatArray) -> IntArray:
    return (rising[1:] / 2 + rising[:-1] / 2).searchsorted(wanted)


def _is_out_of_order(labels: object) -> bool:
    return isinstance(labels, np.ndarray) and bool(
        ((np.diff(labels) < 0) & (labels[1:] > HASHED)).any()
    )


def _is_complex(cells: Cells, name: str) -> bool:
    return isinstance(cell := cells.get(name), str) and cell == COMPLEX


def _series(cells: Cells, name: str) -> FloatArray:
    cell = cells.get(name)
    if cell is None:
        raise Mismatch(f"the output {name} is missing", Status.MISSING)
    if _is_complex(cells, name):
        raise Mismatch(
            f"the output {name} is complex, but its data is real. Give complex data, or match "
            f"{name}.real and {name}.imag",
            Status.MALFORMED,
        )
    if isinstance(cell, str):
        raise Mismatch(f"the output {name} is a text, where match needs numbers", Status.MALFORMED)
    series = np.atleast_1d(np.asarray(cell, dtype=np.float64))
    if not len(series):
        raise Mismatch(f"the output {name} has 0 numbers")
    return series
