"""The `history` of a new run: the rows that fit today's problem, and what became of the rest."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.config.history import HistoryEntry
from rdim_dist.config.problem import Imported, Problem
from rdim_dist.config.reader import Document
from rdim_dist.errors import InputError, suggest
from rdim_dist.importing import settings
from rdim_dist.importing.changes import case_changes, objective_changes
from rdim_dist.importing.columns import TableColumns, check_renames, read_sheet
from rdim_dist.problem.outcomes.evaluations import Evaluations, Status
from rdim_dist.problem.outcomes.outputs import (
    CONSTRAINTS,
    CURVE,
    SCIPY_CONSTRAINTS,
    VALUE,
    cells_of,
    has_series,
)
from rdim_dist.problem.roles.doubts import unmet
from rdim_dist.problem.roles.match import Matcher
from rdim_dist.results.table import variable_columns
from rdim_dist.store.reader import RunReader
from rdim_dist.tables.sheets import MemorySheet, Sheet

MAX_ROWS = 2_000_000


class _Source(NamedTuple):
    sheet: Sheet
    variables: dict[str, str]
    """The column of each of today's variables that has one."""
    gone: dict[str, str]
    """The same for variables that today's space lacks."""
    outcomes: Evaluations
    unfinished: dict[str, BoolArray]
    run: "_Run | None" = None
    """None for a table."""
    doubts: tuple[str, ...] = ()

    @property
    def is_table(self) -> bool:
        return self.run is None


class _Run(NamedTuple):
    """Where the series of imported rows wait that today's goals and constraints do not use."""

    folder: Path
    series: dict[str, str]
    """Their names there, and today."""
    ids: IntArray
    changes: list[str]
    """What is not as it was when they were evaluated."""


def with_history(problem: Problem, document: Document) -> Problem:
    """The same problem with its imported rows. Raises `InputError` with all mistakes."""
    parts: list[Evaluations] = []
    runs: list[tuple[int, _Run | None]] = []
    notes, hints = [], list(problem.hints)
    seen: set[bytes] = set()
    for index, entry in enumerate(problem.config.history):
        try:
            source = _read(entry, problem, document)
            taken, faults = _usable(source, entry, problem)
            if len(problem.config.history) > 1:
                faults["an earlier source has the same"] = _repeats(taken, seen)
            is_left, reasons = _left_out(faults, source)
            if is_left.all() and source.is_table and not parts:
                raise InputError(f"{source.sheet.source} has no usable row: {reasons}.")
        except InputError as error:
            document.mistake(("history", index), str(error))
            continue
        count, name = int((~is_left).sum()), source.sheet.source
        note = f"took {count:,} of {len(is_left):,} rows from {name}."
        if reasons:
            hints.append(f"history: {note} Left out: {reasons}.")
        else:
            notes.append(f"history: {note}")
        if count:
            parts.append(taken.take(~is_left).set(source=name))
            runs.append((count, source.run and source.run._replace(ids=source.run.ids[~is_left])))
            if source.run is not None and source.run.changes:
                hints.append(
                    f"history: the objective has changed since {name} "
                    f"({', '.join(source.run.changes)}). Its rows are taken as they are. Leave it "
                    "out if they would now come out differently."
                )
            hints += _on_gone_variables(source, entry, ~is_left)
            hints += _on_table(source, problem, taken.rows, ~is_left) if source.is_table else []
    if (total := sum(part.count for part in parts)) > MAX_ROWS:
        document.mistake(("history",), f"has {total:,} rows. The limit is {MAX_ROWS:,}.")
    document.raise_mistakes()
    imported = None
    if parts:
        rows = problem.completed(Evaluations.join(parts), np.arange(-total, 0))
        imported = Imported(rows, partial(_whole_pages, rows, runs))
        if problem.config.evaluation.cache:
            problem = _without_known_initial(problem, rows)
    return replace(problem, imported=imported, notes=tuple(notes), hints=tuple(hints))


def _whole_pages(rows: Evaluations, runs: list[tuple[int, _Run | None]]) -> Iterator[Evaluations]:
    """`runs` has the number of rows of each source."""
    start = 0
    for count, run in runs:
        part, start = rows.take(slice(start, start + count)), start + count
        # A result without a folder of its own may outlive its source.
        if run is None or not run.series or not run.folder.exists():
            yield part
            continue
        with RunReader(run.folder) as reader:
            for page in reader.pages(by_id=True):
                if (page := page.take(np.isin(page.ids, run.ids))).count:
                    whole = part.take(run.ids.searchsorted(page.ids))
                    found = (name for name in page.outputs if name in run.series)
                    whole.outputs |= {run.series[name]: page.outputs[name] for name in found}
                    yield whole


