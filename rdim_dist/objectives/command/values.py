"""What a piece of a program's output stands for: a number, true or false, JSON or text."""

import contextlib
import json
import re
from typing import Any

from rdim_dist.errors import suggest
from rdim_dist.objectives.contract import Unread
from rdim_dist.tables import numerals

MAX_TEXT_LENGTH = 300
_TRUTHS = {"true": True, "false": False, ".true.": True, ".false.": False}
_STRING_OR_WORD = re.compile(r'"(?:\\.|[^"\\])*"?|[^\s",:\[\]{}]+')


def value_of(text: str, source: str) -> object:
    """Parse `text` as an output, or return `Unread`. `source` names its origin for messages."""
    text = text.strip()
    if not text:
        return Unread(f"{source} is empty")
    if numerals.is_overflow(text):
        remedy = "Widen the format that prints it."
        return Unread(f"{source} is a row of stars, for a number too wide for its field", remedy)
    if (number := numerals.parse(text)) is not None:
        return number
    if (truth := _TRUTHS.get(text.lower(), _TRUTHS.get(text.lower().rstrip(".,;")))) is not None:
        return truth
    if text[0] in "[{" and (data := json_of(text, source)) and not isinstance(data, Unread):
        return data
    if len(text) > MAX_TEXT_LENGTH or "\n" in text:
        return Unread(f"{source} is neither a number, JSON nor one short line", quoted(text))
    return text


def json_of(text: str, source: str) -> Any:
    """Parse JSON, or return `Unread`. Numbers become floats, and may be in C or Fortran style."""
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(text, parse_int=float)
    try:
        return json.loads(_STRING_OR_WORD.sub(_as_json, text), parse_int=float)
    except json.JSONDecodeError as error:
        return Unread(f"{source} is not JSON", f"Line {error.lineno}: {error.msg}.")
    except RecursionError:
        return Unread(f"{source} is nested too deeply")


def at_key(data: Any, key: str, source: str) -> object:
    """Look up a key such as `wing.drag`, `cases[0].drag` or `cases.-1`, or return `Unread`."""
    rest = key
    while rest:
        if isinstance(data, dict):
            # A name may itself hold dots or brackets, so the longest that fits is taken.
            ends = [len(rest), *reversed([mark.start() for mark in re.finditer(r"[.\[]", rest)])]
            end = next((end for end in ends if rest[:end] in data), None)
            if end is None:
                remedy = suggest(re.split(r"[.\[]", rest)[0], data)
                return Unread(f"{source} has no key {key}", remedy)
            data = data[rest[:end]]
        else:
            index = re.match(r"\[?(-?\d{1,18})\]?(?=[.\[]|$)", rest)
            if (
                not isinstance(data, list)
                or not index
                or not -len(data) <= int(index[1]) < len(data)
            ):
                found = f"a list of {len(data)}, counted from 0" if isinstance(data, list) else data
                where = key.removesuffix(rest).rstrip(".") or "The whole"
                return Unread(f"{source} has no key {key}", f"{where} is {str(found)[:60]}.")
            data, end = data[int(index[1])], index.end()
        rest = rest[end:].removeprefix(".")
    return Unread(f"{key} in {source} is null") if data is None else data


def quoted(text: str) -> str:
    return f"It is {text[:MAX_TEXT_LENGTH]!r}."


def _as_json(word: re.Match[str]) -> str:
    number = numerals.printed(word[0])
    return word[0] if number is None else json.dumps(number)
