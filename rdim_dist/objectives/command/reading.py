"""The value in what a program printed or wrote."""

import json
import math
import re
from pathlib import Path

from rdim_dist.errors import InputError
from rdim_dist.objectives.arguments import listed
from rdim_dist.objectives.contract import EvaluationFailed
from rdim_dist.text import read_text

MAX_RESULT_BYTES = 2**20
_WINDOW_BYTES = 2**20
_OVERLAP_BYTES = 2**16
# Fortran writes D for E, and drops the letter from an exponent of three digits: 0.15-103.
_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq](?P<power>[+-]?\d+)|(?P<bare>[+-]\d{3}))?"
    r"|[+-]?(?:nan|inf|infinity)",
    re.IGNORECASE,
)
_FORTRAN_IN_JSON = re.compile(r"(?<=\d)[dD](?=[+-]?\d+\s*[,\]}])")
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")


def compiled(pattern: str) -> re.Pattern[str]:
    try:
        regex = re.compile(pattern, re.MULTILINE)
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"{pattern} is not a regular expression: {error}.") from None
    if regex.groups > 1 and "value" not in regex.groupindex:
        raise InputError(
            f"{pattern} has {regex.groups} groups. Mark the one to read as (?P<value>...)."
        )
    return regex


def shown(data: bytes | bytearray) -> str:
    """Output as it would read on a terminal, with "\\n" for every line end."""
    text = data.decode("utf-8", "replace").removeprefix("\ufeff")
    return _COLOUR.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))


class LastMatch:
    """The last match of a pattern in a stream of any length, of which only a window is held."""

    def __init__(self, pattern: re.Pattern[str]) -> None:
        self._pattern = pattern
        self._group = pattern.groupindex.get("value", pattern.groups)
        self._window = bytearray()
        self._found: str | None = None

    def feed(self, data: bytes) -> None:
        self._window += data
        if len(self._window) >= _WINDOW_BYTES:
            # Cut at line ends where there are any, so that half a number is never matched.
            end = self._window.rfind(b"\n", -_OVERLAP_BYTES) + 1 or len(self._window)
            self._search(self._window[:end])
            start = end - _OVERLAP_BYTES
            del self._window[
                : self._window.rfind(b"\n", start - _OVERLAP_BYTES, start) + 1 or start
            ]

    def value(self, source: str) -> object:
        self._search(self._window)
        if self._found is None:
            raise EvaluationFailed("invalid", f"nothing in {source} matches the pattern")
        return _parsed(self._found, f"what the pattern matched in {source}")

    def _search(self, data: bytearray) -> None:
        for match in self._pattern.finditer(shown(data)):
            self._found = match[self._group] or ""


def from_last_line(tail: bytes) -> object:
    text = shown(tail).strip()
    if not text:
        raise EvaluationFailed("invalid", "the program printed nothing")
    # An indented JSON mapping ends with a brace on a line of its own.
    start = text.rfind("\n{" if text.endswith("\n}") else "\n") + 1
    return _parsed(text[start:], "the last line of output")


def from_file(path: Path, pattern: re.Pattern[str] | None) -> object:
    if pattern is not None:
        search = LastMatch(pattern)
        with path.open("rb") as file:
            while data := file.read(_OVERLAP_BYTES):
                search.feed(data)
        return search.value("the result file")
    try:
        text = read_text(path, MAX_RESULT_BYTES)
    except InputError as error:
        raise EvaluationFailed("invalid", "the result file cannot be read", str(error)) from None
    return _parsed(text, "the result file")


def _parsed(text: str, source: str) -> object:
    """A number or a mapping. Those that cannot count fail here, so that their folder is kept."""
    text = text.strip()
    quoted = f"It is {text[:300]!r}."
    if match := _NUMBER.fullmatch(text):
        power = match["power"] or match["bare"]
        result: object = float(f"{match['digits']}e{power}" if power else text)
    else:
        try:
            result = json.loads(_FORTRAN_IN_JSON.sub("e", text), parse_int=float)
        except (ValueError, RecursionError):
            cause = f"{source} is neither a number nor a JSON mapping"
            remedy = "Give the value alone, or pick it out with a group in objective.pattern."
            raise EvaluationFailed("invalid", cause, f"{quoted} {remedy}") from None
    mapping = result if isinstance(result, dict) else {"value": result}
    if not _is_finite(mapping.get("value")):
        raise EvaluationFailed("invalid", f"{source} has no finite value", quoted)
    constraints = mapping.get("constraints")
    if isinstance(constraints, dict):
        constraints = list(constraints.values())
    if constraints is not None and not all(map(_is_finite, listed(constraints))):
        raise EvaluationFailed("invalid", f"a constraint in {source} is no finite number", quoted)
    return result


def _is_finite(value: object) -> bool:
    return isinstance(value, float) and math.isfinite(value)
