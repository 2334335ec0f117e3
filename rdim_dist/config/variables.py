"""The `space` section."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from rdim_dist.config.fields import AnyCase, Count, Number, Section, brief, refuse
from rdim_dist.config.yaml_text import as_written, plain
from rdim_dist.problem.space import Label, Space, Variable

MAX_VARIABLES = 10_000
MAX_WHOLE = 1e15
"""Whole numbers travel as floats, which hold them exactly up to here."""


def _listed(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value


def _check_order(low: float, high: float) -> None:
    if low > high:
        raise ValueError(f"low ({low:g}) is above high ({high:g}). Swap them.")


def _pair(pair: list[float]) -> list[float]:
    if len(pair) != 2:
        raise ValueError(f"must be a pair [low, high], got {brief(pair)}.")
    _check_order(*pair)
    return pair


def _pairs(bounds: Any) -> Any:
    bounds = _listed(bounds)
    if (
        isinstance(bounds, list | tuple)
        and bounds
        and not isinstance(_listed(bounds[0]), list | tuple)
    ):
        return [bounds]
    return bounds


def _labels(choices: Any) -> list[Label]:
    choices = _listed(choices)
    if not isinstance(choices, list | tuple | range) or not choices:
        raise ValueError(f"must be a list of at least one label, got {brief(choices)}.")
    labels: list[Label] = []
    for choice in choices:
        label = choice.item() if isinstance(choice, np.generic) else plain(choice)
        if not isinstance(label, Label) or (isinstance(label, float) and not np.isfinite(label)):
            raise ValueError(f"a label is text or a finite number, got {brief(label)}. Name it.")
        # 1.10 or 007 would lose digits as a number; 1e-3 is plainly meant as one.
        if re.fullmatch(r"[-+\d.]+", text := getattr(choice, "text", "")):
            if not any(isinstance(other, str) for other in choices):
                raise ValueError(
                    f'{text} could be a label or the number {label}. Write "{text}" or {label}.'
                )
            label = as_written(choice)
        labels.append(label)
    if len({(isinstance(label, bool), label) for label in labels}) < len(labels):
        raise ValueError(f"a label is given twice in {brief(labels)}. Keep one.")
    return labels


_Pair = Annotated[list[Number], BeforeValidator(_listed), AfterValidator(_pair)]
_Bounds = Annotated[
    list[_Pair],
    Field(min_length=1, max_length=MAX_VARIABLES),
    BeforeValidator(_pairs, json_schema_input_type=list[float] | list[list[float]]),
]


class VariableSection(Section):
    type: Annotated[Literal["float", "int", "choice"], AnyCase] | None = None
    """Left out: choice if there are choices, else float."""
    low: Number | None = None
    """The smallest value."""
    high: Number | None = None
    """The largest value."""
    log: bool = False
    """Search on a logarithmic scale."""
    choices: Annotated[list[Any], BeforeValidator(_labels)] | None = None
    """The labels of an unordered choice."""

    @classmethod
    def expand(cls, data: Any) -> Any:
        if not isinstance(data, list | tuple):
            return data
        if len(data) != 2 or any(isinstance(item, str) for item in data):
            raise ValueError(f"a list here is [low, high]. Try {{choices: {brief(list(data))}}}.")
        return {"low": data[0], "high": data[1]}

    def check(self) -> None:
        if self.choices is not None:
            if (self.low, self.high, self.log) != (None, None, False) or self.type in (
                "float",
                "int",
            ):
                raise ValueError("choices go without type, low, high and log. Remove those.")
            return
        if self.low is None or self.high is None or self.type == "choice":
            raise ValueError("needs low and high, or choices.")
        _check_order(self.low, self.high)
        if self.log and self.low <= 0:
            remedy = 1 if self.type == "int" else "1e-6"
            raise ValueError(f"log needs low > 0, got {self.low:g}. Try low: {remedy}.")
        if self.type == "int" and any(
            not end.is_integer() or abs(end) > MAX_WHOLE for end in (self.low, self.high)
        ):
            raise ValueError(f"an int needs whole bounds within ±{MAX_WHOLE:g}. Round them.")

    def build(self, name: str) -> Variable:
        if self.choices is not None:
            return Variable.choice(name, self.choices)
        assert self.low is not None and self.high is not None
        return Variable(
            name, "int" if self.type == "int" else "float", self.low, self.high, self.log
        )


class SpaceSection(Section):
    dim: Annotated[Count, Field(ge=1, le=MAX_VARIABLES)] | None = None
    """The length of the vector, when one pair of bounds serves all coordinates."""
    bounds: _Bounds | None = None
    """[low, high], or one such pair for each coordinate."""
    variables: (
        Annotated[dict[str, VariableSection], Field(min_length=1, max_length=MAX_VARIABLES)] | None
    ) = None
    """Variables by name, instead of a vector."""

    @classmethod
    def expand(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and "dim" not in (
            keys := {str(k).lower(): v for k, v in data.items()}
        ):
            bounds = keys.get("bounds")
            if isinstance(bounds, list) and _pairs(bounds) is not bounds:
                refuse(
                    [(("bounds",), "one pair for all coordinates needs dim beside it. Add dim.")]
                )
        return data

    def check(self) -> None:
        if (self.bounds is None) == (self.variables is None):
            raise ValueError("needs either bounds (a vector) or variables (by name), and not both.")
        if self.variables is not None and self.dim is not None:
            refuse([(("dim",), "goes with bounds, not with variables. Remove it.")])
        if self.bounds and self.dim and len(self.bounds) not in (1, self.dim):
            count = len(self.bounds)
            refuse([(("dim",), f"is {self.dim}, but bounds has {count} pairs. Remove dim.")])

    def build(self) -> Space:
        if self.variables is not None:
            return Space([v.build(name) for name, v in self.variables.items()], named=True)
        assert self.bounds is not None
        return Space.vector(self.bounds * (self.dim or 1) if len(self.bounds) == 1 else self.bounds)
