"""The `space` section."""

import graphlib
import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ModelWrapValidatorHandler,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from rdim_dist.config.fields import AnyCase, Count, Number, Section, Text, brief, refuse
from rdim_dist.config.yaml_text import DECIMAL_COMMA, CommaList, plain
from rdim_dist.errors import InputError, Mistake, suggest
from rdim_dist.problem.expressions import Condition
from rdim_dist.problem.space import Space
from rdim_dist.problem.space.usage import check_usage
from rdim_dist.problem.space.variable import Label, Variable, last_step

MAX_VARIABLES = 10_000
MAX_WHOLE = 1e15
"""Whole numbers are stored as floats, which are exact up to this size."""
MAX_STEPS = 1e14
"""How many steps from 0 a bound may be, so that floats tell neighbouring values apart."""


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


def _refuse_decimal_commas(given: Any) -> None:
    if isinstance(given, CommaList):
        raise ValueError(_comma_warning(given))


def _comma_warning(given: CommaList) -> str:
    return (
        f"is read as {len(given)} entries, since every comma separates. For decimals write "
        f"{given.meant:.60}; otherwise put a space after each comma."
    )


def _label(given: Any) -> Label:
    label = given.item() if isinstance(given, np.generic) else plain(given)
    if not isinstance(label, Label) or (isinstance(label, float) and not np.isfinite(label)):
        raise ValueError(f"a label is text or a finite number, got {brief(label)}. Name it.")
    return label


def _labels(given: Any, are_values: bool = False) -> list[Label]:
    given = _listed(given)
    if not isinstance(given, list | tuple | range) or not given:
        raise ValueError(f"must be a list of at least one label, got {brief(given)}.")
    has_text = any(isinstance(entry, str) for entry in given)
    labels = list(map(_label, given))
    for index, entry in enumerate(given):
        # 1.10 or 007 would lose digits as a number, while 1e-3 is clearly meant as a number.
        if re.fullmatch(r"[-+\d.]+", text := getattr(entry, "text", "")):
            if has_text:
                labels[index] = text
            elif not are_values:
                _refuse_decimal_commas(given)
                number = labels[index]
                raise ValueError(
                    f'{text} could be a label or the number {number}. Write "{text}" or {number}.'
                )
    if len({(isinstance(label, bool), label) for label in labels}) < len(labels):
        _refuse_decimal_commas(given)
        raise ValueError(f"a label is given twice in {brief(labels)}. Keep one.")
    return labels


def _values(given: Any) -> list[Label]:
    _refuse_decimal_commas(given)
    return _labels(given, are_values=True)


def _numbers_in(labels: list[Any] | None) -> list[float]:
    """Return the labels if all are numbers, or else an empty list."""
    return labels if labels and all(type(label) in (int, float) for label in labels) else []


def _pair_entries(given: Any) -> Any:
    _refuse_decimal_commas(given)
    return _listed(given)


_Pair = Annotated[list[Number], BeforeValidator(_pair_entries), AfterValidator(_pair)]
_Bounds = Annotated[
    list[_Pair],
    Field(min_length=1, max_length=MAX_VARIABLES),
    BeforeValidator(_pairs, json_schema_input_type=list[float] | list[list[float]]),
]


