"""Converts what an objective returned into named outputs. Only this module validates it."""

import dataclasses
import enum
import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from rdim_dist.problem.outcomes.evaluations import Evaluations, Status
from rdim_dist.problem.outcomes.labels import labels_of, shape_of
from rdim_dist.problem.outcomes.outputs import (
    COMPLEX,
    CONSTRAINTS,
    LABELS,
    PARTS,
    SHAPE,
    VALUE,
    Cell,
    Column,
    Outputs,
    constraint_output,
)
from rdim_dist.tables import dates

MAX_TEXT = 300
MAX_SERIES = 1_000_000
MAX_OUTPUTS = 200_000
MAX_BYTES = 500_000_000
"""Of all outputs of one evaluation. SQLite takes no value above 1 GB."""
_MAX_DEPTH = 8

FLAGS_AS_CONSTRAINTS = (
    "the objective returns true or false under constraints, where true counts as 1 and so as "
    "violated. Return numbers that are at most 0 when met, as in 0.5 - x for x >= 0.5, or return "
    "the flag as an output and name it under constraints in the config."
)


@dataclasses.dataclass(frozen=True)
class Unread:
    """A placeholder for an output that the config declares but that could not be read."""

    reason: str
    """One line, the same for every evaluation with this problem."""
    detail: str = ""
    """What was found in this evaluation, and how to fix it."""

    def __str__(self) -> str:
        return f"{self.reason}. {self.detail}".strip()


class _Malformed(Exception):
    def __init__(self, returned: object, remedy: str, what: str = "") -> None:
        self.outcome = Evaluations.one(
            {},
            status=Status.MALFORMED,
            cause=f"the objective returned {what or described(returned)}",
            detail=remedy,
        )


def outcome_of(returned: object) -> Evaluations:
    """Convert the result of one evaluation into outputs."""
    if type(returned) in (float, np.float64):
        return Evaluations(1, {VALUE: np.array([returned])}, {})
    try:
        reader = _Reader(returned)
    except _Malformed as error:
        return error.outcome
    return Evaluations.one(reader.cells, warning="\n".join(dict.fromkeys(reader.warnings)))


def outcomes_of(returned: object, count: int) -> Evaluations:
    """Convert the result of one vectorized call into the outputs of `count` evaluations."""
    if (columns := _ready_columns(returned, count)) is not None:
        return Evaluations(count, columns, {})
    try:
        return Evaluations.join([outcome_of(row) for row in _split(returned, count)])
    except _Malformed as error:
        return Evaluations.join([error.outcome] * count)


def described(returned: object) -> str:
    shape = f" of shape {returned.shape}" if isinstance(returned, np.ndarray) else ""
    shown = f"{type(returned).__name__}{shape} {reprlib.repr(returned)}"
    return "None" if returned is None else shown


