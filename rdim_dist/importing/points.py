"""Points that a user lists, in a table or in Python, as rows of a space."""

import dataclasses
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.errors import InputError, suggest
from rdim_dist.importing import settings
from rdim_dist.importing.columns import TableColumns, read_sheet
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.space import Space
from rdim_dist.tables.sheets import MemorySheet, Sheet

_FAR = sys.float_info.max / 4


def read_points(
    given: Any,
    roles: Roles,
    may_leave_bounds: bool = False,
    decimal: str | None = None,
    defaults: FloatArray | None = None,
) -> tuple[FloatArray, Sheet]:
    """Raises `InputError` unless each is a point of the space. Other columns are ignored.

    A variable that is left out has its value in the row `defaults`, if there is one.
    """
    space, sheet = roles.space, _sheet(given, roles, decimal)
    if not sheet.count:
        raise InputError(f"{sheet.source} has no rows.")
    columns = TableColumns(sheet, roles, {}).variables
    if defaults is not None and not columns:
        remedy = suggest(sheet.names[0], space.names)
        raise InputError(f"{sheet.source} has no column of a variable. {remedy}")
    for variable in space.variables if defaults is None else ():
        if variable.name not in columns and variable.size > 1 and variable.when is None:
            others = [name for name in sheet.names if name not in columns.values()]
            remedy = suggest(variable.name, others) if others else "Give every variable."
            raise InputError(f"{sheet.source} has no column {variable.name}. {remedy}")
    fixed = np.array([v.low if v.size == 1 else np.nan for v in space.variables])
    fixed = fixed if defaults is None else defaults
    rows, faults = settings.rows_in(
        sheet, _unbounded(space) if may_leave_bounds else space, columns, fixed
    )
    rows = space.canonical(rows)
    for place, variable in enumerate(space.variables):
        if variable.log and may_leave_bounds:
            faults[f"{variable.name} is on a log scale, and not above 0"] = rows[:, place] <= 0
    for fault, which in faults.items():
        if which.any():
            fault = fault.replace(f"outside [{-_FAR}, {_FAR}]", "not a finite number")
            more = f", as in {which.sum() - 1:,} more rows" * bool(which.sum() > 1)
            raise InputError(f"{sheet.where(int(which.argmax()))}: {fault}{more}.")
    return rows, sheet


def _sheet(given: Any, roles: Roles, decimal: str | None) -> Sheet:
    if isinstance(given, str | os.PathLike):
        return read_sheet(Path(given), os.fspath(given), roles, [], decimal)
    names = roles.space.names
    if isinstance(given, Mapping) and not any(map(np.ndim, given.values())):
        given = [given]
    is_plain = isinstance(given, np.ndarray) and not given.dtype.names
    if is_plain or (
        isinstance(given, list | tuple) and given and not isinstance(given[0], Mapping)
    ):
        vectors = [given] if len(given) and not np.ndim(given[0]) and names[1:] else list(given)
        if wrong := [vector for vector in vectors if np.size(vector) != len(names)]:
            raise InputError(f"points: each has {len(names)} values, got {wrong[0]!r:.80}.")
        vectors = [vector if np.ndim(vector) else [vector] for vector in vectors]
        given = {name: [vector[place] for vector in vectors] for place, name in enumerate(names)}
    return MemorySheet(given, "points")


def _unbounded(space: Space) -> Space:
    anywhere: dict[str, Any] = {"kind": "float", "low": -_FAR, "high": _FAR, "log": False}
    variables = [
        variable
        if variable.kind == "choice"
        else dataclasses.replace(variable, step=None, **anywhere)
        for variable in space.variables
    ]
    return Space(variables, space.named)
