"""Reads outputs from what a program printed or wrote, without judging whether they are usable."""

import functools
from dataclasses import dataclass
from pathlib import Path

from rdim_dist.errors import InputError
from rdim_dist.objectives.command import terminal, values
from rdim_dist.objectives.command.patterns import LastMatch, Pattern
from rdim_dist.objectives.contract import Unread
from rdim_dist.tables import numerals, table_file

_CHUNK_BYTES = 2**16


@dataclass(frozen=True)
class Source:
    """Where to read outputs: a file or standard output, and a pattern, key or column in it."""

    name: str | None
    """The output's name. None for the objective's own result, which may map any outputs."""
    file: str | None = None
    pattern: Pattern | None = None
    key: str | None = None
    column: table_file.Column | None = None
    decimal: str | None = None

    @property
    def names(self) -> list[str]:
        return list(self.pattern.groups) if self.pattern else [self.name or "value"]


class WrittenFile:
    """A file that the program wrote. It is parsed once, however many outputs it holds."""

    def __init__(self, path: Path, name: str, columns: list[str]) -> None:
        """`columns` are the names that will be asked for, if it is a table."""
        self._path = path
        self._name = name
        self._columns = columns
        self._tables: dict[str | None, table_file.TableFile] = {}

    def read(self, source: Source) -> dict[str, object]:
        try:
            if source.pattern is not None:
                return self._search(source.pattern)
            return {source.names[0]: self._output(source)}
        except OSError as error:
            unread = Unread(f"{self._name} cannot be read", f"{error.strerror}.")
        except InputError as error:
            what = "" if source.column is None else f"column {source.column} of "
            unread = Unread(f"{what}{self._name} cannot be read", str(error))
        return dict.fromkeys(source.names, unread)

    def _search(self, pattern: Pattern) -> dict[str, object]:
        search = LastMatch(pattern, self._name)
        stream = terminal.Terminal([search.feed])
        with self._path.open("rb") as file:
            while data := file.read(_CHUNK_BYTES):
                stream.feed(data)
        stream.close()
        return search.finish()

    def _output(self, source: Source) -> object:
        if source.name is None:
            return _result_of(self._text, self._name)
        if not self._text.strip():
            return Unread(f"{self._name} is empty")
        if source.column is not None:
            return self._table(source.decimal).numbers_or_dates(source.column)[0]
        if source.key is None:
            return self._whole(source.decimal)
        if isinstance(self._json, Unread):
            return self._json
        return values.at_key(self._json, source.key, self._name)

    def _whole(self, decimal: str | None) -> object:
        """Read the whole file as one value, JSON, or a series in one row or one column."""
        text = self._text.strip()
        if text[0] in "[{":
            return self._json
        if "\n" not in text:
            if decimal and (number := numerals.written(text, decimal)) is not None:
                return number
            row = [numerals.printed(word.rstrip(",;")) for word in text.split()]
            is_series = len(row) > 1 and None not in row and "\u202f" not in text
            return row if is_series else values.value_of(text, self._name)
        table = self._table(decimal)
        if table.width > 1:
            return Unread(f"{self._name} has several columns", "Choose one, as in column: 2.")
        return table.column(1, gaps=True)

    def _table(self, decimal: str | None) -> table_file.TableFile:
        if decimal not in self._tables:
            self._tables[decimal] = table_file.TableFile(
                self._text, self._name, self._columns, decimal
            )
        return self._tables[decimal]

    @functools.cached_property
    def _text(self) -> str:
        if self._path.stat().st_size > table_file.MAX_BYTES:
            raise InputError(
                f"It is larger than the limit of {table_file.MAX_BYTES:,} bytes. Only a pattern "
                "can read a file of any size."
            )
        return terminal.shown(self._path.read_bytes())

    @functools.cached_property
    def _json(self) -> object:
        return values.json_of(self._text, self._name)


def from_last_line(tail: bytes) -> object:
    """Read the number or JSON mapping at the end of standard output, or return `Unread`."""
    text = terminal.shown(tail).strip()
    if not text:
        return Unread("the program printed nothing")
    # An indented JSON mapping ends with a brace on a line of its own.
    start = text.rfind("\n{" if text.endswith("\n}") else "\n") + 1
    return _result_of(text[start:], "the last line of output")


def _result_of(text: str, source: str) -> object:
    text = text.strip()
    if text.startswith("{"):
        return values.json_of(text, source)
    result = values.value_of(text, source)
    if isinstance(result, float) or not text or numerals.is_overflow(text):
        return result
    return Unread(
        f"{source} is neither a number nor a JSON mapping",
        f"{values.quoted(text)} Give the value alone, or pick it out with objective.pattern.",
    )
