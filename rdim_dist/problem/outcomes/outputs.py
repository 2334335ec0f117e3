"""Named outputs, as one column for each name.

A column has one row for each evaluation. If all rows are of one kind, it is an array of numbers, of
flags, or of series (a matrix). Otherwise it holds objects, with None for a missing output.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rdim_dist.arrays import FloatArray, IntArray

Cell = float | bool | str | FloatArray
Column = NDArray[Any]
Outputs = dict[str, Column]

VALUE = "value"
CONSTRAINTS = "constraints"
SCIPY_CONSTRAINTS = "constraints(scipy)"
"""The margins of SciPy's inequalities, which are stored because their code is not."""
CURVE = CURVE_STEPS, CURVE_VALUES = "curve(steps)", "curve(goal)"
"""Two series: some or all of an evaluation's step numbers, from 1, and the goal's value at each."""
LAYOUT = LABELS, SHAPE = "(labels)", "(shape)"
"""After an output's name: what a series loses when it is flattened, kept only for `match`."""
PARTS = (".real", ".imag")
COMPLEX = "complex: see .real and .imag"
"""The text that stands for a complex output, whose parts are outputs of their own."""
_NAMED_CONSTRAINT = "constraints["


def constraint_output(name: str) -> str:
    """Name the output that holds one entry of `constraints` returned as a mapping."""
    return f"{_NAMED_CONSTRAINT}{name}]"


def constraint_name(output: str) -> str | None:
    """The inverse of `constraint_output`."""
    return output[len(_NAMED_CONSTRAINT) : -1] if output.startswith(_NAMED_CONSTRAINT) else None


def is_constraint(output: str) -> bool:
    return output in (CONSTRAINTS, SCIPY_CONSTRAINTS) or output.startswith(_NAMED_CONSTRAINT)


def column_of(cell: Cell) -> Column:
    return np.array([cell], dtype=object if isinstance(cell, str) else None)


def cells_of(column: Column) -> list[Any]:
    return column.tolist() if column.ndim == 1 else list(column)


def has_series(column: Column) -> bool:
    if column.dtype != object:
        return column.ndim > 1
    return any(isinstance(cell, np.ndarray) for cell in column)


def kind_of(cell: Cell) -> str | int:
    """Return "text", "flag" or "number", or the length of a series."""
    if isinstance(cell, np.ndarray):
        return len(cell)
    return "text" if isinstance(cell, str) else "flag" if isinstance(cell, bool) else "number"


def join(parts: Sequence[Outputs], counts: Sequence[int]) -> Outputs:
    joined = {}
    for name in {name: None for part in parts for name in part}:
        columns = [part[name] for part in parts if name in part]
        if len(columns) == len(parts) and len({(c.dtype, c.shape[1:]) for c in columns}) == 1:
            joined[name] = np.concatenate(columns)
            continue
        cells: list[Cell | None] = []
        for part, count in zip(parts, counts, strict=True):
            cells += cells_of(part[name]) if name in part else [None] * count
        joined[name] = np.fromiter(cells, dtype=object, count=len(cells))
    return joined


def alike_groups(outputs: Outputs, count: int) -> Iterator[tuple[IntArray, Outputs]]:
    """Group rows by their outputs' names and kinds. Yield each group's indices and columns."""
    mixed = [column.tolist() for column in outputs.values() if column.dtype == object]
    if not mixed:
        yield np.arange(count), outputs
        return
    groups: dict[tuple[str | int | None, ...], list[int]] = {}
    for index, cells in enumerate(zip(*mixed, strict=True)):
        kinds = tuple(None if cell is None else kind_of(cell) for cell in cells)
        groups.setdefault(kinds, []).append(index)
    for indices in groups.values():
        group = {}
        for name, column in outputs.items():
            part, first = column[indices], column[indices[0]]
            if first is not None:
                is_typed = column.dtype != object or isinstance(first, str)
                group[name] = part if is_typed else np.array(part.tolist())
        yield np.array(indices), group
