"""The tables that `match` names: their columns, and the rows that `where` selects."""

import contextlib
import functools
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np

from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.config.reader import PASSED
from rdim_dist.errors import InputError, suggest
from rdim_dist.problem.outcomes.labels import index_labels
from rdim_dist.problem.outcomes.outputs import Column
from rdim_dist.tables import numerals
from rdim_dist.tables.sheets import FileSheet, MemorySheet, Sheet
from rdim_dist.tables.table_file import TableFile


class Tables:
    """Reads each table and each column once, however many entries take rows from it."""

    def __init__(self, passed: Mapping[str, Any]) -> None:
        self._passed = passed
        self._sheet = functools.cache(self._read)
        self.numbers = functools.cache(_real_or_complex)
        self.labels = functools.cache(_labels)
        self.positions = functools.cache(lambda sheet, name: sheet.positions(name))
        self._groups = functools.cache(_groups)
        self._spellings = functools.cache(_spellings)

    def passed(self, text: str) -> Any:
        if text not in self._passed:
            raise InputError("the data was passed from Python. Give it again, or name a file.")
        return self._passed[text]

    def sheet(self, data: str, names: Sequence[str], decimal: str | None) -> Sheet:
        """`names` are the columns that will be asked for."""
        # Entries that differ only in what stands before a dot can share one reading of the file.
        with contextlib.suppress(InputError):
            ends = tuple(name.rpartition(".")[2] for name in names)
            if all(map((sheet := self._sheet(data, ends, decimal)).find, ends)):
                return sheet
        return self._sheet(data, tuple(names), decimal)

    def _read(self, data: str, expected: tuple[str, ...], decimal: str | None) -> Sheet:
        if data.startswith(PASSED):
            return MemorySheet(self.passed(data), "the table")
        return FileSheet(TableFile.read(Path(data), expected, decimal), data)

    def near_misses(self, sheet: Sheet, where: Mapping[str, list[str]]) -> Iterator[str]:
        for name, labels in where.items():
            spellings = self._spellings(sheet, find_column(sheet, name))
            for label in labels:
                others = sorted(spellings[_folded(label)] - {*labels})
                if others and label_meaning(others[0]) != label_meaning(label):
                    yield (
                        f"leaves out the rows of {sheet.source} where {name} is {others[0]}. If "
                        f"that means {label}, list both."
                    )

    def rows(self, sheet: Sheet, where: Mapping[str, list[str]]) -> IntArray:
        """The rows that have one of the wanted labels in each column."""
        chosen = []
        for name, labels in where.items():
            groups = self._groups(sheet, find_column(sheet, name))
            rows: set[int] = set()
            for label in labels:
                # 1 and 1.0 are one label, but 1.1 and 1.10 may be two, and so may 7 and 007.
                is_whole = re.fullmatch(r"-?(0|[1-9]\d*)(\.0*)?", label)
                found = (not is_whole and groups.get(label)) or groups.get(label_meaning(label))
                if not found:
                    known = (key for key in groups if isinstance(key, str))
                    raise InputError(
                        f"{sheet.source} has no row where {name} is {label}. "
                        f"{suggest(label, itertools.islice(known, 1000))}"
                    )
                rows.update(found)
            chosen.append(rows)
        if chosen and not set.intersection(*chosen):
            raise InputError(f"no row of {sheet.source} meets all of where. Loosen it.")
        return np.array(sorted(set.intersection(*chosen))) if chosen else np.arange(sheet.count)


def _groups(sheet: Sheet, column: str) -> dict[object, list[int]]:
    """The rows of each label, both as it is written and by its meaning, so that 1.0 finds 1."""
    groups: dict[object, list[int]] = defaultdict(list)
    meaning = functools.cache(label_meaning)
    for row, cell in enumerate(sheet.written(column)):
        text = "" if cell is None else str(cell)
        groups[text].append(row)
        if meaning(text) != text:
            groups[meaning(text)].append(row)
    return dict(groups)


def _spellings(sheet: Sheet, column: str) -> dict[str, set[str]]:
    spellings = defaultdict(set)
    for text in {str(cell) for cell in sheet.written(column)}:
        spellings[_folded(text)].add(text)
    return spellings


def _folded(label: str) -> str:
    return " ".join(normalize("NFKC", label).casefold().rstrip(".").split())


def label_meaning(text: str) -> object:
    if text.lower() in ("true", "false"):
        return text.lower()
    numbers = (numerals.written(text, decimal) for decimal in ".,")
    return next((number for number in numbers if number is not None), text)


def _real_or_complex(sheet: Sheet, name: str, missing: frozenset[str]) -> Column:
    try:
        return sheet.numbers(name, missing)
    except InputError:
        cells = [math.nan if c is None or c in missing else c for c in sheet.written(name)]
        with contextlib.suppress(TypeError, ValueError):
            texts = (re.sub(r"\s", "", re.sub(r"i$", "j", str(cell))) for cell in cells)
            if (numbers := np.array(list(map(complex, texts)))).imag.any():
                return numbers
        raise


def _labels(sheet: Sheet) -> FloatArray | None:
    """What the rows are known by: dates in one of the first columns, or a DataFrame's index."""
    for name in sheet.names[:3]:
        with contextlib.suppress(InputError):
            positions, has_dates = sheet.positions(name)
            if has_dates:
                return positions
    return None if sheet.index is None else index_labels(sheet.index)


def find_column(sheet: Sheet, name: str) -> str:
    """The column of that name, or else of its last parts: `time` serves for `may.time`."""
    parts = name.split(".")
    for start in range(len(parts)):
        if (column := sheet.find(".".join(parts[start:]))) is not None:
            return column
    raise InputError(f"{sheet.source} has no column {name}. {suggest(name, sheet.names)}")
