"""The cases in which each point is evaluated, and the names of their outputs."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from rdim_dist.problem.outcomes.outputs import (
    CONSTRAINTS,
    VALUE,
    Cell,
    Column,
    Outputs,
    cells_of,
    constraint_name,
    constraint_output,
    has_series,
)

MAX_CASES = 10_000

_Entry = TypeVar("_Entry")


class Cases:
    """A point's outputs are stored as CASE.OUTPUT. In a formula, a bare name stands for the
    series of that output, or of that setting, over all cases."""

    def __init__(self, settings: Mapping[str, Mapping[str, Any]]) -> None:
        self.settings = settings
        """By the name of the case."""
        self.names = list(settings)
        self.setting_names = list({name: None for case in settings.values() for name in case})

    def __len__(self) -> int:
        return len(self.names)

    def split(self, name: str) -> tuple[str | None, str]:
        """The case that a name such as may.peak begins with, if any, and the rest."""
        end = len(name)
        while (end := name.rfind(".", 0, end)) > 0:
            if name[:end] in self.settings:
                return name[:end], name[end + 1 :]
        return None, name

    def outputs_behind(self, name: str) -> list[str]:
        """The stored outputs that a formula's name stands for. A setting has none."""
        case, bare = self.split(name)
        if bare in self.setting_names:
            return []
        return [name] if case is not None else [f"{each}.{name}" for each in self.names]

    def column(self, name: str, outputs: Outputs, count: int) -> Column | None:
        """What a formula's name stands for, with a row for each evaluation. None if missing."""
        case, bare = self.split(name)
        if bare in self.setting_names:
            given = [self.settings[each].get(bare) for each in ([case] if case else self.names)]
            row = _numbers_if_possible(np.fromiter(given, object, len(given)))
            return np.repeat(row, count) if case else np.tile(row, (count, 1))
        if case is not None:
            return outputs.get(name)
        columns = [outputs[each] for each in self.outputs_behind(name) if each in outputs]
        if len(columns) < len(self):
            return None
        if all(column.dtype != object for column in columns):
            return np.column_stack(columns).astype(np.float64, copy=False)
        if not any(map(has_series, columns)):
            return _numbers_if_possible(np.column_stack([c.astype(object) for c in columns]))
        rows = zip(*map(cells_of, columns), strict=True)
        return np.fromiter(map(_concatenated, rows), object, count)

    def apart(self, entries: Mapping[str, _Entry]) -> dict[str, dict[str, _Entry]]:
        """Entries named CASE.OUTPUT, by case and then by output."""
        found: dict[str, dict[str, _Entry]] = {name: {} for name in self.names}
        for name, entry in entries.items():
            case, bare = self.split(name)
            if case is not None:
                found[case][bare] = entry
        return found

    def from_nested(self, cells: Mapping[str, Cell]) -> dict[str, Cell]:
        """The outputs of a point whose result was told as a mapping from each case to its own."""
        named: dict[str, Cell] = {}
        for name, cell in cells.items():
            case, bare = (name, VALUE) if name in self.settings else self.split(name)
            if bare.startswith(f"{CONSTRAINTS}."):
                bare = constraint_output(bare.partition(".")[2])
            named |= {name: cell} if case is None else of_case(case, {bare: cell})
        return named


def of_case(case: str, cells: Mapping[str, Cell]) -> dict[str, Cell]:
    """One case's outputs, by the names that they have among those of the whole point."""
    named: dict[str, Cell] = {}
    for name, cell in cells.items():
        if name == CONSTRAINTS:
            margins = enumerate(np.atleast_1d(cell).tolist())
            named |= {constraint_output(f"{case}.constraint{i}"): margin for i, margin in margins}
        elif (label := constraint_name(name)) is not None:
            named[constraint_output(f"{case}.{label}")] = cell
        else:
            named[f"{case}.{name}"] = cell
    return named


def _numbers_if_possible(cells: Column) -> Column:
    is_plain = all(cell is None or isinstance(cell, int | float) for cell in cells.flat)
    return cells.astype(np.float64) if is_plain else cells


def _concatenated(cells: tuple[Any, ...]) -> Column | None:
    is_unusable = any(cell is None or isinstance(cell, str) for cell in cells)
    return None if is_unusable else np.hstack(cells, dtype=np.float64)
