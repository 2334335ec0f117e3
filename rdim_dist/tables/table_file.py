"""The columns of a table, as people, spreadsheets and simulators save it."""

import contextlib
import functools
import math
import re
from collections.abc import Container, Sequence
from pathlib import Path
from typing import Self

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.errors import InputError, suggest
from rdim_dist.tables import dates, numerals
from rdim_dist.tables.layout import (
    MISSING,
    LayoutError,
    is_number,
    is_word,
    layout_of,
    name_key,
    usual_width,
)
from rdim_dist.text import read_text

MAX_BYTES = 256 * 2**20
_SUMMARY = re.compile(r"((grand|sub) ?)?totals?:?|sum:?|average:?|mean:?", re.IGNORECASE)
_PLAIN_CHARACTERS = re.compile(r"[-+.0-9eE]*")
_COMMENT_AFTER = re.compile(r"\s(#|//|!)")

Column = str | int
"""A name, or a number counted from 1."""


class TableFile:
    """The rows of a file. Only the columns that are asked for as numbers need to hold numbers."""

    def __init__(
        self, text: str, source: str, expected: Sequence[str] = (), decimal: str | None = None
    ) -> None:
        """`source` names the table in messages. `decimal` is "." or ",", if the user gave it.

        `expected` names help to tell the header from a title. With none, it may have no header.
        """
        self._source = source
        self._decimal = decimal
        self._header_is_guessed = not expected
        try:
            self._delimiter, self._header, self._rows = layout_of(text, expected)
        except LayoutError as error:
            raise self._error(*error.args) from None
        if not self._rows:
            raise self._error(0, "there are no rows below the column names.")
        self.names = [name for name in self._header if name]
        self.lines = [row.line for row in self._rows]
        """The line on which each row starts."""
        self._width = len(self._header) or usual_width(self._rows)
        self._check_rows()

    @classmethod
    def read(cls, path: Path, expected: Sequence[str] = (), decimal: str | None = None) -> Self:
        return cls(read_text(path, MAX_BYTES), str(path), expected, decimal)

    @property
    def width(self) -> int:
        """How many columns can be asked for by number."""
        return len(self._numbered)

    def find(self, name: str) -> str:
        """The header's own spelling of a name, whose letter case and spacing may differ."""
        matches = [known for known in self.names if known == name] or [
            known for known in self.names if name_key(known) == name_key(name)
        ]
        if not matches:
            raise InputError(f"{self._source} has no column {name}. {suggest(name, self.names)}")
        if len(matches) > 1:
            raise InputError(f"{self._source} has {len(matches)} columns named {name}. Rename one.")
        return matches[0]

    def texts(self, column: Column) -> list[str]:
        """The cells of a column as they are written, with "" for an empty one."""
        return self._cells(self._index(column))

    def column(
        self, column: Column, gaps: bool = False, missing: Container[str] = ()
    ) -> FloatArray:
        """Finite numbers. With `gaps` also infinite ones, and NaN for an empty cell, for n/a and
        for the texts in `missing`."""
        name = self.find(column) if isinstance(column, str) else f"column {column}"
        cells = ["" if cell in missing else cell for cell in self.texts(column)]
        text = "".join(cells)
        marks = self._decimal or (".," if "." in text or "," in text else ".")
        readings = {mark: _leading_numbers(cells, mark, gaps) for mark in marks}
        whole = {mark: values for mark, values in readings.items() if len(values) == len(cells)}
        if not whole:
            raise self._not_a_number(name, cells, gaps)
        if len(whole) == 2:
            differing = np.flatnonzero((whole["."] != whole[","]) & ~np.isnan(whole["."]))
            if len(differing):
                return whole[self._settle_decimal(name, cells[differing[0]], differing[0])]
        return next(iter(whole.values()))

    def numbers_or_dates(self, column: Column) -> tuple[FloatArray, bool]:
        """With gaps, and with dates as seconds. Also says whether they are dates."""
        cells = self.texts(column)
        if not dates.looks_like_date(next(filter(None, cells), "")):
            return self.column(column, gaps=True), False
        try:
            return dates.from_texts(cells), True
        except dates.DateError as error:
            index, why = error.args
            raise self._error(self.lines[index], f"{cells[index][:40]!r} {why}.") from None

    def _index(self, column: Column) -> int:
        if isinstance(column, str):
            return self._header.index(self.find(column))
        if not 1 <= column <= self.width:
            raise InputError(f"{self._source} has no column {column}. The last is {self.width}.")
        if self._header_is_guessed and any(map(is_number, self._header)):
            raise InputError(
                f"{self._source}: the first row has both numbers and words, so it may be names or "
                "data. Ask for the column by name, or add a row of names."
            )
        return self._numbered[column - 1]

    @functools.cached_property
    def _numbered(self) -> list[int]:
        """Bars around a row, and tabs that only align it, make no columns."""
        return [
            index
            for index in range(self._width)
            if self._delimiter not in "|\t"
            or any(self._header[index : index + 1])
            or any(any(row.cells[index : index + 1]) for row in self._rows)
        ]

    def _cells(self, index: int) -> list[str]:
        return [cells[index] if index < len(cells) else "" for _, cells, _ in self._rows]

    def _error(self, line: int, message: str) -> InputError:
        return InputError(
            f"{self._source}:{line}: {message}" if line else f"{self._source}: {message}"
        )

    def _not_a_number(self, name: str, cells: list[str], gaps: bool) -> InputError:
        failing = [
            [index for index, cell in enumerate(cells) if _number(cell, mark, gaps) is None]
            for mark in self._decimal or ".,"
        ]
        index = min(failing, key=len)[0]
        line, cell = self.lines[index], cells[index]
        if not cell:
            return self._error(line, f"{name} is empty. Fill it in or remove the row.")
        if numerals.readings(cell):
            message = f"{name} is {cell}, with another decimal mark than the rest."
            return self._error(line, f"{message} Use one throughout.")
        remedy = "Mend it or remove the row."
        if numerals.is_overflow(cell):
            remedy = "It was too wide for its field. Widen the format that writes it."
        elif _COMMENT_AFTER.search(cell):
            remedy = "Put the comment on a line of its own."
        elif not any(map(is_number, cells)):
            remedy = "Write the column as plain numbers, or leave it out."
        return self._error(line, f"{name} is {cell[:40]!r}, not a finite number. {remedy}")

    def _settle_decimal(self, name: str, cell: str, index: int) -> str:
        """The decimal mark of a column in which every mark might also group thousands."""
        if len(self._evident_marks) == 1:
            return next(iter(self._evident_marks))
        usual = "," if self._delimiter == ";" else "."
        if usual in cell:
            return usual
        raise self._error(
            self.lines[index],
            f"{name} is {cell}, where the mark may start decimals or group thousands. "
            'Give the decimal mark, as decimal: "." or ",".',
        )

    @functools.cached_property
    def _evident_marks(self) -> set[str]:
        """The decimal marks of the columns that can be read in only one way."""
        evident = set()
        for cells in map(self._cells, range(self._width)):
            fitting = [m for m in ".," if len(_leading_numbers(cells, m, True)) == len(cells)]
            if len(fitting) == 1:
                evident.add(fitting[0])
        return evident

    def _check_rows(self) -> None:
        self._check_lengths()
        first, last = self._rows[0], self._rows[-1]
        if _SUMMARY.fullmatch(last.cells[0]) and not _SUMMARY.fullmatch(first.cells[0]):
            raise self._error(last.line, "this row sums up the others. Remove it.")
        if not any(is_number(cell) or dates.looks_like_date(cell) for cell in first.cells):
            for cell, below in zip(first.cells, last.cells, strict=False):
                if (is_word(cell) or (cell == "-" and self._width > 1)) and is_number(below):
                    message = f"{cell[:40]!r} stands above numbers, as in a row of units."
                    raise self._error(first.line, f"{message} Remove the row, or start it with #.")

    def _check_lengths(self) -> None:
        # Spaces cannot show which cell of a short row is the empty one, unless it is a last note.
        must_be_full = self._delimiter == " " and any(
            is_number(row.cells[-1]) for row in self._rows if len(row.cells) == self._width
        )
        starts_with_number = is_number(self._rows[0].cells[0])
        for line, cells, _ in self._rows:
            if len(cells) == self._width:
                continue
            is_remark = (
                all(map(is_word, cells))
                and not dates.looks_like_date(cells[0])
                and (starts_with_number or (len(cells) == 1 and self._width > 2))
            )
            if len(cells) > self._width or must_be_full or is_remark:
                raise self._wrong_length(line, cells)

    def _wrong_length(self, line: int, cells: list[str]) -> InputError:
        others = "the header names" if self._header else "most rows have"
        if len(cells) < self._width:
            remedy = "Fill every cell, or start the line with # if it is a comment."
        elif _COMMENT_AFTER.search(" ".join(cells)):
            remedy = "Put a comment on a line of its own."
        else:
            remedy = (
                f"Name every column, and put quotes around a cell that holds {self._delimiter!r}."
            )
        message = f"the row has {len(cells)} cells but {others} {self._width}. {remedy}"
        return self._error(line, message)


def _leading_numbers(cells: list[str], decimal: str, gaps: bool) -> FloatArray:
    """The cells as numbers, up to the first that is none."""
    # Most columns are plain, and Python reads those much faster than a pattern does.
    if decimal == "." and _PLAIN_CHARACTERS.fullmatch("".join(cells)):
        with contextlib.suppress(ValueError):
            plain = np.array([float(cell or "nan") for cell in cells])
            if gaps or np.isfinite(plain).all():
                return plain
    numbers = []
    for cell in cells:
        if (number := _number(cell, decimal, gaps)) is None:
            break
        numbers.append(number)
    return np.array(numbers, dtype=np.float64)


def _number(cell: str, decimal: str, gaps: bool) -> float | None:
    if (number := numerals.written(cell, decimal)) is not None:
        return number
    number = math.nan if MISSING.fullmatch(cell) else numerals.printed(cell)
    if number is None:
        return None
    return number if (decimal == "." if math.isfinite(number) else gaps) else None
