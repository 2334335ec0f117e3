"""The file of `rdim-dist tell`: the trials that `ask` printed, with their outputs filled in."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.config.problem import Problem
from rdim_dist.errors import InputError, suggest
from rdim_dist.importing import settings
from rdim_dist.importing.columns import TableColumns, read_sheet
from rdim_dist.problem.outcomes.evaluations import OWN_POINTS, Evaluations, Status
from rdim_dist.problem.outcomes.outputs import VALUE
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.doubts import unmet
from rdim_dist.store.reader import RunReader
from rdim_dist.tables.sheets import Sheet

_SAME = 1e-12
"""Relative. Spreadsheets keep 15 digits."""


class Filled(NamedTuple):
    """What a file tells."""

    told: list[Evaluations]
    added: list[Evaluations]
    """Rows without an id, which are the user's own points."""
    repeated: list[Evaluations]
    remarks: list[str]
    corrected: list[Evaluations]


def read_results(
    path: Path, problem: Problem, reader: RunReader, decimal: str | None, replace: bool = False
) -> Filled:
    """Raises `InputError` with every row that cannot be taken."""
    sheet = read_sheet(path, str(path), problem.roles, ["id"], decimal)
    columns = TableColumns(sheet, problem.roles, {})
    outcomes, unfinished = columns.outcomes()
    has_failures = bool((outcomes.status != Status.OK).any())
    for name in problem.roles.needed:
        if name not in columns.outputs and not has_failures:
            raise InputError(f"{path} has no column {name}. {suggest(name, sheet.names)}")
    ids = _ids(sheet)
    stored = reader.evaluations_with({id_ for id_ in ids if id_ is not None})
    known = {one.ids.item(): one for one in stored.singly()} if stored else {}
    asked = {id_: one.rows[0] for id_, one in known.items()}
    if pending := reader.pending():
        asked |= dict(zip(pending.ids.tolist(), pending.rows, strict=True))
    unset = np.full(len(problem.space.names), np.nan)
    before = np.array([asked.get(id_, unset) for id_ in ids])
    rows, outside = settings.rows_in(sheet, problem.space, columns.variables, before)
    rows = np.where(np.isclose(rows, before, rtol=_SAME, atol=0), before, rows)
    own = _OwnPoints(reader if None in ids else None, problem.roles)

    filled, moved, mistakes = Filled([], [], [], [*columns.doubts], []), [], []
    new: list[int] = []
    correctable = set(known)
    for index, id_ in enumerate(ids):
        one = outcomes.take(slice(index, index + 1)).set(rows=rows[index : index + 1])
        where, lacking = sheet.where(index), _lacking(one, problem.roles)
        states = [reason for reason, which in unfinished.items() if which[index]]
        faults = [reason for reason, which in outside.items() if which[index]]
        if id_ is not None and id_ not in asked:
            mistakes.append(
                f"{where}: no trial has the id {id_}. Clear it for a point of your own."
            )
        elif lacking and lacking == problem.roles.needed:
            continue
        elif lacking or states:
            why = states[0] if states else f"{lacking[0]} is empty (write nan if it has failed)"
            filled.remarks.append(f"{where}: not taken yet, since {why}.")
        elif faults:
            mistakes.append(f"{where}: {faults[0]}. Mend it, or remove the row.")
        elif id_ is None:
            is_new = not own.remove(one)
            (filled.added if is_new else filled.repeated).append(one)
            new += [index] * is_new
        elif id_ not in known:
            known[id_] = one.set(ids=id_)
            filled.told.append(one)
            new.append(index)
            moved += [] if np.array_equal(rows[index], before[index]) else [id_]
        elif known[id_].status[0] == Status.DROPPED:
            filled.remarks.append(f"{where}: not taken, since {id_} is dropped.")
        elif replace and id_ in correctable and not _says_nothing_new(one, known[id_]):
            correctable.remove(id_)
            known[id_] = one.set(ids=id_)
            filled.corrected.append(one)
        elif _is_same(one, known[id_]) and not _lacking(known[id_], problem.roles):
            filled.repeated.append(one)
            if late := sorted(one.cells(0).keys() - known[id_].cells(0).keys()):
                filled.remarks.append(
                    f"{where}: {late[0]} is not stored, as {id_} was told before."
                )
        else:
            mistakes.append(
                f"{where}: trial {id_} already has another result. Use --replace to correct "
                "it, or clear the row's id to add it as a further measurement."
            )
    if mistakes:
        raise InputError("\n".join([*mistakes[:30], "Nothing of the file was taken."]))
    filled.remarks.extend(unmet(problem.roles, rows[new], lambda at: sheet.where(new[at])))
    if moved:
        listed = ", ".join(map(str, moved[:10])) + ", ..." * (len(moved) > 10)
        filled.remarks.append(
            f"Kept at the file's settings, which differ from those asked: id {listed}."
        )
    return filled


