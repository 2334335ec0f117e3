"""Named columns, from a file or from Python, behind one interface."""

import itertools
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Container, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.errors import InputError
from rdim_dist.tables import dates, numerals
from rdim_dist.tables.layout import close_names
from rdim_dist.tables.rows import MISSING
from rdim_dist.tables.table_file import TableFile
from rdim_dist.text import from_spreadsheet, spreadsheet_safe

_FLAGS = {"true": True, "false": False}
_PRINTED_BY_PYTHON = re.compile(
    r"((np\.|numpy\.)?(float|int)\d*|array|tensor|Array)?[\[(].*[\])]", re.DOTALL
)
_WRAPPING = re.compile(r"\b(?:dtype|device|grad_fn)=[^,)]*|(?<![\w.])[a-zA-Z][\w.]*+\(|[][(),]")


class Sheet(ABC):
    source: str
    names: list[str]
    count: int
    index: Any = None
    """That of a DataFrame."""

    def find(self, name: str) -> str | None:
        """The column of that name, whose letter case and spacing may differ."""
        for spelling in (name, spreadsheet_safe(name)):
            if spelling in self.names:
                return spelling
        close = close_names(name, self.names)
        return close[0] if len(close) == 1 else None

    @abstractmethod
    def where(self, index: int) -> str:
        """How a message points at a row."""

    @abstractmethod
    def written(self, name: str) -> list[Any]:
        """The cells as they stand, with None for an empty one."""

    @abstractmethod
    def numbers(self, name: str, missing: Container[str] = ()) -> FloatArray:
        """NaN for an empty cell or a `missing` text. Raises `InputError` for any other text."""

    def cells(self, name: str) -> list[Any]:
        """What each cell means: a number, a flag, a series, a text, or None."""
        return self.written(name)

    @abstractmethod
    def positions(self, name: str) -> tuple[FloatArray, bool]:
        """Numbers, or dates as seconds, and whether they are dates."""

    def line_after_gap(self) -> int | None:
        """The first row of a file that does not follow the one before on the next line."""
        return None


class FileSheet(Sheet):
    def __init__(self, table: TableFile, source: str) -> None:
        self._table = table
        self.source, self.names, self.count = source, table.names, len(table.lines)

    def where(self, index: int) -> str:
        return f"{self.source}:{self._table.lines[index]}"

    def written(self, name: str) -> list[Any]:
        return [text or None for text in self._table.texts(name)]

    def numbers(self, name: str, missing: Container[str] = ()) -> FloatArray:
        return self._table.column(name, gaps=True, missing=missing)

    def positions(self, name: str) -> tuple[FloatArray, bool]:
        return self._table.numbers_or_dates(name)

    def line_after_gap(self) -> int | None:
        pairs = itertools.pairwise(self._table.lines)
        return next((line for above, line in pairs if line > above + 1), None)

    def cells(self, name: str) -> list[Any]:
        texts = self._table.texts(name)
        try:
            cells: list[Any] = self.numbers(name).tolist()
        except InputError:
            if all(numerals.is_number(text) or MISSING.fullmatch(text) for text in texts):
                raise  # Numbers with an unclear decimal mark.
            meanings = {text: _meaning(text) for text in set(texts)}
            if any(type(meaning) is float for meaning in meanings.values()):
                plain = {text: numerals.printed(text) for text in meanings}
                meanings |= {text: number for text, number in plain.items() if number is not None}
            return [meanings[text] for text in texts]
        return [cell if text else None for cell, text in zip(cells, texts, strict=True)]


class MemorySheet(Sheet):
    """A DataFrame, a mapping of columns, or a list of rows that are mappings."""

    def __init__(self, table: Any, source: str) -> None:
        self.index = getattr(table, "index", None) if hasattr(table, "columns") else None
        if hasattr(table, "to_dicts"):
            table = table.to_dicts()
        elif getattr(getattr(table, "dtype", None), "names", None):
            table = {name: table[name] for name in table.dtype.names}
        if isinstance(table, Sequence) and all(isinstance(row, Mapping) for row in table):
            names = {name: None for row in table for name in row}
            table = {name: [row.get(name) for row in table] for name in names}
        try:
            self._columns = {_name(name): _listed(column) for name, column in table.items()}
        except (AttributeError, TypeError):
            raise InputError(
                f"{source} is no table. Give a path, a DataFrame, or a mapping of columns."
            ) from None
        for name in filter(None, getattr(self.index, "names", ())):
            self._columns.setdefault(str(name), _listed(self.index.get_level_values(name)))
        lengths = {len(column) for column in self._columns.values()}
        if len(lengths) > 1:
            raise InputError(f"{source} has columns of {min(lengths)} and {max(lengths)} rows.")
        self.source, self.names, self.count = source, list(self._columns), max(lengths, default=0)

    def where(self, index: int) -> str:
        return f"{self.source}, row {index}"

    def written(self, name: str) -> list[Any]:
        return [None if _is_empty(cell) else cell for cell in self._columns[name]]

    def numbers(self, name: str, missing: Container[str] = ()) -> FloatArray:
        cells = [None if type(c) is str and c in missing else c for c in self.written(name)]
        for index, cell in enumerate(cells):
            if not (type(cell) is float or cell is None or isinstance(cell, Real)):
                raise InputError(f"{self.where(index)}: {name} is {cell!r:.40}, not a number.")
        return np.array(cells, dtype=np.float64)

    def positions(self, name: str) -> tuple[FloatArray, bool]:
        seconds = dates.seconds_of(self._columns[name])
        return (self.numbers(name), False) if seconds is None else (seconds, True)


def _name(name: object) -> str:
    """Columns in two levels, such as Optuna's ("params", "rate"), get the name that CSV has."""
    return "_".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name)


def _listed(column: Any) -> list[Any]:
    if isinstance(column, str | Mapping):
        raise TypeError
    is_plain = hasattr(column, "tolist") and getattr(column, "ndim", 0) == 1
    return list(column.tolist() if is_plain and column.dtype.kind != "M" else column)


def _is_empty(cell: object) -> bool:
    """pandas has NaN, NA and NaT for a missing cell."""
    if isinstance(cell, float):
        return math.isnan(cell)
    return cell == "" if isinstance(cell, str) else type(cell).__name__ in ("NAType", "NaTType")


def _meaning(text: str) -> Any:
    """Python, NumPy and PyTorch print numbers as in (np.float64(0.1),), [1. 2.] or tensor(0.5)."""
    if _PRINTED_BY_PYTHON.fullmatch(text):
        numbers = [numerals.printed(word) for word in _WRAPPING.sub(" ", text).split()]
        if None not in numbers:
            is_one = len(numbers) == 1 and text[0].isalpha() and "[" not in text
            return numbers[0] if is_one else np.array(numbers, dtype=np.float64)
    return _FLAGS.get(text.lower(), from_spreadsheet(text)) if text else None
