"""The map between the algorithms' box and the user's variables.

A point has three forms. In the *box* it is one number in [-1, 1] for each variable that is free to
move. As a *row* it is one float for each variable, in the user's units, with a choice as the index
of its label: this is what is sent and stored. As an *argument* it is what the objective receives.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.errors import InputError, suggest

Label = str | int | float | bool | None
Argument = FloatArray | dict[str, Any]


@dataclass(frozen=True)
class Box:
    """All that an algorithm may know of the space."""

    dim: int
    cells: IntArray
    """How many values each coordinate can take, or 0 where it is continuous."""
    unordered: BoolArray
    """Coordinates whose neighbouring cells are no more alike than any other two."""
    snap: Callable[[FloatArray], FloatArray]
    """A copy of n points, each moved to the one place that stands for its cells."""


@dataclass(frozen=True)
class Variable:
    name: str
    kind: Literal["float", "int", "choice"]
    low: float
    high: float
    log: bool = False
    labels: tuple[Label, ...] = ()

    @classmethod
    def choice(cls, name: str, labels: Sequence[Label]) -> "Variable":
        return cls(name, "choice", 0, len(labels) - 1, labels=tuple(labels))

    def shown(self, number: float) -> Label:
        """The user's value for an entry of a row."""
        if self.kind == "choice":
            return self.labels[int(number)]
        return int(number) if self.kind == "int" else number

    def number(self, value: object) -> float:
        """The entry of a row for a user's value, which must be one that the variable can take."""
        if self.kind == "choice":
            for index, label in enumerate(self.labels):
                if isinstance(label, bool) == isinstance(value, bool | np.bool_) and label == value:
                    return index
            remedy = suggest(str(value), map(str, self.labels))
            raise InputError(f"{self.name} has no choice {value!r}. {remedy}")
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"{self.name} must be a number, got {value!r}.")
        number = float(value)
        if not self.low <= number <= self.high:
            raise InputError(
                f"{self.name} is {value}, outside its bounds "
                f"[{self.shown(self.low)}, {self.shown(self.high)}]. Move it or widen them."
            )
        if self.kind == "int" and not number.is_integer():
            raise InputError(f"{self.name} must be a whole number, got {value}.")
        return number


class Space:
    """Variables whose bounds are already checked: finite, in order, and positive on a log scale."""

    def __init__(self, variables: Sequence[Variable], named: bool) -> None:
        self.variables = tuple(variables)
        self.named = named
        self.names = [variable.name for variable in variables]
        self._lows = np.array([variable.low for variable in variables], dtype=np.float64)
        highs = np.array([variable.high for variable in variables], dtype=np.float64)
        # Fixed variables stay out of the box, which needs one coordinate even if all are fixed.
        self._free = np.flatnonzero(self._lows < highs) if (self._lows < highs).any() else [0]
        free = [self.variables[index] for index in self._free]
        self._low, self._high = self._lows[self._free], highs[self._free]
        self._whole = np.flatnonzero([variable.kind != "float" for variable in free])
        self._log = np.flatnonzero([variable.log for variable in free])

        # Half a step more on each side gives the end values of a whole number a full cell.
        edges = np.array([self._low, self._high])
        edges[:, self._whole] += [[-0.5], [0.5]]
        edges[:, self._log] = np.log(edges[:, self._log])
        # Halving first keeps bounds near the largest float from overflowing.
        self._centre = edges[0] / 2 + edges[1] / 2
        self._radius = edges[1] / 2 - edges[0] / 2

        # NumPy combines a small array with one number much faster than with a row of them.
        self._scales = [
            column[0] if (column == column[0]).all() else column
            for column in (self._radius, self._centre, self._low, self._high)
        ]

        cells = np.zeros(len(free), dtype=np.int64)
        cells[self._whole] = self._high[self._whole] - self._low[self._whole] + 1
        unordered = np.array([variable.kind == "choice" for variable in free])
        self.box = Box(len(free), cells, unordered, self._snap)

    @classmethod
    def vector(cls, bounds: Sequence[Sequence[float]]) -> "Space":
        variables = [Variable(f"x{i}", "float", low, high) for i, (low, high) in enumerate(bounds)]
        return cls(variables, named=False)

    @property
    def size(self) -> float:
        """How many different points there are; infinite with a continuous variable."""
        return math.prod(
            math.inf if variable.kind == "float" else variable.high - variable.low + 1.0
            for variable in self.variables
            if variable.low < variable.high
        )

    def decode(self, points: FloatArray) -> FloatArray:
        """Rows for n points of the box."""
        radius, centre, low, high = self._scales
        free: FloatArray = points * radius
        free += centre
        if len(self._log):
            free[:, self._log] = np.exp(free[:, self._log])
        if len(self._whole):
            free[:, self._whole] = np.floor(free[:, self._whole] + 0.5)
        free.clip(low, high, out=free)
        if len(self._free) == len(self.variables):
            return free
        rows = np.tile(self._lows, (len(points), 1))
        rows[:, self._free] = free
        return rows

    def encode(self, rows: FloatArray) -> FloatArray:
        """Points of the box for n rows."""
        free = rows[:, self._free]
        free[:, self._log] = np.log(free[:, self._log])
        radius = np.where(self._radius > 0, self._radius, 1.0)
        points: FloatArray = np.clip((free - self._centre) / radius, -1.0, 1.0)
        return np.ascontiguousarray(points)

    def argument(self, row: FloatArray) -> Argument:
        """What the objective receives: its own copy, which it may change."""
        if not self.named:
            return row.copy()
        return {v.name: v.shown(x) for v, x in zip(self.variables, row.tolist(), strict=True)}

    def plain(self, row: FloatArray) -> list[float] | dict[str, Any]:
        """A row as data for JSON or YAML."""
        argument = self.argument(row)
        return argument if isinstance(argument, dict) else [float(x) for x in argument]

    def row(self, point: object) -> FloatArray:
        """The row for a point that the user wrote, checked against the variables."""
        if self.named:
            values = self._in_order(point)
        elif isinstance(point, list | tuple | np.ndarray) and len(point) == len(self.names):
            values = list(point)
        else:
            raise InputError(f"a point is a list of {len(self.names)} numbers, got {point!r}.")
        numbers = [v.number(value) for v, value in zip(self.variables, values, strict=True)]
        return np.array(numbers, dtype=np.float64)

    def _in_order(self, point: object) -> list[Any]:
        if not isinstance(point, Mapping):
            raise InputError(f"a point gives {', '.join(self.names)} by name, got {point!r}.")
        for name in point:
            if name not in self.names:
                raise InputError(f"there is no variable {name}. {suggest(str(name), self.names)}")
        missing = [v.name for v in self.variables if v.name not in point and v.low < v.high]
        if missing:
            raise InputError(f"the point lacks {', '.join(missing)}. Give every variable.")
        return [point.get(v.name, v.shown(v.low)) for v in self.variables]

    def _snap(self, points: FloatArray) -> FloatArray:
        snapped = points.copy()
        if len(self._whole):
            snapped[:, self._whole] = self.encode(self.decode(points))[:, self._whole]
        return snapped