class _Reader:
    def __init__(self, returned: object) -> None:
        self.cells: dict[str, Cell] = {}
        self.warnings: list[str] = []
        self._count = self._bytes = 0
        named = _named(returned)
        if named is None:
            # Another tool's state of a trial, such as TrialState.FAIL, is an integer as well.
            numbers = None if isinstance(returned, enum.Enum) else _numbers(returned)
            if numbers is None or numbers.size != 1:
                raise _Malformed(returned, "Return one real number, or a mapping of outputs.")
            self.cells[VALUE] = float(numbers[0])
            return
        if VALUE in named and "constraint" in named:
            raise _Malformed(returned, "Did you mean the key 'constraints'?")
        for name, given in named.items():
            if name == CONSTRAINTS:
                self._constraints(given)
            else:
                self._output(str(name), given, 1)

    def _output(self, name: str, given: object, depth: int) -> None:
        self._count += 1
        if self._count > MAX_OUTPUTS or self._bytes > MAX_BYTES:
            limit = f"more than the limit of {MAX_OUTPUTS:,} outputs or {MAX_BYTES // 10**6} MB"
            raise _Malformed(None, "Return fewer or shorter series.", limit)
        if given is None:
            return
        self._bytes += len(name)
        if name in self.cells:
            self.warnings.append(f"two outputs are called {name}, and the last counts. Rename one.")
        if isinstance(given, float | bool):
            self.cells[name] = given if isinstance(given, bool) else float(given)
        elif isinstance(given, Unread):
            self.warnings.append(f"the output {name} is not recorded: {given.reason}.")
        elif isinstance(given, str):
            self.cells[name] = str(given[:MAX_TEXT])
            if len(given) > MAX_TEXT:
                self.warnings.append(f"the output {name} is cut to {MAX_TEXT} characters.")
        elif isinstance(given, Mapping) and depth < _MAX_DEPTH:
            for key, inner in given.items():
                self._output(f"{name}.{key}", inner, depth + 1)
        elif isinstance(size := getattr(given, "size", 0), int) and size > MAX_SERIES:
            self._too_long(name)
        elif (numbers := _numbers(given) if name == VALUE else _numbers_or_dates(given)) is None:
            if name == VALUE:
                raise _Malformed(given, "The output 'value' is one real number.")
            if (numbers := complex_numbers(given)) is not None:
                self.cells[name] = COMPLEX
                for ending, part in zip(PARTS, (numbers.real, numbers.imag), strict=True):
                    self._series(name + ending, part, given)
                return
            self.warnings.append(
                f"the output {name} is not recorded, as it is a {type(given).__name__}. An output "
                "is a number, true or false, a series of numbers, or a short text."
            )
        else:
            self._series(name, numbers, given)

    def _series(self, name: str, numbers: Column, given: object) -> None:
        if numbers.size > MAX_SERIES:
            self._too_long(name)
        elif numbers.size == 1:
            self.cells[name] = numbers.item()
        else:
            self.cells[name] = numbers.astype(np.float64)
            self._bytes += 8 * numbers.size
            for ending, layout in ((LABELS, labels_of(given)), (SHAPE, shape_of(given))):
                if layout is not None:
                    self.cells[name + ending] = layout

    def _too_long(self, name: str) -> None:
        self.warnings.append(
            f"the output {name} is not recorded: a series has at most {MAX_SERIES:,} numbers."
        )

    def _constraints(self, given: object) -> None:
        if (named := _named(given, at_least=1)) is None:
            if given is not None:
                self.cells[CONSTRAINTS] = self._margins(given)
            return
        for name, entry in named.items():
            margins = self._margins(entry).tolist()
            for index, margin in enumerate(margins):
                label = str(name) if len(margins) == 1 else f"{name}[{index}]"
                self.cells[constraint_output(label)] = margin

    def _margins(self, given: object) -> Column:
        numbers = _numbers(given)
        if numbers is None:
            raise _Malformed(given, "Constraints are numbers: a list, or a mapping by name.")
        if numbers.size and (numbers.dtype == np.bool_ or _holds_flags(given)):
            self.warnings.append(FLAGS_AS_CONSTRAINTS)
        return numbers.astype(np.float64)


def _named(given: Any, at_least: int = 2) -> Mapping[Any, Any] | None:
    """View a mapping, dataclass, named tuple or pandas object as a mapping, or return None."""
    if isinstance(given, Mapping):
        return given
    if isinstance(given, np.ndarray | np.generic | list | int | float):
        return None
    if dataclasses.is_dataclass(given) and not hasattr(given, "__float__"):
        return {field.name: getattr(given, field.name) for field in dataclasses.fields(given)}
    try:
        named = dict(given._asdict() if hasattr(given, "_asdict") else given.items())
    except (AttributeError, TypeError):
        return None
    return named if len(named) >= at_least and all(isinstance(k, str) for k in named) else None


