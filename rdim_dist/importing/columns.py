"""What each column of a table is: a variable, an output, the state of its row, or bookkeeping."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rdim_dist.arrays import BoolArray
from rdim_dist.errors import InputError, suggest
from rdim_dist.importing import other_tools
from rdim_dist.importing.other_tools import FINAL_STATES
from rdim_dist.problem.outcomes import outputs
from rdim_dist.problem.outcomes.evaluations import FIELDS, Evaluations, Status
from rdim_dist.problem.outcomes.outputs import (
    CONSTRAINTS,
    VALUE,
    Column,
    Outputs,
    constraint_output,
)
from rdim_dist.problem.outcomes.returned import MAX_TEXT, outcome_of
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.match import MISFIT
from rdim_dist.tables.layout import name_key
from rdim_dist.tables.sheets import FileSheet, Sheet
from rdim_dist.tables.table_file import TableFile

# Our own export, Optuna and Ray Tune put these before some names.
_FOREIGN_PREFIXES = ("params_", "config/", "config.")
_VARIABLE_PREFIXES = ("x.", *_FOREIGN_PREFIXES)
_OUTPUT_PREFIXES = ("extra.", "user_attrs_", "values_", "value_", "system_attrs_constraints:")
_OPTUNA_CONSTRAINT = _OUTPUT_PREFIXES[-1]
_STATES_LISTED = 10
_ANY_BOOKKEEPING = r"id|Unnamed: \d+|curve\(\w+\)"
_OUR_BOOKKEEPING = "|".join(
    [r"feasible|constraint\..*|.*([<>]|[=!]=).*"]
    + [name for name, field in FIELDS.items() if field.exported != "never"]
)


def read_sheet(
    path: Path, source: str, roles: Roles, more_names: list[str], decimal: str | None = None
) -> Sheet:
    if path.suffix.lower() == ".json":
        return other_tools.json_sheet(path, source)
    names = [prefix + name for prefix in ("", *_FOREIGN_PREFIXES) for name in roles.space.names]
    return FileSheet(TableFile.read(path, [*names, *roles.needed, *more_names], decimal), source)


def check_renames(rename: Mapping[str, str], known: list[str], source: str) -> None:
    keys = {name_key(name) for name in known}
    for old in rename:
        if not keys & {name_key(p + old) for p in ("", *_VARIABLE_PREFIXES, *_OUTPUT_PREFIXES)}:
            raise InputError(f"{source} has no {old} to rename. {suggest(old, known)}")
    targets = list(rename.values())
    if twice := [name for name in targets if targets.count(name) > 1]:
        raise InputError(f"rename makes two columns {twice[0]}. Keep one.")


class TableColumns:
    def __init__(self, sheet: Sheet, roles: Roles, rename: Mapping[str, str]) -> None:
        check_renames(rename, sheet.names, sheet.source)
        self._sheet, self._roles = sheet, roles
        self._wanted = {*roles.space.names, *roles.needed}
        self._free = dict.fromkeys(sheet.names)
        self._is_export = sheet.names[:2] == ["id", "status"] and "attempts" in sheet.names
        self._tool = None if self._is_export else other_tools.tool_of(sheet.names)
        prefixes = (*_VARIABLE_PREFIXES, *_OUTPUT_PREFIXES)
        renamed = {new: self._claim(old, prefixes) for old, new in rename.items()}
        self.variables: dict[str, str] = {}
        """The column of each variable that has one."""
        for name in roles.space.names:
            if column := renamed.pop(name, None) or self._claim(name, _VARIABLE_PREFIXES):
                self.variables[name] = column
        self.outputs = {name: column for name, column in renamed.items() if column}
        """The column of each output."""
        for name in roles.needed:
            if column := self.outputs.get(name) or self._claim(name, _OUTPUT_PREFIXES):
                self.outputs[name] = column
        if self._tool == "SMAC" and VALUE in roles.needed and VALUE not in self.outputs:
            self.outputs |= {VALUE: cost} if (cost := self._claim("cost", ())) else {}
        self.doubts: list[str] = []
        """Warnings about columns that may mean more than is taken from them."""
        self._state = self._claim_state()
        self._cause = next(
            filter(None, (self._claim(n, ()) for n in other_tools.CAUSE_COLUMNS)), None
        )
        self._listed = self._claim("system_attrs_constraints", ())
        self._numbered: list[str] = []
        while column := self._claim(f"constraint{len(self._numbered)}", ()):
            self._numbered.append(column)
        self.gone = {
            column.removeprefix(prefix): column
            for column in self._free
            for prefix in _FOREIGN_PREFIXES
            if column.startswith(prefix)
        }
        """The column of each variable that today's space lacks, where the table shows that."""
        if self._is_export:
            self._read_export_layout()
        bookkeeping = [_ANY_BOOKKEEPING, *[_OUR_BOOKKEEPING] * self._is_export]
        bookkeeping += [other_tools.BOOKKEEPING[self._tool]] if self._tool else []
        for column in self._free:
            is_derived = column in roles.conditions or (roles.match and column == MISFIT)
            if column.startswith(_OPTUNA_CONSTRAINT):
                self.outputs[constraint_output(column.removeprefix(_OPTUNA_CONSTRAINT))] = column
            elif not (is_derived or re.fullmatch("|".join(bookkeeping), column)):
                name = re.sub(r"^(extra\.|user_attrs_|params_|config[/.])", "", column)
                self.outputs.setdefault(name, column)

    def outcomes(self) -> tuple[Evaluations, dict[str, BoolArray]]:
        """The outputs and the status of each row, and by reason the rows that have no final one."""
        count = self._sheet.count
        found: Outputs = {}
        for name, column in self.outputs.items():
            cells = self._sheet.cells(column)
            if name in self._roles.needed and not self._roles.may_be_text(name):
                self._refuse_text(column, cells)
            found |= _as_outputs(name, cells)
        if self._numbered:
            margins = np.column_stack([self._sheet.numbers(name) for name in self._numbered])
            rows = [None if np.isnan(row).all() else row[~np.isnan(row)] for row in margins]
            found |= _as_outputs(CONSTRAINTS, rows)
        elif self._listed:
            cells = self._sheet.cells(self._listed)
            for index in (index for index, cell in enumerate(cells) if isinstance(cell, str)):
                raise InputError(
                    f"{self._sheet.where(index)}: {self._listed} is {cells[index]:.40}, not a list "
                    "of numbers. Write it as in [0.5, -1]."
                )
            found |= _as_outputs(CONSTRAINTS, cells)
        evaluations = Evaluations(count, found, {}).set(ids=np.arange(count))
        state_column, states = self._state or ("", [""] * count)
        status = np.array([FINAL_STATES.get(state, Status.OK) for state in states], dtype=np.int8)
        if self._is_export:
            # Whether its outputs make a row invalid depends on the goals, which may have changed.
            has_all = np.all(
                [_is_given(found.get(name), count) for name in self._roles.needed], axis=0
            )
            status[(status == Status.INVALID) & has_all] = Status.OK
        given = self._sheet.written(self._cause) if self._cause else [None] * count
        causes = [
            "" if code == Status.OK else str(cause or f"marked as {state}")[:MAX_TEXT]
            for code, cause, state in zip(status.tolist(), given, states, strict=True)
        ]
        if self._state:
            evaluations.set(status=status, cause=np.array(causes, dtype=object))
        unfinished = {
            f"{state_column} is {state}": np.array([each == state for each in states])
            for state in sorted({*states} - {*FINAL_STATES})[:_STATES_LISTED]
        }
        is_final = np.array([state in FINAL_STATES for state in states], dtype=bool)
        unfinished[f"{state_column} is no final state"] = ~is_final
        is_ok = is_final & (status == Status.OK)
        unfinished |= other_tools.not_final(self._sheet, self._tool, self.variables, is_ok)
        if self._tool == "Ax" and "is_feasible" in self._free and not self._roles.conditions:
            cells = self._sheet.cells("is_feasible")
            reason = "is_feasible is false, by constraints that this problem does not state"
            unfinished[reason] = is_ok & np.array([cell in (False, 0) for cell in cells])
        return evaluations, unfinished

    def _claim(self, name: str, prefixes: tuple[str, ...]) -> str | None:
        others = self._wanted
        # Ray Tune joins nested names with a slash.
        names = dict.fromkeys([name, name.replace(".", "/")])
        for spelling in (
            p + n for n in names for p in (*prefixes, "") if p + n == name or p + n not in others
        ):
            if (column := self._sheet.find(spelling)) in self._free:
                del self._free[column]
                return column
        return None

    def _claim_state(self) -> tuple[str, list[str]] | None:
        """The column with the state of each row, and those states."""
        sheet = self._sheet
        for column in filter(None, map(sheet.find, other_tools.STATE_COLUMNS)):
            if column not in self._free:
                continue
            if (states := other_tools.states_in(sheet, column, self._tool)) is not None:
                del self._free[column]
                return column, states
            cells = {str(cell) for cell in sheet.written(column) if cell is not None}
            if len(cells) > 1 and all(
                re.fullmatch(r"-?\d+(\.0)?|(?i:true|false)", c) for c in cells
            ):
                self.doubts.append(
                    f"{sheet.source}: the codes in {column} are kept as an output, since tools "
                    "differ in which means success. If some rows failed, write ok and failed there."
                )
        return None

    def _read_export_layout(self) -> None:
        """In our export, the variables come first, and `value` is the goal, whichever that was."""
        names = self._sheet.names
        ends = [names.index(column) for column in self.variables.values()]
        start = 3 if names[2] == VALUE else min(ends, default=0)
        end = names.index("feasible") if "feasible" in names else max(ends, default=0)
        self.gone |= {name: name for name in names[start:end] if name in self._free}
        # Constraints that were returned by name repeat the first numbered ones, in their order.
        later = names[end + 1 + len(self._numbered) :]
        copies = [
            name for name in later if self._numbered and self._is_copy(name, self._numbered[0])
        ]
        named = later[later.index(copies[0]) :] if copies else []
        for column, numbered in zip(named, self._numbered.copy(), strict=False):
            if column not in self._free or not self._is_copy(column, numbered):
                break
            self.outputs[constraint_output(column.removeprefix("constraint."))] = column
            self._numbered = []
            del self._free[column]
        was_goal = any(self._is_copy(VALUE, name) for name in later if name in self._free)
        if VALUE in names and self.outputs.get(VALUE) == VALUE and was_goal:
            del self.outputs[VALUE]

    def _is_copy(self, first: str, second: str) -> bool:
        """Whether two columns agree wherever the first has a cell."""
        if first not in self._sheet.names:
            return False
        pairs = zip(self._sheet.written(first), self._sheet.written(second), strict=True)
        given = [
            isinstance(b, str | float) and a == b for a, b in pairs if isinstance(a, str | float)
        ]
        return bool(given) and all(given)

    def _refuse_text(self, column: str, cells: list[Any]) -> None:
        if any(isinstance(cell, str) for cell in cells):
            self._sheet.numbers(column)  # This names the first cell that is no number.


def _is_given(column: Column | None, count: int) -> list[bool]:
    return [False] * count if column is None else [cell is not None for cell in column]


def _as_outputs(name: str, cells: list[Any]) -> Outputs:
    kinds = set(map(type, cells))
    if kinds <= {type(None)}:
        return {}
    if name != CONSTRAINTS and (kinds <= {float, int} or kinds == {bool}):
        return {name: np.array(cells, dtype=np.bool_ if kinds == {bool} else np.float64)}
    if name != CONSTRAINTS and kinds <= {float, bool, str, type(None)}:
        column: Column = np.empty(len(cells), dtype=object)
        column[:] = [cell[:MAX_TEXT] if type(cell) is str else cell for cell in cells]
        return {name: column}
    parts = [outcome_of({name: cell}).outputs for cell in cells]
    return outputs.join(parts, [1] * len(parts))