def _says_nothing_new(new: Evaluations, stored: Evaluations) -> bool:
    cells = stored.cells(0)
    return _is_same(new, stored) and all(
        name in cells and (not isinstance(cell, str) or cell == cells[name])
        for name, cell in new.cells(0).items()
    )


def _lacking(one: Evaluations, roles: Roles) -> list[str]:
    """The needed outputs that are still to be measured. A trial that has failed needs none."""
    cells = one.cells(0)
    numbers = [cells.get(name) for name in (VALUE, *roles.needed)]
    if one.status[0] != Status.OK or any(isinstance(n, float) and np.isnan(n) for n in numbers):
        return []
    return [name for name in roles.needed if name not in cells]


def _ids(sheet: Sheet) -> list[int | None]:
    column = sheet.find("id")
    if column is None:
        raise InputError(f"{sheet.source} has no column id. Keep the one that ask printed.")
    numbers: FloatArray = sheet.numbers(column)
    for index in np.flatnonzero(~np.isnan(numbers) & ((abs(numbers) > 2**53) | (numbers % 1 != 0))):
        raise InputError(f"{sheet.where(int(index))}: the id {numbers[index]} is no whole number.")
    return [None if np.isnan(number) else int(number) for number in numbers]


class _OwnPoints:
    """The stored points of the user's own, filed so that one is found without looking at all."""

    def __init__(self, reader: RunReader | None, roles: Roles) -> None:
        self._roles = roles
        self._filed: defaultdict[int, list[Evaluations]] = defaultdict(list)
        for page in reader.pages() if reader else ():
            for one in page.take(page.source == OWN_POINTS).singly() if page.is_imported else ():
                self._filed[self._key(one)].append(one)

    def remove(self, one: Evaluations) -> bool:
        """Whether there was the same result at the same point."""
        key = self._key(one)
        for found in (self._filed[near] for near in (key, key - 1, key + 1)):
            for place in reversed(range(len(found))):
                if _is_same(one, found[place]):
                    del found[place]
                    return True
        return False

    def _key(self, one: Evaluations) -> int:
        """Rounding moves a sum of logarithms by so little that it is at most one key away."""
        cells = one.cells(0) if one.status[0] == Status.OK else {}
        needed = [cell for name in self._roles.needed if type(cell := cells.get(name)) is float]
        numbers = np.append(one.rows[0], needed if np.isfinite(needed).all() else [])
        sizes = np.log(np.abs(numbers) + 1e-300) + (numbers < 0)
        return round(1e6 * float(np.mean(sizes * np.sqrt(np.arange(2.0, len(sizes) + 2)))))


def _is_same(new: Evaluations, stored: Evaluations) -> bool:
    """Notes may have been edited since, so texts do not count."""
    if not np.allclose(new.rows, stored.rows, rtol=_SAME, atol=0):
        return False
    first, second = new.cells(0), stored.cells(0)
    shared = [name for name in first.keys() & second.keys() if not isinstance(first[name], str)]
    return (new.status[0] == Status.OK) == (stored.status[0] == Status.OK) and all(
        not isinstance(second[name], str)
        and np.shape(first[name]) == np.shape(second[name])
        and np.allclose(first[name], second[name], rtol=_SAME, atol=0, equal_nan=True)
        for name in shared
    )