def _numbers(given: Any, depth: int = 1) -> Column | None:
    """Flatten `given` into an array of real numbers or flags. None if it holds anything else."""
    if isinstance(given, str | bytes | Mapping) or given is None or depth > _MAX_DEPTH:
        return None
    if np.ma.isMaskedArray(given) and given.dtype.kind in "biuf":
        given = np.ma.filled(given.astype(np.float64), np.nan)
    try:
        array = np.asarray(given)
    except Exception:  # A ragged list, or a tensor that is on a GPU or keeps its gradient.
        array = None
    if array is not None and array.dtype.kind in "biuf":
        return array.ravel() if array.dtype.kind == "b" else array.astype(np.float64).ravel()
    if array is not None and array.dtype.kind != "O":
        return None
    if isinstance(given, list | tuple):
        return _concatenated(given, depth)
    if array is not None and (array.ndim or isinstance(given, np.ndarray)):
        return _concatenated(array.ravel().tolist(), depth)
    try:
        if hasattr(given, "tolist"):
            return _numbers(given.tolist(), depth + 1)
        return np.array([float(given)]) if hasattr(given, "__float__") else None
    except OverflowError:
        return np.array([math.inf if given > 0 else -math.inf])
    except Exception:
        return None


def complex_numbers(given: Any) -> Column | None:
    """Flatten `given` if it holds complex numbers."""
    try:
        if np.iscomplexobj(given):
            return np.ravel(
                np.ma.filled(np.ma.array(given, dtype=complex), complex(np.nan, np.nan))
            )
    except Exception:  # A ragged list, or a tensor that NumPy cannot take.
        pass
    return None


def _numbers_or_dates(given: Any) -> Column | None:
    numbers = _numbers(given)
    return dates.seconds_of(given) if numbers is None else numbers


def _concatenated(items: Any, depth: int) -> Column | None:
    parts, size = [], 0
    for item in items:
        if (part := _numbers(item, depth + 1)) is None:
            return None
        parts.append(part)
        if (size := size + part.size) > MAX_SERIES:
            break  # That is too long to record already.
    return np.concatenate(parts) if parts else np.empty(0)


def _holds_flags(given: object) -> bool:
    """Look for flags item by item, since NumPy turns those in a mixed list into numbers."""
    if isinstance(given, list | tuple):
        return any(map(_holds_flags, given))
    return isinstance(given, bool) or getattr(given, "dtype", None) == np.bool_


def _ready_columns(returned: object, count: int) -> Outputs | None:
    """Copy NumPy arrays that need no conversion (the usual, fast case), or return None."""
    columns = {}
    for name, column in returned.items() if type(returned) is dict else [(VALUE, returned)]:
        if type(column) is not np.ndarray or type(name) is not str or name == "constraint":
            return None
        if name == CONSTRAINTS:
            is_ready = column.dtype.char == "d" and column.ndim <= 2
            column = column[:, None] if column.ndim == 1 else column
        elif column.ndim == 2 and name != VALUE:
            is_ready = column.dtype.char == "d" and 1 < column.shape[1] <= MAX_SERIES
        else:
            is_ready = column.dtype.char in "d?" and column.ndim == 1
        if not is_ready or column.shape[:1] != (count,):
            return None
        columns[name] = column.copy()
    return columns


def _split(returned: Any, count: int) -> list[Any]:
    """Split the result of a vectorized objective into one result for each point."""
    is_table = isinstance(returned, Mapping) or hasattr(returned, "columns")
    if is_table and (named := _named(returned)) is not None:
        parts = {name: _split(part, count) for name, part in named.items() if part is not None}
        return [{name: part[index] for name, part in parts.items()} for index in range(count)]
    rows = returned
    if not isinstance(rows, list | tuple | np.ndarray) and hasattr(rows, "__array__"):
        rows = rows.tolist() if hasattr(rows, "detach") else np.asarray(rows)
    if isinstance(rows, np.ndarray):
        rows = np.atleast_1d(rows)
    if not isinstance(rows, list | tuple | np.ndarray) or len(rows) != count:
        raise _Malformed(
            returned,
            f"With vectorized, it gets one point a row and returns as many values: here {count}. "
            "Each output, and constraints too, has one row for each point (np.column_stack).",
        )
    return list(rows)