class VariableSection(Section):
    type: Annotated[Literal["float", "int", "choice"], AnyCase] | None = None
    """The kind of variable. Left out: choice if there are choices or values, else float."""
    low: Number | None = None
    """The smallest value."""
    high: Number | None = None
    """The largest value."""
    log: bool = False
    """Search on a logarithmic scale."""
    step: Annotated[Number, Field(gt=0)] | None = None
    """Take only low, low + step, ... up to high."""
    choices: Annotated[list[Any], BeforeValidator(_labels)] | None = None
    """The labels of an unordered choice."""
    values: Annotated[list[Any], BeforeValidator(_values)] | None = None
    """The numbers or labels that the variable can take, in order."""
    when: Text | None = None
    """A condition on other variables. This variable is active only where it holds."""
    otherwise: Annotated[Any, BeforeValidator(_label)] = None
    """The value passed while the variable is inactive. Left out: the variable is not passed."""

    _comma_warning: str = ""

    @classmethod
    def expand(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            # YAML reads {low: 0,5} as {low: 0, 5: null}.
            for (key, whole), (digits, nothing) in itertools.pairwise(data.items()):
                if nothing is None and DECIMAL_COMMA.fullmatch(typed := f"{whole},{digits}"):
                    meant = typed.replace(",", ".")
                    refuse([((key,), f"{typed} has a decimal comma. Write {meant}.")])
        if not isinstance(data, list | tuple):
            return data
        _refuse_decimal_commas(data)
        if len(data) != 2 or any(isinstance(item, str) for item in data):
            key = "values" if _numbers_in(plain(list(data))) else "choices"
            raise ValueError(f"a list here is [low, high]. Try {{{key}: {brief(list(data))}}}.")
        return {"low": data[0], "high": data[1]}

    @model_validator(mode="wrap")
    @classmethod
    def _note_commas(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        section = handler(data)
        for given in data.values() if isinstance(data, Mapping) else ():
            if isinstance(given, CommaList):
                section._comma_warning = _comma_warning(given)
        return section

    @model_serializer(mode="wrap")
    def _keep_null(self, handler: SerializerFunctionWrapHandler) -> Any:
        """Write `otherwise` only if it was given, since null is a valid value for it."""
        data = {key: value for key, value in handler(self).items() if key != "otherwise"}
        return data | ({"otherwise": self.otherwise} if self._has_otherwise else {})

    @property
    def _has_otherwise(self) -> bool:
        return "otherwise" in self.model_fields_set

    def check(self) -> None:
        if self._has_otherwise and self.when is None:
            refuse([(("otherwise",), "needs when beside it. Add when, or remove this.")])
        if self.choices is not None and self.values is not None:
            raise ValueError("has both choices (unordered) and values (ordered). Keep one.")
        if self.choices is None and self.values is None:
            self._check_range()
        elif (
            self.log or {self.low, self.high, self.step} != {None} or self.type in ("float", "int")
        ):
            key = "values" if self.choices is None else "choices"
            raise ValueError(f"{key} go without type, low, high, step and log. Remove those.")

    def _check_range(self) -> None:
        if self.low is None or self.high is None or self.type == "choice":
            raise ValueError("needs low and high, or choices or values.")
        _check_order(self.low, self.high)
        if self.log and self.low <= 0:
            remedy = 1 if self.type == "int" else "1e-6"
            raise ValueError(f"log needs low > 0, got {self.low:g}. Try low: {remedy}.")
        if self.type == "int" and any(
            not end.is_integer() or abs(end) > MAX_WHOLE for end in (self.low, self.high)
        ):
            raise ValueError(f"an int needs whole bounds within ±{MAX_WHOLE:g}. Round them.")
        if self.step is None:
            return
        if self.type == "int" and not self.step.is_integer():
            refuse([(("step",), "must be a whole number for an int. Round it, or remove type.")])
        if self.low < self.high and last_step(self.low, self.high, self.step) == self.low:
            refuse([(("step",), "is larger than high - low, so only low is left. Lower it.")])
        if self.step < max(abs(self.low), abs(self.high)) / MAX_STEPS:
            refuse([(("step",), "is too fine for numbers of this size. Raise it, or remove it.")])

    def hints(self) -> Iterator[Mistake]:
        key = "values" if self.choices is None else "choices"
        labels = self.choices or self.values or []
        numbers = _numbers_in(labels)
        commas = [x for x in labels if isinstance(x, str) and DECIMAL_COMMA.fullmatch(x)]
        if self._comma_warning:
            yield (key,), self._comma_warning
        elif commas:
            meant = commas[0].replace(",", ".")
            yield (key,), f"{commas[0]} is passed as text. For a number, write {meant}."
        elif self.choices and len(numbers) >= 3:
            yield (key,), "have no order. If close numbers act alike, values finds the best sooner."
        elif self.values and numbers not in (sorted(numbers), sorted(numbers, reverse=True)):
            yield (key,), "are searched in the order written, which is not by size. Sort them."

    def build(self, name: str) -> Variable:
        if labels := self.choices or self.values:
            variable = Variable.choice(name, labels, ordered=self.values is not None)
        else:
            assert self.low is not None and self.high is not None
            high = self.high if self.step is None else last_step(self.low, self.high, self.step)
            kind: Literal["int", "float"] = "int" if self.type == "int" else "float"
            variable = Variable(name, kind, self.low, high, self.log, step=self.step)
        otherwise = (self.otherwise,) if self._has_otherwise else ()
        return replace(variable, when=self.when, otherwise=otherwise)


def _mistakes_in_conditions(variables: list[Variable]) -> Iterator[tuple[str, str]]:
    """Yield the name of each variable whose `when` is invalid, with the reason."""
    space = Space([replace(variable, when=None) for variable in variables], named=True)
    mentions = {}
    for variable in variables:
        if variable.when is None:
            continue
        try:
            condition = Condition(variable.when)
            check_usage(condition, space)
        except InputError as error:
            yield variable.name, str(error)
            continue
        mentions[variable.name] = condition.names
        for name in condition.names:
            if name not in space.names:
                yield variable.name, f"there is no variable {name}. {suggest(name, space.names)}"
    try:
        graphlib.TopologicalSorter(mentions).prepare()
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        yield circle[0], f"depends on itself: {' needs '.join(circle)}. Remove one condition."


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
        sections = self.variables or {}
        if any(section.when is not None for section in sections.values()):
            found = _mistakes_in_conditions([v.build(name) for name, v in sections.items()])
            if mistakes := [(("variables", name, "when"), message) for name, message in found]:
                refuse([*mistakes])

    def hints(self) -> list[Mistake]:
        """List settings that are valid but probably not meant, by key path below `space`."""
        return [
            (("variables", name, *path), message)
            for name, section in (self.variables or {}).items()
            for path, message in section.hints()
        ]

    def build(self) -> Space:
        if self.variables is not None:
            return Space([v.build(name) for name, v in self.variables.items()], named=True)
        assert self.bounds is not None
        return Space.vector(self.bounds * (self.dim or 1) if len(self.bounds) == 1 else self.bounds)
