"""The columns of a table, as people, spreadsheets and simulators save it."""

import contextlib
import functools
import math
import re
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from pathlib import Path
from typing import Self

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.errors import InputError, suggest
from rdim_dist.tables import dates, fixed_width, numerals
from rdim_dist.tables.layout import close_names, layout_of, name_key, usual_width
from rdim_dist.tables.numerals import is_number
from rdim_dist.tables.rows import MISSING, LayoutError, is_value, is_word, words_above_numbers
from rdim_dist.text import read_text

MAX_BYTES = 256 * 2**20
_WIDEN = "Widen the fields, or put a separator between them."
_SPARSE_CELLS = 10_000_000
_ZONE_COLUMN = re.compile(r"tz(cd)?|(time)?zone")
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
        self._counts = Counter(self.names)
        self._places = {name: place for place, name in enumerate(self._header)}
        self.lines = [row.line for row in self._rows]
        """The line on which each row starts."""
        self._width = len(self._header) or usual_width(self._rows)
        if self._width * len(self._rows) > max(_SPARSE_CELLS, 4 * len(text)):
            message = f"{len(self._rows):,} rows of {self._width:,} columns, nearly all empty, are"
            raise self._error(0, f"{message} over the limit. Remove the columns that are not used.")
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
        matches = [name] * self._counts[name] or close_names(name, self.names)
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
        cells = self._moments(self._index(column))
        first = _first(cells)
        if not (dates.looks_like_date(first) or dates.CLOCK.search(first[:100])):
            return self.column(column, gaps=True), False
        try:
            return dates.from_texts(cells), True
        except dates.DateError as error:
            index, why = error.args
            raise self._error(self.lines[index], f"{cells[index][:40]!r} {why}.") from None

    def _moments(self, index: int) -> list[str]:
        """The cells, joined with the date, the time and the zone if those stand side by side."""
        first = {
            at: _first(cell for row in self._rows for cell in row.cells[at : at + 1])
            for at in range(max(index - 1, 0), index + 2)
        }
        parts = [index]
        for start in (index - 1, index):
            date, time = first.get(start, ""), first[start + 1]
            if dates.looks_like_date(date) and ":" not in date and dates.CLOCK.match(time):
                parts = [start, start + 1]
        after = self._header[parts[-1] + 1 : parts[-1] + 2]
        if after and _ZONE_COLUMN.fullmatch(name_key(after[0])) and ":" in first[parts[-1]]:
            parts.append(parts[-1] + 1)
        if len(parts) == 1:
            return self._cells(index)
        return [" ".join(row).strip() for row in zip(*map(self._cells, parts), strict=True)]

    def _index(self, column: Column) -> int:
        if isinstance(column, str):
            return self._places[self.find(column)]
        if not 1 <= column <= self.width:
            raise InputError(f"{self._source} has no column {column}. The last is {self.width}.")
        if self._header_is_guessed and any(map(is_number, self._header)):
            raise InputError(
                f"{self._source}: the first row has both numbers and words, so it may be names or "
                "data. Ask for the column by name, or add a row of names."
            )
        if self._delimiter == " " and not self._header:
            self._refuse_touching(self._rows[0].cells[:column])
        return self._numbered[column - 1]

    def _refuse_touching(self, cells: list[str]) -> None:
        """All rows are equally long, so if numbers touch in one, they do in the first as well."""
        top = " ".join(cell for row in self._rows[:1000] for cell in row.cells)
        has_exponents = self._width == 1 or bool(re.search(r"\d[EeDd][-+]\d", top))
        for cell in cells:
            if fixed_width.may_be_several(cell, has_exponents):
                raise self._error(self.lines[0], f"{cell[:40]} may be numbers that touch. {_WIDEN}")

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
        if not any(map(is_value, first.cells)):
            for cell in words_above_numbers(first.cells, last.cells):
                message = f"{cell[:40]!r} stands above numbers. If this is a row of units,"
                raise self._error(first.line, f"{message} put them in brackets or start it with #.")
        for line, cells, _ in self._rows if is_value(first.cells[0]) else ():
            # A remark may happen to have as many words as the table has columns.
            if cells[0][:1].isalpha() and (words := words_above_numbers(cells[:2], first.cells)):
                is_remark = self._delimiter == " " and (words[1:] or cells[0].endswith(":"))
                if is_remark or _SUMMARY.fullmatch(cells[0]):
                    message = f"{cells[0][:40]!r} starts a remark or a sum, not a row of data."
                    raise self._error(line, f"{message} Remove it, or start it with #.")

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
        if self._delimiter == " " and any(fixed_width.may_be_several(c, False) for c in cells):
            remedy = f"Numbers seem to touch. {_WIDEN}"
        elif len(cells) < self._width:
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
    number = math.nan if MISSING.fullmatch(cell) else numerals.parse(cell, decimal)
    return number if gaps or number is None or math.isfinite(number) else None


def _first(cells: Iterable[str]) -> str:
    return next((cell for cell in cells if not MISSING.fullmatch(cell)), "")
