"""`{name}` in arguments and templates, with any of Python's formats.

Other braces stay as they are, so JSON, C and a shell's `${name}` need no escaping.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from rdim_dist.errors import InputError, Mistakes, suggest
from rdim_dist.objectives.contract import Attempt, Cases
from rdim_dist.problem.space import Argument, Label, Space, Variable

_FORMAT = re.compile(
    r"(?:.?[<>=^])?[-+ ]?z?#?0?(?P<width>\d{0,4})[,_]?(?:\.\d{1,4})?(?P<type>[bcdeEfFgGnosxX%]?)"
)
_USUAL_FORMAT = re.compile(r"[<>^]?\+?\d*(?:\.\d+)?[deEfgGs]")
"""With such a format, an unknown name is a mistake. With another it is CSS, as in {margin:0}."""
_TOLERATED_ROUNDING = 1e-5
"""As a share of a variable's range, so that six digits usually pass."""
_SHARES = np.concatenate([[0.0, 1.0], np.arange(1, 63) * 0.6180339887498949 % 1])


class Field(NamedTuple):
    text: str
    name: str
    conversion: str | None
    format: str | None

    def written(self, value: Any) -> str:
        if self.conversion:
            value = {"r": repr, "s": str, "a": ascii}[self.conversion](value)
        if self.format:
            return format(value, self.format)
        if value is None or isinstance(value, bool | list | dict):
            return json.dumps(value)
        # A label such as 1.10 remembers how the config spelt it.
        return str(getattr(value, "text", value))

    def check(self, values: Iterable[Any]) -> None:
        for value in values:
            try:
                self.written(value)
            except (TypeError, ValueError, OverflowError):
                message = f"{self.text} cannot format {value!r}. Write {{{self.name}}}."
                raise InputError(message) from None


