"""The map between the algorithms' box and the user's variables.

A point has three forms. In the *box* it is one number in [-1, 1] for each variable that is free to
move. As a *row* it is one float for each variable, in the user's units, with a choice as the index
of its label: this is what is sent and stored. As an *argument* it is what the objective receives.

In a row, an inactive variable is set to its `low`, so equal arguments have equal rows.
"""

import dataclasses
import enum
import graphlib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.errors import InputError, suggest
from rdim_dist.problem.expressions import Condition
from rdim_dist.problem.space.variable import Label, Variable, are_listed_by_size

Argument = FloatArray | dict[str, Any]

_MAX_COUNTED = 4_000_000
"""The most entries (rows times variables) that `size` enumerates."""


class Inactive(enum.Enum):
    INACTIVE = "inactive"


INACTIVE = Inactive.INACTIVE


@dataclass(frozen=True)
class Box:
    """All that an algorithm may know of the space."""

    dim: int
    cells: IntArray
    """How many values each coordinate can take, or 0 where it is continuous."""
    unordered: BoolArray
    """Coordinates whose neighbouring cells are no more alike than any other two."""
    snap: Callable[[FloatArray], FloatArray]
    """Copies n points, moving each discrete coordinate to the fixed position of its value, and each
    inactive one to 0."""
    may_be_ordered: frozenset[int] = frozenset()
    """The coordinates whose labels are numbers listed by size, even if they are unordered."""


