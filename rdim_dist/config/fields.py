"""The pieces that the schema is made of: sections, numbers, durations and words."""

import math
import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Annotated, Any, NoReturn, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    ValidationError,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from rdim_dist.config.yaml_text import as_written
from rdim_dist.errors import KeyPath, Mistake, suggest
from rdim_dist.tables import numerals

_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_SPAN = re.compile(f"({numerals.PLAIN}) *(ms|sec|min|s|m|h|d) *")


CHANGEABLE = "changeable on resume"
"""Marks a key in its annotation. A resumed run keeps every key that is not marked."""


def refuse(mistakes: list[Mistake]) -> NoReturn:
    """From a validator, report several mistakes, each at a key below the value being checked."""
    details = [
        InitErrorDetails(
            type=PydanticCustomError("mistake", "{text}", {"text": text}), loc=path, input=None
        )
        for path, text in mistakes
    ]
    raise ValidationError.from_exception_data("mistakes", details)


def mistakes_in(error: ValidationError) -> list[Mistake]:
    return [(detail["loc"], _sentence(detail)) for detail in error.errors()]


def _sentence(detail: Any) -> str:
    kind, message = detail["type"], str(detail["msg"])
    if kind in ("mistake", "value_error"):
        return message.removeprefix("Value error, ")
    if kind == "missing":
        return "is required. Add it."
    if kind in ("model_type", "dict_type"):
        message = "must be a mapping, as in {key: value}"
    elif kind == "list_type":
        message = "must be a list, as in [a, b]"
    return f"{message.replace('Input should', 'must')}, got {brief(detail['input'])}."


def brief(value: object) -> str:
    text = "nothing" if value is None else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


class Section(BaseModel):
    """A mapping with known keys. A wrong key does not hide the mistakes beside it."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True
    )

    @classmethod
    def expand(cls, data: Any) -> Any:
        """Expand a shorthand for this section into the full mapping."""
        return {} if data is None else data

    @classmethod
    def keys(cls, data: Mapping[str, Any]) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    def check(self) -> None:
        """Raise `ValueError`, or call `refuse`, if valid keys contradict each other."""

    @model_validator(mode="wrap")
    @classmethod
    def _check_keys(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        data = cls.expand(data)
        if not isinstance(data, Mapping):
            return handler(data)
        folded = {str(key).strip().lower(): value for key, value in data.items()}
        known = cls.keys(folded)
        mistakes: list[Mistake] = []
        seen = set()
        for key in data:
            name = str(key).strip().lower()
            if name not in known:
                remedy = suggest(name, known) if known else "This takes none."
                mistakes.append(((key,), f"unknown key. {remedy}"))
            elif name in seen:
                mistakes.append(((key,), "is given twice. Keep one."))
            seen.add(name)
        try:
            section = handler({key: value for key, value in folded.items() if key in known})
            section.check()
        except ValidationError as error:
            mistakes += mistakes_in(error)
        except ValueError as error:
            mistakes.append(((), str(error)))
        if mistakes:
            refuse(mistakes)
        return section


_Section = TypeVar("_Section", bound=Section)


def salvaged(model: type[_Section], data: Any) -> tuple[_Section | None, list[Mistake]]:
    """Validate a section, dropping its wrong keys. Return it, or None, and the mistakes.

    The caller can go on checking the remaining keys, so that one mistake hides no other.
    """
    try:
        return model.model_validate(data), []
    except ValidationError as error:
        mistakes = mistakes_in(error)
    for path, _ in mistakes:
        data = _without(data, path[:2])
    try:
        return model.model_validate(data), mistakes
    except ValidationError:
        return None, mistakes


def _without(data: Any, path: KeyPath) -> Any:
    """Copy a mapping without the entry at `path`. A non-mapping on the way is dropped whole."""
    if not isinstance(data, Mapping) or not path:
        return data
    rest = dict(data)
    for key in data:
        if key == path[0] or (path[0] not in data and str(key).strip().lower() == path[0]):
            if len(path) > 1 and isinstance(data[key], Mapping):
                rest[key] = _without(data[key], path[1:])
            else:
                del rest[key]
    return rest


def frozen_changes(model: type[Section], before: Any, now: Any, prefix: str = "") -> list[str]:
    """Describe each key that differs between two configs and is not marked `CHANGEABLE`."""
    changes = []
    for key in before | now:
        field = model.model_fields.get(key)
        if field is None and key not in before:
            continue  # An algorithm's option that a later release added.
        if field is not None and CHANGEABLE in field.metadata:
            continue
        default = field.default if field and not field.is_required() else None
        default = None if field and field.default_factory else default
        old, new = before.get(key, default), now.get(key, default)
        inner = field and field.annotation
        if isinstance(inner, type) and issubclass(inner, Section):
            changes += frozen_changes(inner, old or {}, new or {}, f"{prefix}{key}.")
        else:
            changes += _differences(prefix + key, old, new)
    return changes


def _differences(name: str, old: Any, new: Any) -> list[str]:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [] if old == new else [f"{name}: was {old}, is now {new}"]
    return [d for k in old | new for d in _differences(f"{name}.{k}", old.get(k), new.get(k))]


def one_or_more(value: object) -> object:
    """Wrap a single item in a list."""
    return value if isinstance(value, list | tuple) else [value]


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        remedy = ""
        if isinstance(value, str) and re.fullmatch(r"[-+]?[\d.,_ ]+", value):
            remedy = " Write it without quotes or separators, with a decimal point: 12345.6."
        raise ValueError(f"must be a finite number, got {brief(value)}.{remedy}")
    if not math.isfinite(value):
        raise ValueError(f"must be finite, got {value}. Give a real limit.")
    return float(value)


def _count(value: object) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if not (number := _number(value)).is_integer():
        raise ValueError(f"must be a whole number, got {value}.")
    return int(number)


def _seconds(value: object) -> float:
    if not isinstance(value, str):
        return _number(value)
    text = value.strip().lower()
    if re.fullmatch(numerals.PLAIN, text):
        return _number(float(text))
    if not 0 < len(text) < 100 or _SPAN.sub("", text):
        raise ValueError(f"must be a time such as 90 (seconds), 15m or 2h, got {brief(value)}.")
    return _number(sum(float(amount) * _SECONDS[unit] for amount, unit in _SPAN.findall(text)))


def any_case(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _text(value: object) -> object:
    return as_written(value) if isinstance(value, int | float) else value


Number = Annotated[float, BeforeValidator(_number)]
Count = Annotated[int, BeforeValidator(_count)]
Seconds = Annotated[
    float, Field(gt=0), BeforeValidator(_seconds, json_schema_input_type=float | str)
]
Text = Annotated[str, BeforeValidator(_text, json_schema_input_type=str | float)]
AnyCase = BeforeValidator(any_case)