class Placeholders:
    def __init__(self, space: Space, cases: Cases | None = None) -> None:
        self._variables = {variable.name: variable for variable in space.variables}
        named = ["case", *(name for case in cases.values() for name in case)] if cases else []
        self.of_cases = frozenset(named).difference(self._variables)
        """The names whose values are the same for all points of a case."""
        self._known = dict.fromkeys(["id", "seed", *self._variables, *sorted(self.of_cases)])
        unusual = [re.escape(name) for name in self._known if not name.isidentifier()]
        names = "|".join([*unusual, r"[^\W\d]\w*"])
        field = rf"(?P<name>{names})(?:!(?P<conversion>[rsa]))?(?::(?P<format>[^{{}}\n]{{1,40}}))?"
        self._pattern = re.compile(rf"(?P<doubled>\{{)?(?<!\$)\{{{field}\}}(?(doubled)\}})")

    def values(self, argument: Argument, attempt: Attempt) -> dict[str, Label]:
        if not isinstance(argument, dict):
            argument = dict(zip(self._variables, argument.tolist(), strict=True))
        return {"id": attempt.id, "seed": attempt.seed, **argument}

    def fields_in(self, text: str) -> list[Field]:
        """Return the placeholders. Raises `InputError` listing those that are invalid.

        Whether each case has its settings is left to `check_case`.
        """
        fields = [field for field in self._candidates(text) if self._is_placeholder(field)]
        mistakes = Mistakes()
        for field in fields:
            with mistakes.checking():
                self._check(field)
        mistakes.finish()
        return fields

    def check_case(self, fields: Iterable[Field], settings: Mapping[str, Any]) -> None:
        for field in fields:
            if field.name in settings:
                field.check([settings[field.name]])
            elif field.name in self.of_cases:
                raise InputError(f"{field.text} has no value. Give the case that setting.")

    def fill(self, text: str, values: Mapping[str, Any], escape: Callable[[str], str] = str) -> str:
        def replacement(match: re.Match[str]) -> str:
            if not self._is_placeholder(field := _field(match)):
                return match[0]
            return match[0][1:-1] if match["doubled"] else escape(field.written(values[field.name]))

        return self._pattern.sub(replacement, text)

    def doubts(self, text: str, has_columns: bool) -> Iterator[str]:
        """Say where the program would not get the value that is stored."""
        for field in self._candidates(text):
            if (variable := self._variables.get(field.name)) is None or not field.format:
                continue
            if not self._is_placeholder(field):
                if not field.format.startswith(" ") or _FORMAT.fullmatch(field.format):
                    yield (
                        f"{field.text} is left as it is. To have it filled in, give it one of "
                        f"Python's formats, as in {{{field.name}:10.4g}}."
                    )
                continue
            written = [(value, field.written(value)) for value in _examples(variable)]
            value, widest = max(written, key=lambda pair: len(pair[1]))
            spec = _FORMAT.fullmatch(field.format)
            if has_columns and spec and 0 < int(spec["width"] or 0) < len(widest):
                yield (
                    f"{field.text} is too narrow for {value!r}, which takes {len(widest)} "
                    "characters and pushes the rest of the line aside. Widen it, or give fewer "
                    "digits."
                )
            if rounded := _rounded(variable, field):
                remedy = " or give the variable a step that it shows in full" * (
                    not variable.labels
                )
                yield (
                    f"{field.text} rounds {rounded[0]!r} to {rounded[1]}, so the program gets "
                    f"another value than is stored. Write more digits{remedy}."
                )

    def _candidates(self, text: str) -> Iterable[Field]:
        matches = self._pattern.finditer(text)
        return dict.fromkeys(_field(match) for match in matches if not match["doubled"])

    def _is_placeholder(self, field: Field) -> bool:
        if field.name not in self._known:
            is_usual = not field.format or _USUAL_FORMAT.fullmatch(field.format)
            return bool(is_usual) and not field.conversion
        spec = _FORMAT.fullmatch(field.format or "")
        # {rate: 0.5} is a valid format, but far more often it is YAML or JavaScript.
        return spec is not None and not (re.match(" [^<>=^]", spec[0]) and not spec["type"])

    def _check(self, field: Field) -> None:
        if field.name not in self._known:
            what = "a variable or a setting" if self.of_cases else "a variable"
            raise InputError(
                f"{field.text} is not {what} (write {{{field.text}}} to keep it as it is). "
                f"{suggest(field.name, self._known)}"
            )
        if (variable := self._variables.get(field.name)) is None:
            field.check([] if field.name in self.of_cases else [0])
        elif variable.when and not variable.otherwise:
            raise InputError(
                f"{field.text} has no value unless {variable.when}. "
                f"Give the variable {field.name} one for that case, as in otherwise: 0."
            )
        elif field.format:
            field.check(_examples(variable))


def _field(match: re.Match[str]) -> Field:
    return Field(match[0], match["name"], match["conversion"], match["format"])


def _examples(variable: Variable) -> list[Label]:
    """The labels, or else the bounds and values between them that are not round."""
    if variable.labels:
        return [*variable.labels, *variable.otherwise]
    if variable.is_discrete:
        numbers = variable.at(np.rint(_SHARES * (variable.size - 1)))
    elif variable.log:
        numbers = variable.low ** (1 - _SHARES) * variable.high**_SHARES
    else:
        numbers = variable.low * (1 - _SHARES) + variable.high * _SHARES
    return [*map(variable.shown, numbers.tolist()), *variable.otherwise]


def _rounded(variable: Variable, field: Field) -> tuple[Label, str] | None:
    """Find a value that the format changes by more than is harmless, and what it makes of it."""
    spec = re.search(r"(\.\d+)?([eEfFgGn%]?)s?$", field.format or "")
    assert spec is not None
    bare = field._replace(format=spec[0].replace("n", "d" if variable.kind == "int" else "g"))
    for value in _examples(variable) if spec[0] else ():
        text = bare.written(value)
        if isinstance(value, str) or value is None or field.conversion:
            is_changed = text != field._replace(format="s").written(value)
        else:
            size = variable.step or variable.high - variable.low
            if variable.labels or variable.log or not size:
                size = abs(value)
            error = abs(float(text.rstrip("%")) / (100 if spec[2] == "%" else 1) - value)
            is_changed = error > (0.5 if variable.kind == "int" else _TOLERATED_ROUNDING * size)
        if is_changed:
            return value, text
    return None
