"""Columns of numbers from a CSV file, as people and spreadsheets save it."""

import csv
import functools
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.errors import InputError, suggest
from rdim_dist.text import read_text

MAX_BYTES = 32 * 2**20
_DELIMITERS = ",;\t| "
_HEADER_WITHIN_ROWS = 100
_SUMMARY = re.compile(r"((grand|sub) ?)?totals?:?|sum:?|average:?|mean:?", re.IGNORECASE)
_NUMERALS = {
    decimal: re.compile(
        rf"[+-]?(?=[{decimal}]?\d)([1-9]\d{{0,2}}([{group} '’]\d{{3}})+|\d*)"
        rf"([{decimal}]\d*)?([eEdD][+-]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}
_PLAIN_SIGNS = str.maketrans("−–\u00a0\u202f\u2009", "--   ")
_TO_PYTHON = {
    ".": str.maketrans("dD", "ee", ", '’"),
    ",": str.maketrans("dD,", "ee.", ". '’"),
}


class _Row(NamedTuple):
    line: int
    cells: list[str]


class Table:
    """The rows under the header of a file. Only the columns asked for need to hold numbers."""

    def __init__(self, path: Path, expected: Sequence[str] = (), decimal: str | None = None):
        """`expected` names help to tell the header from a title. `decimal` is "." or ","."""
        self._path = path
        self._decimal = decimal
        lines = io.StringIO(read_text(path, MAX_BYTES)).readlines()
        try:
            self._delimiter, position = self._find_header(lines, expected)
            header, *self._rows = itertools.islice(_rows(lines, self._delimiter), position, None)
        except csv.Error as error:
            raise InputError(f"{path}: {error}. Look for a quote that is not closed.") from None
        self._header = header.cells
        self.names = [name for name in header.cells if name]
        self._check_rows()

    def find(self, name: str) -> str:
        """The header's own spelling of a name, whose letter case and spacing may differ."""
        matches = [known for known in self.names if known == name] or [
            known for known in self.names if _key(known) == _key(name)
        ]
        if not matches:
            raise InputError(f"{self._path} has no column {name}. {suggest(name, self.names)}")
        if len(matches) > 1:
            raise InputError(f"{self._path} has {len(matches)} columns named {name}. Rename one.")
        return matches[0]

    def column(self, name: str) -> FloatArray:
        name = self.find(name)
        cells = self._cells(self._header.index(name))
        marks = self._decimal or ".,"
        readings = {mark: [_number(cell, mark) for cell in cells] for mark in marks}
        whole = {mark: values for mark, values in readings.items() if None not in values}
        if not whole:
            closest = min(readings.values(), key=lambda values: values.count(None))
            raise self._not_a_number(name, cells, closest.index(None))
        if len(whole) == 2 and whole["."] != whole[","]:
            index = next(i for i, value in enumerate(whole["."]) if value != whole[","][i])
            return np.array(whole[self._settle_decimal(name, cells[index], index)])
        return np.array(next(iter(whole.values())))

    def _cells(self, index: int) -> list[str]:
        return [row.cells[index] if index < len(row.cells) else "" for row in self._rows]

    def _not_a_number(self, name: str, cells: list[str], index: int) -> InputError:
        where, cell = f"{self._path}:{self._rows[index].line}", cells[index]
        if not cell:
            return InputError(f"{where}: {name} is empty. Fill it in or remove the row.")
        if _is_number(cell):
            return InputError(
                f"{where}: {name} is {cell}, with another decimal mark than the rest. "
                "Use one throughout."
            )
        remedy = "Mend it or remove the row."
        if not any(map(_is_number, cells)):
            remedy = "Write the column as plain numbers, or name the inputs without it."
        return InputError(f"{where}: {name} is {cell[:40]!r}, not a finite number. {remedy}")

    def _settle_decimal(self, name: str, cell: str, index: int) -> str:
        """The decimal mark of a column in which every mark might also group thousands."""
        evident = set()
        for other in range(len(self._header)):
            cells = self._cells(other)
            fitting = [m for m in ".," if all(_number(c, m) is not None for c in cells)]
            if len(fitting) == 1:
                evident.add(fitting[0])
        if len(evident) == 1:
            return evident.pop()
        usual = "," if self._delimiter == ";" else "."
        if usual in cell:
            return usual
        raise InputError(
            f"{self._path}:{self._rows[index].line}: {name} is {cell}, where the mark may start "
            'decimals or group thousands. Give the decimal mark in args, as decimal: "." or ",".'
        )

    def _find_header(self, lines: list[str], expected: Sequence[str]) -> tuple[str, int]:
        """The delimiter and row with most expected names, then most words on top of numbers."""
        keys = {_key(name) for name in expected}
        declared = re.match(r'"?sep=(.)"?\n', "".join(lines[:1]), re.IGNORECASE)
        best, found = (0, 0, True), None
        for delimiter in declared[1] if declared else _DELIMITERS:
            top = _top_rows(lines, delimiter)
            for position, (cells, below) in enumerate(itertools.pairwise([*top, []])):
                named = len(keys.intersection(map(_key, cells)))
                words = [bool(cell) and not _is_number(cell) for cell in cells]
                headed = sum(w and _is_number(b) for w, b in zip(words, below, strict=False))
                fits = len(cells) == len(below)
                # A title or a name is full of spaces that separate nothing.
                if (fits or delimiter != " ") and (named, headed, fits) > best:
                    best, found = (named, headed, fits), (delimiter, position)
        if found is None:
            raise InputError(
                f"{self._path}: found no row of column names with numbers below it. "
                "Put the names in the first row."
            )
        return found

    def _check_rows(self) -> None:
        if not self._rows:
            raise InputError(f"{self._path}: there are no rows below the column names.")
        for line, cells in self._rows:
            if len(cells) > len(self._header):
                raise InputError(
                    f"{self._path}:{line}: the row has {len(cells)} cells but the header names "
                    f"{len(self._header)}. Name every column, and put quotes around a cell that "
                    f"contains {self._delimiter!r}."
                )
        line, cells = self._rows[-1]
        if _SUMMARY.fullmatch(cells[0]) and not _SUMMARY.fullmatch(self._rows[0].cells[0]):
            raise InputError(f"{self._path}:{line}: this row sums up the others. Remove it.")


def _rows(lines: list[str], delimiter: str) -> Iterator[_Row]:
    """The rows that hold anything, without stray spaces or empty cells at the end."""
    parse = functools.partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    reader = parse(lines)
    last_line = 0
    for raw in reader:
        cells = [
            cell.strip() for cell in (raw[1:] if delimiter == " " and raw[:1] == ["#"] else raw)
        ]
        while cells and not cells[-1]:
            cells.pop()
        # A quote left open would swallow the rows after it without a word.
        if reader.line_num > last_line + 1:
            try:
                next(parse(lines[last_line : reader.line_num], strict=True))
            except csv.Error:
                raise csv.Error(f"a cell on line {last_line + 1} has no proper end") from None
        if cells:
            yield _Row(last_line + 1, cells)
        last_line = reader.line_num


def _top_rows(lines: list[str], delimiter: str) -> list[list[str]]:
    top = []
    try:
        for row in itertools.islice(_rows(lines, delimiter), _HEADER_WITHIN_ROWS):
            top.append(row.cells)
    except csv.Error:
        # Under the wrong delimiter quotes may not pair up. The right one is read again in full.
        pass
    return top


def _key(name: str) -> str:
    # NumPy's savetxt puts "# " before the first name.
    folded = unicodedata.normalize("NFKC", name).casefold().removeprefix("# ")
    return re.sub(r"[\s_-]+", "", folded)


def _number(cell: str, decimal: str) -> float | None:
    cell = cell.translate(_PLAIN_SIGNS)
    if not _NUMERALS[decimal].fullmatch(cell):
        return None
    value = float(cell.translate(_TO_PYTHON[decimal]))
    return value if math.isfinite(value) else None


def _is_number(cell: str) -> bool:
    return any(_number(cell, decimal) is not None for decimal in ".,")
