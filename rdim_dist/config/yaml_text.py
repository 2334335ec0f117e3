"""YAML text to plain data and back, with YAML 1.2 scalars, line numbers and limits.

The data is built from the parser's events because PyYAML's own constructor follows YAML 1.1 (`no`
is false, `1e-3` is text), lets a repeated key win silently, and expands aliases without limit.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from rdim_dist.errors import KeyPath
from rdim_dist.tables import numerals

MAX_DEPTH = 30
MAX_VALUES = 500_000
MAX_CHARACTERS = 20_000_000


_INT = re.compile(r"[-+]?[0-9]{1,300}")
_FLOAT = re.compile(f"[-+]?{numerals.PLAIN}")
DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9][^.,]*")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)")
_WORDS: dict[str, bool | None] = {
    **dict.fromkeys(["", "~", "null", "Null", "NULL"]),
    **dict.fromkeys(["true", "True", "TRUE"], True),
    **dict.fromkeys(["false", "False", "FALSE"], False),
}


class WrittenInt(int):
    """A number that would not print back as it was written, such as 007."""

    text: str


class WrittenFloat(float):
    """A number that would not print back as it was written, such as 1.10."""

    text: str


class CommaList(list[Any]):
    """A list that looks typed with decimal commas, such as [4,7, 5,6]."""

    meant: str
    """The list's text with decimal points instead."""


class YamlError(Exception):
    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


class Parsed(NamedTuple):
    data: Any
    lines: dict[KeyPath, int]
    repeated: list[tuple[KeyPath, int]]
    """Keys given a second time, each with the line of the repeat."""


def parse(text: str) -> Parsed:
    builder = _Builder(yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    try:
        return Parsed(builder.document(), builder.lines, builder.repeated)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        context = ""
        if error.context and error.context_mark:
            context = f" {error.context} that starts on line {error.context_mark.line + 1}"
        remedy = "Check the indentation and brackets, and quote text that holds : { [ # or *."
        if "\t" in "".join(text.splitlines()[line - 1 : line]):
            remedy = "Indent with spaces, not tabs."
        elif "\xa0" in text:
            where = text.count("\n", 0, text.index("\xa0")) + 1
            remedy = f"Line {where} has a no-break space, as web pages use. Retype it as a space."
        raise YamlError(line, f"not valid YAML: {error.problem}{context}. {remedy}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise YamlError(1, f"not valid YAML: {str(error).splitlines()[0]}.") from None


def dump(data: Any) -> str:
    return yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True
    )


def as_written(value: object) -> str:
    """Return a scalar's text as the YAML source had it."""
    return str(value).lower() if isinstance(value, bool) else getattr(value, "text", str(value))


def plain(data: Any) -> Any:
    """Return `data` with ordinary numbers in place of `WrittenInt` and `WrittenFloat`."""
    if isinstance(data, dict):
        return {key: plain(value) for key, value in data.items()}
    if isinstance(data, list):
        return [plain(value) for value in data]
    if isinstance(data, WrittenInt):
        return int(data)
    return float(data) if isinstance(data, WrittenFloat) else data


def _scalar(text: str) -> Any:
    if text in _WORDS:
        return _WORDS[text]
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    written: WrittenInt | WrittenFloat
    if _INT.fullmatch(text):
        written = WrittenInt(text)
    elif _FLOAT.fullmatch(text):
        written = WrittenFloat(text)
    else:
        return text
    written.text = text
    return plain(written) if repr(written) == text else written


class _Builder:
    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[Any, int, int, int]] = {}
        self._values = 0
        self._characters = 0
        self._deepest = 0
        self.lines: dict[KeyPath, int] = {}
        self.repeated: list[tuple[KeyPath, int]] = []

    def document(self) -> Any:
        data = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                if data is not None:
                    raise YamlError(_line(event), "a second document starts. Remove the ---.")
                data = self._value(event, ())
        return data

    def _value(self, event: Any, path: KeyPath) -> Any:
        self.lines.setdefault(path, _line(event))
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise YamlError(_line(event), f"no anchor &{event.anchor} is complete above this.")
            value, size, characters, height = self._anchors[event.anchor]
            self._count(event, size, characters, len(path) + height)
            return value
        values_before, deepest_before, self._deepest = self._values, self._deepest, 0
        characters_before = self._characters
        self._count(event, 1, len(getattr(event, "value", "")), len(path))
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise YamlError(_line(event), f"the tag {event.tag} is not read. Remove it.")
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or event.tag else _scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(path)
        else:
            value = self._mapping(path)
        if event.anchor:
            size, height = self._values - values_before, self._deepest - len(path)
            self._anchors[event.anchor] = (
                value,
                size,
                self._characters - characters_before,
                height,
            )
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _sequence(self, path: KeyPath) -> list[Any]:
        events, values = [], []
        for index, event in enumerate(self._until_end()):
            events.append(event)
            values.append(self._value(event, (*path, index)))
        if (meant := _with_decimal_points(events)) is None:
            return values
        suspect = CommaList(values)
        suspect.meant = meant
        return suspect

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for event in self._until_end():
            if not isinstance(event, yaml.ScalarEvent):
                raise YamlError(_line(event), "a key must be plain text. Quote text in braces.")
            key = event.value.strip()
            self._characters += len(key)
            self.lines.setdefault((*path, key), _line(event))
            value = self._value(next(self._events), (*path, key))
            if key == "<<":
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise YamlError(_line(event), "<< merges mappings only.")
                    merged = source | merged
            elif key in own:
                self.repeated.append(((*path, key), _line(event)))
            else:
                own[key] = value
        return merged | own

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _count(self, event: Any, values: int, characters: int, depth: int) -> None:
        self._characters += characters
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise YamlError(_line(event), f"nested deeper than the limit of {MAX_DEPTH} levels.")
        if self._values > MAX_VALUES or self._characters > MAX_CHARACTERS:
            limit = f"{MAX_VALUES:,} values or {MAX_CHARACTERS:,} characters"
            raise YamlError(_line(event), f"more than the limit of {limit}, with aliases expanded.")


def _with_decimal_points(events: list[Any]) -> str | None:
    """Rewrite a list such as [4,7, 5,6] with decimal points, or return None for any other.

    The sign of decimal commas is that some commas stand between digits while others have a space.
    """
    text, end = "", None
    for event in events:
        if not hasattr(event, "value") or event.style:
            return None
        is_tight = end is not None and event.start_mark.index == end + 1
        text += ("," if is_tight else ", ") + event.value
        end = event.end_mark.index
    items = re.split(r", |; ?", text[2:])
    with_comma = [item for item in items if "," in item]
    if len(items) < 2 or not with_comma or not all(map(DECIMAL_COMMA.fullmatch, with_comma)):
        return None
    return f"[{', '.join(item.replace(',', '.') for item in items)}]"


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


class _Dumper(yaml.SafeDumper):
    """Quotes text that YAML 1.1 or 1.2 would read as something else."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def text(self, text: str) -> yaml.ScalarNode:
        style = None if isinstance(_scalar(text), str) and text.isprintable() else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)

    def number(self, number: object) -> yaml.ScalarNode:
        text = as_written(number)
        tag = self.resolve(yaml.ScalarNode, text, (True, False))  # type: ignore[no-untyped-call]
        return self.represent_scalar(tag, text)


_Dumper.add_representer(str, _Dumper.text)
_Dumper.add_representer(CommaList, _Dumper.represent_list)
_Dumper.add_representer(WrittenInt, _Dumper.number)
_Dumper.add_representer(WrittenFloat, _Dumper.number)