def _without_known_initial(problem: Problem, imported: Evaluations) -> Problem:
    new = [row for row in problem.initial if not (imported.rows == row).all(axis=1).any()]
    config = problem.config.model_copy(update={"initial": list(map(problem.space.plain, new))})
    return replace(problem, config=config, initial=np.reshape(new, (-1, len(problem.space.names))))


def _read(entry: HistoryEntry, problem: Problem, document: Document) -> _Source:
    path = Path(entry.source)
    sheet: Sheet
    name = str(path.relative_to(document.base) if path.is_relative_to(document.base) else path)
    if entry.source in document.passed:
        sheet = MemorySheet(document.passed[entry.source], entry.source.strip("<>"))
    elif path.is_dir() or path.name == "run.db":
        return _read_run(path if path.is_dir() else path.parent, name, entry, problem)
    elif not path.exists():
        others = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
        remedy = suggest(path.name, sorted(others)) if others else "Check the path."
        raise InputError(f"there is no run folder or table {path}. {remedy}")
    else:
        sheet = read_sheet(path, name, problem.roles, list(entry.rename), entry.decimal)
    if not sheet.count:
        raise InputError(f"{sheet.source} has no rows.")
    columns = TableColumns(sheet, problem.roles, entry.rename)
    return _Source(
        sheet, columns.variables, columns.gone, *columns.outcomes(), None, (*columns.doubts,)
    )


def _read_run(folder: Path, name: str, entry: HistoryEntry, problem: Problem) -> _Source:
    unused: dict[str, str] = {}
    pages = []
    with RunReader(folder) as reader:
        space, changes = reader.space, objective_changes(reader, problem)
        changes += case_changes(reader, problem)
        for page in reader.pages(by_id=True):
            for old, column in page.outputs.items():
                if has_series(column) and not problem.roles.uses(new := entry.rename.get(old, old)):
                    unused[old] = new
            pages.append(page.without(unused))
    if not pages:
        raise InputError(f"{name} holds no evaluation yet.")
    stored = Evaluations.join(pages).without(unused)
    check_renames(entry.rename, [*space.names, *stored.outputs, *unused], name)
    names = [entry.rename.get(old, old) for old in space.names]
    table = dict(zip(names, variable_columns(space, stored.rows, True), strict=True))
    outputs = {
        entry.rename.get(old, old): column
        for old, column in stored.outputs.items()
        if old not in CURVE
    }
    # Format 1 keeps the objective's constraints and SciPy's as one list.
    margins, listed = outputs.pop(SCIPY_CONSTRAINTS, None), outputs.get(CONSTRAINTS)
    if margins is not None and listed is not None and not any(map(np.any, listed)):
        outputs[CONSTRAINTS] = margins
    variables = {name: name for name in names if name in problem.space.names}
    gone = {name: name for name in names if name not in variables}
    for old in gone:
        outputs.setdefault(old, _as_output(table[old]))
    outcomes = Evaluations(stored.count, outputs, {})
    outcomes.set(ids=stored.ids, status=stored.status, cause=stored.cause)
    pruned = {
        "the evaluation was pruned": stored.status == Status.PRUNED,
        "the result was dropped": stored.status == Status.DROPPED,
    }
    return _Source(
        MemorySheet(table, name),
        variables,
        gone,
        outcomes,
        pruned,
        _Run(folder.absolute(), unused, stored.ids, changes),
    )


def _as_output(values: list[Any]) -> Any:
    cells = [float(v) if type(v) is int else None if v != v else v for v in values]
    return np.array(cells, dtype=np.float64 if set(map(type, cells)) == {float} else object)


