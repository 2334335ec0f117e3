"""The `args` of each built-in problem."""

from collections.abc import Callable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from rdim_dist.config.fields import Count, Section, Text, brief, one_or_more, salvaged
from rdim_dist.errors import Mistakes, suggest
from rdim_dist.objectives.builtin import catalogue
from rdim_dist.objectives.contract import Objective


def build(name: str, args: Mapping[str, Any], folder: Path) -> Objective:
    """Build the problem `name`, with paths in `args` relative to `folder`.

    Raises a `KeyedError` with every mistake, each at its key in the objective's section.
    """
    mistakes = Mistakes()
    if name not in _ARGUMENTS:
        mistakes.add(("builtin",), f"there is no problem {name!r}. {suggest(name, _ARGUMENTS)}")
        raise mistakes.error()
    checked, wrong = salvaged(_ARGUMENTS[name], args)
    for path, message in wrong:
        mistakes.add(("args", *path), message)
    if checked is not None:
        with mistakes.checking("args"):
            objective = catalogue.build(name, checked.model_dump(), folder)
    mistakes.finish()
    return objective


def _required(remedy: str) -> BeforeValidator:
    def check(value: object) -> object:
        if value is None:
            raise ValueError(f"is required. {remedy}")
        return value

    return BeforeValidator(check)


def _such_that(holds: Callable[[Any], bool], rule: str) -> BeforeValidator:
    def check(value: object) -> object:
        if isinstance(value, bool) or not holds(value):
            raise ValueError(f"must be {rule}, got {brief(value)}.")
        return value

    return BeforeValidator(check)


def _whole(low: int, high: int) -> BeforeValidator:
    return _such_that(
        lambda value: _is_whole(value) and low <= value <= high,
        f"a whole number from {low} to {high:,}",
    )


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())


def _is_split(value: Any) -> bool:
    return (_is_whole(value) and value > 0) or (isinstance(value, float) and 0 < value < 1)


_Name = Annotated[Text, Field(min_length=1)]
_File = Annotated[_Name, BeforeValidator(lambda v: str(v) if isinstance(v, Path) else v)]
_Rows = Annotated[Count, _whole(0, 10**9)]
DecimalMark = Annotated[
    str, _such_that(lambda value: value in (".", ","), '"." or ",", with the quotes')
]


class _Arguments(Section):
    @classmethod
    def expand(cls, data: Any) -> Any:
        """Drop empty arguments, and set missing required ones to None for `_required` to report."""
        given = {k: v for k, v in data.items() if v is not None or k not in cls.model_fields}
        keys = {str(key).strip().lower() for key in given}
        needed = (key for key, field in cls.model_fields.items() if field.is_required())
        return {key: None for key in needed if key not in keys} | given


class _Cec2014(_Arguments):
    function: Annotated[Count, _whole(1, 30), _required("Give a number from 1 to 30.")]
    dim: Annotated[
        Count,
        _such_that(lambda value: value in (10, 30, 50, 100), "10, 30, 50 or 100"),
        _required("Give 10, 30, 50 or 100."),
    ]


class _BoxJenkins(_Arguments):
    data: Annotated[_File, _required(catalogue.FURNACE_SOURCE)]
    decimal: DecimalMark | None = None


class _Network(_Arguments):
    data: Annotated[_File, _required("Name a CSV file.")]
    target: Annotated[_Name, _required("Name the column to predict.")]
    inputs: Annotated[list[_Name], BeforeValidator(one_or_more)] = Field(default_factory=list)
    lags: Annotated[
        dict[_Name, Annotated[list[_Rows], BeforeValidator(one_or_more)]],
        _such_that(
            lambda value: isinstance(value, Mapping),
            "how many rows back to look in each column, as in {COLUMN: [1, 2]}",
        ),
    ] = Field(default_factory=dict)
    hidden: Annotated[Count, _whole(1, catalogue.MAX_WEIGHTS)] = catalogue.PAPER_HIDDEN
    split: Annotated[
        float, _such_that(_is_split, "the share of rows to train on, such as 0.8, or their number")
    ] = 0.8
    decimal: DecimalMark | None = None


_ARGUMENTS: dict[str, type[_Arguments]] = {
    "cec2014": _Cec2014,
    "siso": _Arguments,
    "lorenz": _Arguments,
    "box-jenkins": _BoxJenkins,
    "network": _Network,
}
