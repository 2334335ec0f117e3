"""One variable: the values that it can take, and the number that stands for each in a row."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from numbers import Real
from typing import Any, Literal

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.errors import InputError, suggest
from rdim_dist.problem.expressions.syntax import NULL

Label = str | int | float | bool | None

_GRID_TOLERANCE = 1e-6
"""How far from the grid a given value may be, in steps."""


def are_listed_by_size(labels: Sequence[Any]) -> bool:
    """Whether they are three or more numbers, in rising or falling order."""
    if len(labels) < 3 or not all(isinstance(x, Real) and not isinstance(x, bool) for x in labels):
        return False
    pairs = list(itertools.pairwise(labels))
    return all(a < b for a, b in pairs) or all(a > b for a, b in pairs)


@dataclass(frozen=True)
class Variable:
    """Plain data, as it is stored with a run."""

    name: str
    kind: Literal["float", "int", "choice"]
    low: float
    high: float
    """The upper bound. With a step, this is the last value of the grid."""
    log: bool = False
    labels: tuple[Label, ...] = ()
    ordered: bool = False
    """Whether neighbouring labels are alike."""
    step: float | None = None
    when: str | None = None
    """The condition under which the variable is active."""
    otherwise: tuple[Label, ...] = ()
    """The value passed while the variable is inactive, as a tuple of one item or none."""

    def __post_init__(self) -> None:
        # JSON gives tuples back as lists.
        for field in ("labels", "otherwise"):
            object.__setattr__(self, field, tuple(getattr(self, field)))

    @classmethod
    def choice(cls, name: str, labels: Sequence[Label], ordered: bool = False) -> "Variable":
        return cls(name, "choice", 0, len(labels) - 1, labels=tuple(labels), ordered=ordered)

    @cached_property
    def size(self) -> float:
        """How many values it can take; infinite if it is continuous."""
        if self.step is not None:
            return float(
                round((_decimal(self.high) - _decimal(self.low)) / _decimal(self.step)) + 1
            )
        if self.kind == "float" and self.low < self.high:
            return math.inf
        return self.high - self.low + 1.0

    @property
    def is_discrete(self) -> bool:
        return self.kind != "float" or self.step is not None

    @property
    def comparable_labels(self) -> list[str | float]:
        """Its labels and its `otherwise`, as expressions see them."""
        return [NULL if label is None else label for label in self.labels + self.otherwise]

    def at(self, indices: FloatArray) -> FloatArray:
        """Convert indices of a discrete variable's values, from 0, to entries of a row."""
        if self.step is None:
            return self.low + indices
        low, step, denominator = self._grid
        if max(abs(low), abs(low + step * (int(self.size) - 1)), step, denominator) < 2**52:
            numbers = (low + step * indices) / denominator
        else:
            numbers = np.array([(low + step * int(index)) / denominator for index in indices])
        return np.where(indices == self.size - 1, self.high, numbers)

    def index(self, numbers: FloatArray) -> FloatArray:
        """Return the index of the nearest value: the inverse of `at`."""
        return np.clip(np.floor((numbers - self.low) / (self.step or 1.0) + 0.5), 0, self.size - 1)

    @cached_property
    def _grid(self) -> tuple[int, int, int]:
        """The numerators of low and step, and their denominator, so that 3 × 0.05 gives 0.15."""
        low, step = _decimal(self.low), _decimal(self.step or 1.0)
        denominator = math.lcm(low.denominator, step.denominator)
        return int(low * denominator), int(step * denominator), denominator

    def shown(self, number: float) -> Label:
        """Convert an entry of a row to the user's value."""
        if self.kind == "choice":
            return self.labels[int(number)]
        return int(number) if self.kind == "int" else number

    def number(self, value: object) -> float:
        """Convert a user's value to an entry of a row. Raises `InputError` if it is not allowed."""
        if self.kind == "choice":
            for index, label in enumerate(self.labels):
                if isinstance(label, bool) == isinstance(value, bool | np.bool_) and label == value:
                    return index
            remedy = suggest(str(value), map(str, self.labels))
            word = "value" if self.ordered else "choice"
            raise InputError(f"{self.name} has no {word} {value!r}. {remedy}")
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"{self.name} must be a number, got {value!r}.")
        number = float(value)
        slack = _GRID_TOLERANCE * (self.step or 0.0) if self.kind == "float" else 0.0
        if not self.low - slack <= number <= self.high + slack:
            raise InputError(
                f"{self.name} is {value}, outside its bounds "
                f"[{self.shown(self.low)}, {self.shown(self.high)}]. Move it or widen them."
            )
        if self.kind == "int" and not number.is_integer():
            raise InputError(f"{self.name} must be a whole number, got {value}.")
        if self.step is None:
            return number
        nearest = float(self.at(self.index(np.array([number])))[0])
        if abs(nearest - number) > slack:
            raise InputError(
                f"{self.name} is {value}, between its steps of {self.step:g}. "
                f"The nearest value is {self.shown(nearest)}."
            )
        return nearest


def last_step(low: float, high: float, step: float) -> float:
    """Return the largest value of the grid from `low` that is not above `high`."""
    start, stride = _decimal(low), _decimal(step)
    # The slack keeps the end of a grid whose step is rounded, such as 1/3 in Python.
    steps = (_decimal(high) - start) / stride
    return high if abs(steps - round(steps)) < 1e-9 else float(start + math.floor(steps) * stride)


def _decimal(number: float) -> Fraction:
    """Return the number as it was written in decimal: 0.1 is exactly a tenth."""
    return Fraction(repr(float(number)))
