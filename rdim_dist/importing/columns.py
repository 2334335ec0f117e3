"""What each column of a table is: a variable, an output, the state of its row, or bookkeeping."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rdim_dist.arrays import BoolArray
from rdim_dist.errors import InputError, suggest
from rdim_dist.objectives.sheets import FileSheet, Sheet
from rdim_dist.objectives.table_layout import name_key
from rdim_dist.objectives.tables import TableFile
from rdim_dist.problem import outputs
from rdim_dist.problem.evaluations import FIELDS, Evaluations, Status
from rdim_dist.problem.match import MISFIT
from rdim_dist.problem.outputs import CONSTRAINTS, Column, Outputs
from rdim_dist.problem.returned import MAX_TEXT, outcome_of
from rdim_dist.problem.roles import Roles

# Our own export, and Optuna's trials_dataframe, put these before some names.
_VARIABLE_PREFIXES = ("x.", "params_")
_OUTPUT_PREFIXES = ("extra.", "user_attrs_", "values_")
_BOOKKEEPING = re.compile(
    "|".join(name for name, field in FIELDS.items() if field.exported != "never")
    + r"|id|feasible|curve\(\w+\)|constraint\..*|.*([<>]|[=!]=).*"
    + r"|number|datetime_\w+|duration|system_attrs_.*|Unnamed: \d+"
)
_STATES = {
    **dict.fromkeys(("", "ok", "complete", "completed", "done", "finished", "success"), Status.OK),
    **dict.fromkeys(("error", "fail", "failed", "failure"), Status.ERROR),
    "timeout": Status.TIMEOUT,
    "crashed": Status.CRASHED,
    "invalid": Status.INVALID,
}
_UNFINISHED = ("pruned", "running", "waiting", "pending")


def read_sheet(
    path: Path, source: str, roles: Roles, more_names: list[str], decimal: str | None = None
) -> Sheet:
    names = [*roles.space.names, *(f"params_{name}" for name in roles.space.names), *roles.needed]
    return FileSheet(TableFile.read(path, [*names, *more_names], decimal), source)


def check_renames(rename: Mapping[str, str], known: list[str], source: str) -> None:
    keys = {name_key(name) for name in known}
    for old in rename:
        if not keys & {name_key(p + old) for p in ("", *_VARIABLE_PREFIXES, *_OUTPUT_PREFIXES)}:
            raise InputError(f"{source} has no {old} to rename. {suggest(old, known)}")
    targets = list(rename.values())
    if twice := [name for name in targets if targets.count(name) > 1]:
        raise InputError(f"rename makes two columns {twice[0]}. Keep one.")


class Columns:
    def __init__(self, sheet: Sheet, roles: Roles, rename: Mapping[str, str]) -> None:
        check_renames(rename, sheet.names, sheet.source)
        self._sheet, self._roles = sheet, roles
        self._free = dict.fromkeys(sheet.names)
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
        self._state = self._claim_state()
        self._cause = self._claim("cause", ())
        self._listed = self._claim("system_attrs_constraints", ())
        self._numbered: list[str] = []
        while column := self._claim(f"constraint{len(self._numbered)}", ()):
            self._numbered.append(column)
        self.gone = {
            column.removeprefix("params_"): column
            for column in self._free
            if column.startswith("params_")
        }
        """The column of each variable that today's space lacks, where the table shows that."""
        self._read_export_layout()
        for column in self._free:
            is_derived = column in roles.conditions or (roles.match and column == MISFIT)
            if not (is_derived or _BOOKKEEPING.fullmatch(column)):
                name = re.sub(r"^(extra\.|user_attrs_|params_)", "", column)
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
            found |= _as_outputs(CONSTRAINTS, self._sheet.cells(self._listed))
        evaluations = Evaluations(count, found, {}).set(ids=np.arange(count))
        if self._state is None:
            return evaluations, {}

        states = np.array(self._states(self._state), dtype=object)
        status = np.array([_STATES.get(state, Status.OK) for state in states], dtype=np.int8)
        given = self._sheet.written(self._cause) if self._cause else [None] * count
        causes = [
            "" if code == Status.OK else str(cause or f"marked as {state}")[:MAX_TEXT]
            for code, cause, state in zip(status.tolist(), given, states, strict=True)
        ]
        evaluations.set(status=status, cause=np.array(causes, dtype=object))
        unfinished = sorted(set(states) - set(_STATES))
        return evaluations, {f"{self._state} is {state}": states == state for state in unfinished}

    def _claim(self, name: str, prefixes: tuple[str, ...]) -> str | None:
        for spelling in (*(prefix + name for prefix in prefixes), name):
            if (column := self._sheet.find(spelling)) in self._free:
                del self._free[column]
                return column
        return None

    def _claim_state(self) -> str | None:
        """A column of that name may also be an output, such as a state of matter."""
        for name in ("status", "state"):
            column = self._sheet.find(name)
            if column in self._free and {*_STATES, *_UNFINISHED} - {""} & {*self._states(column)}:
                return self._claim(name, ())
        return None

    def _states(self, column: str) -> list[str]:
        # Optuna's own objects print as TrialState.COMPLETE.
        cells = (getattr(cell, "name", cell) or "" for cell in self._sheet.written(column))
        return [str(cell).lower().rpartition(".")[2] for cell in cells]

    def _read_export_layout(self) -> None:
        """In our export, the variables come first. Named constraints repeat the numbered ones."""
        names, last = self._sheet.names, len(self._numbered)
        if names[:2] != ["id", "status"] or "attempts" not in names:
            return
        ends = [names.index(column) for column in self.variables.values()]
        start = 3 if names[2] == "value" else min(ends, default=0)
        end = names.index("feasible") if "feasible" in names else max(ends, default=0)
        self.gone |= {name: name for name in names[start:end] if name in self._free}
        for column in list(self._free) if last else ():
            cells = self._sheet.written(column)
            if any(cells == self._sheet.written(numbered) for numbered in self._numbered):
                del self._free[column]

    def _refuse_text(self, column: str, cells: list[Any]) -> None:
        if any(isinstance(cell, str) for cell in cells):
            self._sheet.numbers(column)  # This names the first cell that is no number.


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