def _usable(
    source: _Source, entry: HistoryEntry, problem: Problem
) -> tuple[Evaluations, dict[str, BoolArray]]:
    """All rows, and by reason those to leave out."""
    sheet, outcomes = source.sheet, source.outcomes
    filled = _filled(source, entry, problem)
    rows, outside = settings.rows_in(sheet, problem.space, source.variables, filled)
    faults = source.unfinished | outside
    for name, value in entry.fill.items():
        if column := source.gone.get(name) or (
            name not in problem.space.names and sheet.find(name)
        ):
            is_other = [not settings.is_same(cell, value) for cell in sheet.written(column)]
            faults[f"{name} is not {value}"] = np.array(is_other)
    has_failed = outcomes.status != Status.OK
    if (bare := outcomes.outputs.get(VALUE)) is not None:
        has_failed |= np.array([type(cell) is float and cell != cell for cell in cells_of(bare)])
    for name in problem.roles.needed:
        cells = outcomes.outputs.get(name)
        if cells is None:
            remedy = (
                suggest(name, outcomes.outputs).rstrip(".") if outcomes.outputs else "as are all"
            )
            faults[f"the output {name} is missing ({remedy})"] = ~has_failed
        elif cells.dtype == object:
            is_missing = np.array([cell is None for cell in cells])
            faults[f"the output {name} is missing"] = is_missing & ~has_failed
    if problem.roles.match is not None and problem.roles.needs_misfit:
        is_unfit = np.isnan(Matcher.misfits_of(problem.roles.match, outcomes))
        faults["the series do not fit the data"] = is_unfit & ~has_failed
    if problem.constraints is not None and problem.has_scipy_constraints:
        is_broken = (problem.constraints.margins(rows) > 0).any(axis=1)
        faults["a constraint on variables is broken"] = np.asarray(is_broken)
    return outcomes.set(rows=rows), faults


def _filled(source: _Source, entry: HistoryEntry, problem: Problem) -> FloatArray:
    """A row with what `fill` gives, and NaN elsewhere."""
    space, sheet = problem.space, source.sheet
    for name in entry.fill:
        if name not in (*space.names, *source.gone) and sheet.find(name) is None:
            raise InputError(f"fill: there is no variable {name}. {suggest(name, space.names)}")
    row, lacking = np.full(len(space.names), np.nan), []
    for place, variable in enumerate(space.variables):
        if variable.name in entry.fill:
            try:
                row[place] = variable.number(entry.fill[variable.name])
            except InputError as error:
                raise InputError(f"fill: {error}") from None
        elif variable.name not in source.variables:
            if variable.size == 1:
                row[place] = variable.low
            elif variable.when is None:
                lacking.append(variable.name)
    if lacking:
        others = [name for name in sheet.names if name not in source.variables.values()]
        raise InputError(
            f"{sheet.source} lacks {', '.join(lacking[:10])}. Give the value that it had, as in "
            f"{{from: ..., fill: {{{lacking[0]}: VALUE}}}}, or its old name, as in rename: "
            f"{{OLD: {lacking[0]}}}. Other names there: {', '.join(others[:20]) or 'none'}."
        )
    return row


def _repeats(evaluations: Evaluations, seen: set[bytes]) -> BoolArray:
    """A run that imported another holds its rows too. Adds the new ones to `seen`."""
    numbers = [
        np.array([cell if type(cell) is float else np.nan for cell in cells_of(column)])
        for _, column in sorted(evaluations.outputs.items())
    ]
    keys = [row[~np.isnan(row)].tobytes() for row in np.column_stack([evaluations.rows, *numbers])]
    is_repeat = np.array([key in seen for key in keys])
    seen.update(keys)
    return is_repeat


def _left_out(faults: Mapping[str, BoolArray], source: _Source) -> tuple[BoolArray, str]:
    """Each row counts under its first fault."""
    is_left, reasons = np.zeros(source.sheet.count, dtype=bool), []
    for reason, rows in faults.items():
        if len(new := np.flatnonzero(rows & ~is_left)):
            first = f", first at {source.sheet.where(new[0])}" if source.is_table else ""
            reasons.append(f"{len(new):,} where {reason}{first}")
        is_left |= rows
    return is_left, "; ".join(reasons[:10]) + "; and others" * (len(reasons) > 10)


def _on_table(
    source: _Source, problem: Problem, rows: FloatArray, is_taken: BoolArray
) -> list[str]:
    places = np.flatnonzero(is_taken)
    missed = unmet(problem.roles, rows[places], lambda at: source.sheet.where(places[at]))
    return [f"history: {text}" for text in (*source.doubts, *missed)]


def _on_gone_variables(source: _Source, entry: HistoryEntry, is_taken: BoolArray) -> list[str]:
    hints = []
    for name, column in source.gone.items():
        cells = source.sheet.written(column)
        if name not in entry.fill and len({str(cells[i]) for i in np.flatnonzero(is_taken)}) > 1:
            hints.append(
                f"history: the rows of {source.sheet.source} differ in {name}, which is no longer "
                "a variable. They are taken as if it made no difference, and it is kept as an "
                f"output. To take only those with one value, add fill: {{{name}: VALUE}}."
            )
    return hints