class Space:
    """The search space. The bounds must be finite, in order, and positive on a log scale.

    Raises `graphlib.CycleError` if the variables' conditions depend on each other in a cycle.
    """

    def __init__(self, variables: Sequence[Variable], named: bool) -> None:
        self.variables = tuple(variables)
        self.named = named
        self.names = [variable.name for variable in variables]
        self._places = {name: place for place, name in enumerate(self.names)}
        self._conditions = self._conditions_in_order()
        mentioned = {name for condition in self._conditions.values() for name in condition.names}
        self.deciding = sorted(self._places[name] for name in mentioned)
        """The row indices of the variables that decide whether others are active."""
        self._lows = np.array([variable.low for variable in variables], dtype=np.float64)
        highs = np.array([variable.high for variable in variables], dtype=np.float64)
        # Fixed variables stay out of the box, which needs one coordinate even if all are fixed.
        is_free = self._lows < highs
        self.free: IntArray = np.flatnonzero(is_free) if is_free.any() else np.array([0])
        """The row index of each coordinate of the box."""
        free = [self.variables[index] for index in self.free]
        self._low, self._high = self._lows[self.free], highs[self.free]
        self._discrete = np.flatnonzero([variable.is_discrete for variable in free])
        self._whole = np.flatnonzero([v.is_discrete and v.step is None for v in free])
        self._stepped = [(i, variable) for i, variable in enumerate(free) if variable.step]
        self._log = np.flatnonzero([variable.log for variable in free])

        # Half a step more on each side gives the end values of a discrete variable a full cell.
        edges = np.array([self._low, self._high])
        edges[:, self._whole] += [[-0.5], [0.5]]
        for index, variable in self._stepped:
            half = (variable.step or 0.0) / 2
            edges[:, index] += [-min(half, variable.low / 2) if variable.log else -half, half]
        edges[:, self._log] = np.log(edges[:, self._log])
        # Halving first keeps bounds near the largest float from overflowing.
        self._centre = edges[0] / 2 + edges[1] / 2
        self._radius = edges[1] / 2 - edges[0] / 2

        # NumPy combines a small array with one number much faster than with a row of them.
        self._scales = [
            column[0] if (column == column[0]).all() else column
            for column in (self._radius, self._centre, self._low, self._high)
        ]
        ends = self._scaled(np.repeat([[-1.0], [1.0]], len(free), axis=1))
        self._misses_bounds = bool((ends != [self._low, self._high]).any())

        cells = np.array([v.size if v.is_discrete else 0 for v in free], dtype=np.int64)
        unordered = np.array([v.kind == "choice" and not v.ordered for v in free])
        by_size = frozenset(i for i, v in enumerate(free) if are_listed_by_size(v.labels))
        self.box = Box(len(free), cells, unordered, self._snap, by_size)

    @classmethod
    def vector(cls, bounds: Sequence[Sequence[float]]) -> "Space":
        variables = [Variable(f"x{i}", "float", low, high) for i, (low, high) in enumerate(bounds)]
        return cls(variables, named=False)

    def data(self) -> dict[str, Any]:
        """Return the space as data for JSON."""
        return {"named": self.named, "variables": [dataclasses.asdict(v) for v in self.variables]}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Space":
        """Rebuild a space from `data`, also as earlier releases stored it."""
        return cls([Variable(**fields) for fields in data["variables"]], data["named"])

    @cached_property
    def size(self) -> float:
        """How many different points there are; infinite with a continuous variable.

        An upper bound if the variables that conditions mention have too many combinations.
        """
        sizes = np.array([variable.size for variable in self.variables])
        rows = self.combinations(self.deciding, _MAX_COUNTED // len(sizes))
        if rows is None:
            return float(math.prod(sizes.tolist()))
        sizes[self.deciding] = 1.0
        with np.errstate(over="ignore"):
            return float(np.where(self.active(rows), sizes, 1.0).prod(axis=1).sum())

    def combinations(self, places: Iterable[int], limit: int) -> FloatArray | None:
        """List all distinct rows that vary the variables at `places` and keep the rest at `low`.

        Returns None if there are more than `limit`. `places` must include `deciding`.
        """
        chosen = set(places)
        always = sorted(chosen - set(self._conditions), reverse=True)
        rows, active = self._lows[None].copy(), np.ones((1, len(self._lows)), dtype=bool)
        for place in [*always, *self._conditions]:
            self._decide(place, rows, active)
            variable = self.variables[place]
            counts = np.where(active[:, place] & (place in chosen), variable.size, 1.0)
            if counts.sum() > limit:
                return None
            repeats = counts.astype(np.int64)
            rows, active = rows.repeat(repeats, axis=0), active.repeat(repeats, axis=0)
            starts = (counts.cumsum() - counts).repeat(repeats)
            rows[:, place] = variable.at(np.arange(len(rows)) - starts)
        return rows

    def rounded(self, rows: FloatArray) -> FloatArray:
        """Round each variable to the nearest value that it can take."""
        rows = rows.copy()
        rows[:, self.free] = self._round(rows[:, self.free])
        return rows

    def decode(self, points: FloatArray) -> FloatArray:
        """Convert n points of the box to rows."""
        rows = self.decode_all(points)
        return self.canonical(rows) if self._conditions else rows

    def decode_all(self, points: FloatArray) -> FloatArray:
        """Like `decode`, but inactive variables keep the values they would have if active."""
        free = self._scaled(points)
        if self._misses_bounds:
            # Rounding would turn a bound of 0.1 into 0.10000000000000009.
            np.copyto(free, self._low, where=points <= -1.0)
            np.copyto(free, self._high, where=points >= 1.0)
        if len(self.free) == len(self.variables):
            return free
        rows = np.tile(self._lows, (len(points), 1))
        rows[:, self.free] = free
        return rows

    def encode(self, rows: FloatArray) -> FloatArray:
        """Convert n rows to points of the box. Inactive variables get the coordinate 0."""
        points = self.encode_all(rows)
        if self._conditions:
            points[~self.active(rows)[:, self.free]] = 0.0
        return points

    def encode_all(self, rows: FloatArray) -> FloatArray:
        """The inverse of `decode_all`."""
        free = rows[:, self.free]
        free[:, self._log] = np.log(free[:, self._log])
        radius = np.where(self._radius > 0, self._radius, 1.0)
        points: FloatArray = np.clip((free - self._centre) / radius, -1.0, 1.0)
        return np.ascontiguousarray(points)

    def active(self, rows: FloatArray) -> BoolArray:
        """Mark the active variables in each row. An undefined condition counts as false."""
        active = np.ones(rows.shape, dtype=bool)
        for place in self._conditions:
            self._decide(place, rows, active)
        return active

    def canonical(self, rows: FloatArray) -> FloatArray:
        """Return the rows with each inactive variable set to its `low`."""
        return np.where(self.active(rows), rows, self._lows) if self._conditions else rows

    def columns(self, rows: FloatArray, names: Iterable[str]) -> dict[str, NDArray[Any]]:
        """Return the variables among `names` as the columns that expressions take."""
        return self._columns(rows, names, self.active(rows) if self._conditions else None)

    def applies(self, rows: FloatArray, names: Iterable[str]) -> BoolArray:
        """Mark the rows to which a constraint on `names` applies.

        It counts as met where it mentions an inactive variable that has no `otherwise`.
        """
        places = [self._places.get(name) for name in names]
        absent = [p for p in places if p in self._conditions and not self.variables[p].otherwise]
        if not absent:
            return np.ones(len(rows), dtype=bool)
        return np.asarray(self.active(rows)[:, absent].all(axis=1))

    def shown(self, row: FloatArray) -> list[Label | Inactive]:
        """Return each variable's value for display: `INACTIVE` even if `otherwise` is passed."""
        values = [v.shown(x) for v, x in zip(self.variables, row.tolist(), strict=True)]
        if not self._conditions:
            return [*values]
        active = self.active(row[None])[0]
        return [value if is_on else INACTIVE for value, is_on in zip(values, active, strict=True)]

    def argument(self, row: FloatArray) -> Argument:
        """Convert a row to the objective's argument, a copy that the objective may change."""
        if not self.named:
            return row.copy()
        if not self._conditions:
            return {v.name: v.shown(x) for v, x in zip(self.variables, row.tolist(), strict=True)}
        return self.arguments(row[None])[0]

    def arguments(self, rows: FloatArray) -> list[Argument]:
        """Convert n rows to the objective's arguments."""
        if not self._conditions:
            return [self.argument(row) for row in rows]
        return [
            {
                variable.name: variable.shown(number) if is_on else variable.otherwise[0]
                for variable, number, is_on in zip(self.variables, row, active, strict=True)
                if is_on or variable.otherwise
            }
            for row, active in zip(rows.tolist(), self.active(rows).tolist(), strict=True)
        ]

    def plain(self, row: FloatArray) -> list[float] | dict[str, Any]:
        """Convert a row to data for JSON or YAML."""
        argument = self.argument(row)
        return argument if isinstance(argument, dict) else [float(x) for x in argument]

    def row(self, point: object) -> FloatArray:
        """Check a point that the user wrote against the variables, and convert it to a row.

        An inactive variable may be left out, and whatever is given for it is ignored.
        """
        if self.named:
            return self._named_row(point)
        if not isinstance(point, list | tuple | np.ndarray) or len(point) != len(self.names):
            raise InputError(f"a point is a list of {len(self.names)} numbers, got {point!r}.")
        numbers = [v.number(value) for v, value in zip(self.variables, point, strict=True)]
        return np.array(numbers, dtype=np.float64)

    def _named_row(self, point: object) -> FloatArray:
        if not isinstance(point, Mapping):
            raise InputError(f"a point gives {', '.join(self.names)} by name, got {point!r}.")
        for name in point:
            if name not in self._places:
                raise InputError(f"there is no variable {name}. {suggest(str(name), self.names)}")
        row, active = self._lows.copy(), np.ones((1, len(self._lows)), dtype=bool)
        missing: list[str] = []
        always = [place for place in range(len(row)) if place not in self._conditions]
        for place in [*always, *self._conditions]:
            variable = self.variables[place]
            self._decide(place, row[None], active)
            if not active[0, place] or (missing and variable.when):
                continue
            if variable.name in point:
                row[place] = variable.number(point[variable.name])
            elif variable.low < variable.high:
                missing.append(variable.name)
        if missing:
            which = "active variable" if self._conditions else "variable"
            raise InputError(f"the point lacks {', '.join(missing)}. Give every {which}.")
        return row

    def _conditions_in_order(self) -> dict[int, Condition]:
        """Return the conditions by row index, each after those of the variables it mentions."""
        conditions = {v.name: Condition(v.when) for v in self.variables if v.when is not None}
        graph = {name: condition.names for name, condition in conditions.items()}
        order = graphlib.TopologicalSorter(graph).static_order()
        return {self._places[name]: conditions[name] for name in order if name in conditions}

    def _decide(self, place: int, rows: FloatArray, active: BoolArray) -> None:
        """Fill in one column of `active`. Those of the variables it depends on must be filled."""
        if (condition := self._conditions.get(place)) is not None:
            columns = self._columns(rows, condition.names, active)
            active[:, place] = (condition.margins(columns, len(rows)) <= 0).all(axis=1)

    def _columns(
        self, rows: FloatArray, names: Iterable[str], active: BoolArray | None
    ) -> dict[str, NDArray[Any]]:
        columns = {}
        for name in names:
            if (place := self._places.get(name)) is None:
                continue
            variable, column = self.variables[place], rows[:, place]
            table = self._label_tables.get(place)
            if table is not None and variable.labels:
                column = table[column.astype(np.intp)]
            if active is not None and variable.when is not None:
                if table is not None and variable.otherwise:
                    column = np.where(active[:, place], column, table[-1:])
                else:
                    absent = np.array(None if column.dtype == object else np.nan)
                    column = np.where(active[:, place], column, absent)
            columns[name] = column
        return columns

    @cached_property
    def _label_tables(self) -> dict[int, NDArray[Any]]:
        return {
            place: np.array(labels, object if any(isinstance(x, str) for x in labels) else float)
            for place, variable in enumerate(self.variables)
            if (labels := variable.comparable_labels)
        }

    def _scaled(self, points: FloatArray) -> FloatArray:
        radius, centre = self._scales[:2]
        free: FloatArray = points * radius
        free += centre
        if len(self._log):
            free[:, self._log] = np.exp(free[:, self._log])
        return self._round(free)

    def _round(self, free: FloatArray) -> FloatArray:
        low, high = self._scales[2:]
        if len(self._whole):
            free[:, self._whole] = np.floor(free[:, self._whole] + 0.5)
        for index, variable in self._stepped:
            free[:, index] = variable.at(variable.index(free[:, index]))
        return free.clip(low, high, out=free)

    def _snap(self, points: FloatArray) -> FloatArray:
        snapped = points.copy()
        if len(self._discrete) or self._conditions:
            rows = self.decode_all(points)
            snapped[:, self._discrete] = self.encode_all(rows)[:, self._discrete]
            if self._conditions:
                snapped[~self.active(rows)[:, self.free]] = 0.0
        return snapped
