"""The values of variables in a table, as rows of today's space."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any
from unicodedata import normalize

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray
from rdim_dist.config.yaml_text import as_written
from rdim_dist.problem.space import Space, Variable
from rdim_dist.tables import numerals
from rdim_dist.tables.sheets import Sheet
from rdim_dist.text import from_spreadsheet

_ROUNDING = 1e-12
"""Relative. Spreadsheets keep 15 digits."""
_GRID_TOLERANCE = 1e-6
_WORDS = {True: ("true",), False: ("false",), None: ("null", "none")}


def rows_in(
    sheet: Sheet, space: Space, columns: Mapping[str, str], others: FloatArray
) -> tuple[FloatArray, dict[str, BoolArray]]:
    """The rows, and for each reason which of them are no points of the space.

    `columns` says where each variable stands. The rest have the values in the rows `others`.
    """
    rows = np.array(np.broadcast_to(others, (sheet.count, len(space.names))))
    is_empty = np.isnan(rows)
    for place, variable in enumerate(space.variables):
        if (column := columns.get(variable.name)) is not None:
            read = _label_indices if variable.kind == "choice" else _numbers
            entries, empty = read(sheet, column, variable)
            # An empty cell may stand for a variable that was inactive then.
            is_kept = empty & np.isnan(entries)
            rows[:, place] = np.where(is_kept, rows[:, place], entries)
            is_empty[:, place] &= is_kept
    is_unknown = np.isnan(rows)
    rows = np.where(is_unknown, [variable.low for variable in space.variables], rows)
    is_unknown &= space.active(rows)
    faults = {}
    for place in np.flatnonzero(is_unknown.any(axis=0)).tolist():
        variable = space.variables[place]
        faults[f"{variable.name} is empty"] = is_unknown[:, place] & is_empty[:, place]
        faults[f"{variable.name} is {_allowed(variable)}"] = (
            is_unknown[:, place] & ~is_empty[:, place]
        )
    return space.canonical(rows), faults


def is_same(cell: Any, value: Any) -> bool:
    """Whether a cell, which may be text from a file, stands for a user's value."""
    if isinstance(value, bool) or value is None:
        is_word = isinstance(cell, str) and cell.lower() in _WORDS[value]
        return is_word or (cell is value) or (isinstance(cell, np.bool_) and cell == value)
    if isinstance(cell, bool | np.bool_) or cell is None:
        return isinstance(value, str) and str(cell).lower() == value.lower()
    if isinstance(value, str):
        text = cell if isinstance(cell, str) else as_written(cell)
        return bool({text, from_spreadsheet(text)} & {value, value.strip()})
    numbers = numerals.readings(cell) if isinstance(cell, str) else [cell]
    return any(isinstance(n, Real) and math.isclose(n, value, rel_tol=_ROUNDING) for n in numbers)


def _numbers(sheet: Sheet, column: str, variable: Variable) -> tuple[FloatArray, BoolArray]:
    """NaN where the variable cannot take the value, and which cells are empty."""
    numbers = sheet.numbers(column)
    nearest = np.clip(np.nan_to_num(numbers), variable.low, variable.high)
    slack = _ROUNDING * np.abs(nearest)
    if variable.is_discrete:
        nearest = variable.at(variable.index(nearest))
        slack = slack + _GRID_TOLERANCE * (variable.step or 0.0)
    return np.where(np.abs(numbers - nearest) <= slack, nearest, np.nan), np.isnan(numbers)


def _label_indices(sheet: Sheet, column: str, variable: Variable) -> tuple[FloatArray, BoolArray]:
    cells = sheet.written(column)
    keys = [(type(cell), str(cell)) for cell in cells]
    indices = {
        key: _index(cell, variable) for key, cell in dict(zip(keys, cells, strict=True)).items()
    }
    return np.array([indices[key] for key in keys]), np.array([cell is None for cell in cells])


def _index(cell: Any, variable: Variable) -> float:
    labels = variable.labels
    fitting = [index for index, label in enumerate(labels) if is_same(cell, label)]
    if len(fitting) > 1:
        fitting = [index for index in fitting if str(labels[index]) == str(cell)]
        fitting = [index for index in fitting if type(labels[index]) is type(cell)] or fitting
    elif not fitting and isinstance(cell, float):
        # A DataFrame may hold its numbers in single precision.
        numbers = [(i, label) for i, label in enumerate(labels) if isinstance(label, float)]
        fitting = [index for index, label in numbers if math.isclose(label, cell, rel_tol=1e-7)]
    elif not fitting and isinstance(cell, str):
        fitting = [index for index, label in enumerate(labels) if _folded(label) == _folded(cell)]
    return fitting[0] if len(fitting) == 1 else math.nan


def _folded(label: object) -> str:
    return normalize("NFKC", str(label)).casefold()


def _allowed(variable: Variable) -> str:
    if variable.kind == "choice":
        return f"none of its {'values' if variable.ordered else 'choices'}"
    bounds = f"outside [{variable.shown(variable.low)}, {variable.shown(variable.high)}]"
    return bounds + " or between its steps" * variable.is_discrete
