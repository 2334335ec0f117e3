"""The `match` of a config, and the data that it names."""

import contextlib
import functools
import itertools
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter

from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.config import yaml_text
from rdim_dist.config.builtin import DecimalMark
from rdim_dist.config.cases import NAME_COLUMN
from rdim_dist.config.fields import Number, Section, Text, one_or_more, refuse
from rdim_dist.config.reader import PASSED, Document
from rdim_dist.errors import InputError, suggest
from rdim_dist.problem.cases import Cases
from rdim_dist.problem.outcomes.returned import MAX_SERIES
from rdim_dist.problem.roles.match import Match, Target
from rdim_dist.tables import numerals
from rdim_dist.tables.sheets import FileSheet, MemorySheet, Sheet
from rdim_dist.tables.table_file import TableFile

_PLACEHOLDER = re.compile(r"\{([^{}:]+)(?::([^{}]*))?\}")
STORED_MATCH = "the stored match"
"""Among what a document is passed: the data of a resumed run, whose files are not read again."""


def _numbers_or_name(given: object) -> object:
    if isinstance(given, yaml_text.CommaList):
        raise ValueError(
            "may have decimal commas. Write 4.7 for 4,7, and a space after each comma."
        )
    if isinstance(given, list):
        return TypeAdapter(list[Number | None]).validate_python(given)
    return given if isinstance(given, str | None) else TypeAdapter(Number).validate_python(given)


_Numbers = Annotated[
    Any, PlainValidator(_numbers_or_name, json_schema_input_type=float | list[float | None] | str)
]
_Labels = Annotated[
    list[Text],
    Field(min_length=1),
    BeforeValidator(one_or_more, json_schema_input_type=list[str | float] | str | float),
]


class MatchEntry(Section):
    value: _Numbers = None
    """The data itself: a number, or a list with null for a gap."""
    data: Text | None = None
    """The table that holds the data."""
    column: Text | None = None
    """Its column. Left out: the one with the output's name."""
    along: Text | None = None
    """An output, and a column of the table, along which the output is interpolated."""
    sigma: _Numbers = None
    """The standard deviation of the data: a number, a list or a column. Left out: 1."""
    where: dict[Text, _Labels] | None = None
    """Take only the rows with these values in these columns, as in {site: A}."""
    missing: _Labels | None = None
    """What stands for a gap in the data, such as -9999. One or a list."""
    decimal: DecimalMark | None = None
    """The table's decimal mark, "." or ",". Left out: told from the file."""

    @classmethod
    def expand(cls, data: Any) -> Any:
        if isinstance(data, Mapping | cls):
            return data
        return {"data": data} if isinstance(data, str) else {"value": data}

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Any:
        return {"anyOf": [{"type": ["number", "array", "string"]}, handler(schema)]}

    def check(self) -> None:
        if (self.value is None) == (self.data is None):
            raise ValueError("needs either a value, or the table under data.")
        if isinstance(self.value, str) and not self.value.startswith((PASSED, "{")):
            refuse([(("value",), f"must be a number or a list, got {self.value!r}.")])
        of_tables = ("column", "along", "where", "decimal")
        stray = [key for key in of_tables if getattr(self, key) is not None]
        if isinstance(self.sigma, str) and not self.sigma.startswith((PASSED, "{")):
            stray.append("sigma")
        if self.data is None and stray:
            refuse([((key,), "refers to a table. Name one under data.") for key in stray])

    def anchored(self, base: Path) -> "MatchEntry":
        if self.data is None or self.data.startswith(PASSED):
            return self
        return self.model_copy(update={"data": str(base / Path(self.data).expanduser())})


def _by_output(match: object) -> object:
    if isinstance(match, Mapping):
        return {yaml_text.as_written(name): entry for name, entry in match.items()}
    raise ValueError("must give the data for each output, as in {flow: {data: gauge.csv}}.")


MatchEntries = Annotated[dict[str, MatchEntry], Field(min_length=1), BeforeValidator(_by_output)]


def anchored_entries(document: Document) -> dict[str, MatchEntry]:
    """Those that are valid, with absolute paths. The schema notes the mistakes in the others."""
    entries, given = {}, document.get("match")
    for name, written in given.items() if isinstance(given, Mapping) else ():
        try:
            entry = MatchEntry.model_validate(written)
        except ValueError:
            continue
        is_given = document.is_overridden("match", name, "data")
        entries[yaml_text.as_written(name)] = entry.anchored(
            Path.cwd() if is_given else document.base
        )
    return entries


class Filled(NamedTuple):
    """An entry as it applies to one case, or to a run without cases."""

    key: str
    output: str
    entry: MatchEntry
    case: str | None = None
    """Whose rows to take, should the table have a column that names the case of each."""


def for_each_case(
    document: Document, entries: Mapping[str, MatchEntry], cases: Cases | None
) -> list[Filled]:
    filled: dict[str, Filled] = {}
    for key, entry in entries.items():
        own, bare = cases.split(key) if cases else (None, key)
        try:
            if cases is None:
                filled[key] = Filled(key, key, _with_settings(entry, {}))
            for case in [] if cases is None else [own] if own else filter(None, cases.names):
                assert cases is not None
                one = _with_settings(entry, {**cases.settings[case], NAME_COLUMN: case})
                if one.along is not None and not one.along.startswith(f"{case}."):
                    one = one.model_copy(update={"along": f"{case}.{one.along}"})
                if own or f"{case}.{bare}" not in entries:
                    is_shared = one.data == entry.data and NAME_COLUMN not in (one.where or ())
                    output = f"{case}.{bare}"
                    filled[output] = Filled(key, output, one, case if is_shared else None)
        except InputError as error:
            document.mistake(("match", key), str(error))
    return list(filled.values())


def _with_settings(entry: MatchEntry, settings: Mapping[str, Any]) -> MatchEntry:
    def filled(text: str) -> str:
        def replacement(found: re.Match[str]) -> str:
            if found[1] not in settings:
                return found[0]
            try:
                return (
                    format(settings[found[1]], found[2])
                    if found[2]
                    else yaml_text.as_written(settings[found[1]])
                )
            except (TypeError, ValueError):
                raise InputError(f"{found[0]} cannot format {settings[found[1]]!r}.") from None

        return _PLACEHOLDER.sub(replacement, text)

    update: dict[str, Any] = {}
    for key in ("value", "sigma", "data", "column", "along"):
        if isinstance(text := getattr(entry, key), str):
            whole = settings.get(text[1:-1]) if _PLACEHOLDER.fullmatch(text) else None
            is_numbers = key in ("value", "sigma") and not isinstance(whole, str | None)
            update[key] = whole if is_numbers else filled(text)
            if entry.data is None and not is_numbers and not text.startswith(PASSED):
                raise InputError(f"{key} must be numbers, or a setting that holds some: {text}")
    if entry.data is not None and "//" in update["data"]:
        update["data"] = "/" + update["data"].rpartition("//")[2]  # The setting is a full path.
    if entry.where:
        update["where"] = {name: list(map(filled, labels)) for name, labels in entry.where.items()}
    return entry.model_copy(update=update)


def build_match(document: Document, entries: Sequence[Filled]) -> Match | None:
    """Read the data, or note in `document` why it cannot be."""
    stored: Match | None = document.passed.get(STORED_MATCH)
    if stored is not None or not entries:
        return stored if entries else None
    targets, tables = [], _Tables(document.passed)
    for key, output, entry, case in entries:
        try:
            if case and entry.data and tables.sheet(output, entry).find(NAME_COLUMN):
                where = {**(entry.where or {}), NAME_COLUMN: [case]}
                entry = entry.model_copy(update={"where": where})
            targets.append(_target(output, entry, tables))
        except InputError as error:
            document.mistake(("match", key), str(error))
    return Match(tuple(targets))


class _Tables:
    """Reads each table and each column once, however many entries take rows from it."""

    def __init__(self, passed: Mapping[str, Any]) -> None:
        self._passed = passed
        self._sheet = functools.cache(self._read)
        self.numbers = functools.cache(lambda sheet, name, missing: sheet.numbers(name, missing))
        self.positions = functools.cache(lambda sheet, name: sheet.positions(name))
        self._groups = functools.cache(_groups)

    def passed(self, text: str) -> Any:
        if text not in self._passed:
            raise InputError("the data was passed from Python. Give it again, or name a file.")
        return self._passed[text]

    def sheet(self, output: str, entry: MatchEntry) -> Sheet:
        assert entry.data is not None
        names = (entry.column or output, entry.along, entry.sigma, *(entry.where or ()))
        whole = tuple(name for name in names if type(name) is str)
        # Entries that differ only in what stands before a dot can share one reading of the file.
        with contextlib.suppress(InputError):
            ends = tuple(name.rpartition(".")[2] for name in whole)
            if all(map((sheet := self._sheet(entry.data, ends, entry.decimal)).find, ends)):
                return sheet
        return self._sheet(entry.data, whole, entry.decimal)

    def _read(self, data: str, expected: tuple[str, ...], decimal: str | None) -> Sheet:
        if data.startswith(PASSED):
            return MemorySheet(self.passed(data), "the table")
        return FileSheet(TableFile.read(Path(data), expected, decimal), data)

    def rows(self, sheet: Sheet, where: Mapping[str, list[str]]) -> IntArray:
        """The rows that have one of the wanted labels in each column."""
        chosen = []
        for name, labels in where.items():
            groups = self._groups(sheet, _column(sheet, name))
            rows: set[int] = set()
            for label in labels:
                # 1 and 1.0 are one label, but 1.1 and 1.10 may be two, and so may 7 and 007.
                is_whole = re.fullmatch(r"-?(0|[1-9]\d*)(\.0*)?", label)
                found = (not is_whole and groups.get(label)) or groups.get(_meaning(label))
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
    meaning = functools.cache(_meaning)
    for row, cell in enumerate(sheet.written(column)):
        text = "" if cell is None else str(cell)
        groups[text].append(row)
        if meaning(text) != text:
            groups[meaning(text)].append(row)
    return dict(groups)


def _meaning(text: str) -> object:
    if text.lower() in ("true", "false"):
        return text.lower()
    numbers = (numerals.written(text, decimal) for decimal in ".,")
    return next((number for number in numbers if number is not None), text)


def _target(output: str, entry: MatchEntry, tables: _Tables) -> Target:
    sheet = None if entry.data is None else tables.sheet(output, entry)
    rows = np.arange(0) if sheet is None else tables.rows(sheet, entry.where or {})
    missing = frozenset(entry.missing or ())

    def numbers(given: Any) -> FloatArray:
        if isinstance(given, str) and not given.startswith(PASSED):
            assert sheet is not None
            found = tables.numbers(sheet, _column(sheet, given), missing)[rows]
        else:
            found = np.array(tables.passed(given) if isinstance(given, str) else given, dtype=float)
        marks = [mark for mark in map(_meaning, missing) if isinstance(mark, float)]
        return np.where(np.isin(found, marks), np.nan, found)

    def refuse_where(is_wrong: Any, what: str) -> None:
        if len(wrong := np.flatnonzero(is_wrong & ~np.isnan(data))):
            where = sheet.where(int(rows[wrong[0]])) if sheet else f"entry {wrong[0]}"
            raise InputError(f"{where}: {what}" if np.ndim(is_wrong) else what)

    is_alone = sheet is not None and len(sheet.names) == 1
    column = entry.column or (sheet.names[0] if sheet and is_alone else output)
    data = numbers(entry.value if sheet is None else column)
    if np.isnan(data).all() or data.size > MAX_SERIES:
        raise InputError(f"needs 1 to {MAX_SERIES:,} numbers of data, and not only gaps.")
    refuse_where(np.isinf(data), "the data is infinite. Leave it empty to skip it.")
    sigma = None if entry.sigma is None else numbers(entry.sigma)
    if sigma is not None:
        if sigma.ndim and sigma.shape != data.shape:
            raise InputError(f"sigma has {sigma.size:,} numbers, but the data has {data.size:,}.")
        refuse_where(~(np.isfinite(sigma) & (sigma > 0)), "sigma must be a number above 0.")
    if sheet is None or entry.along is None:
        if sheet is not None and is_alone and (line := sheet.line_after_gap()):
            raise InputError(
                f"{sheet.source}:{line}: an empty line stands above this row. Write nan in it if "
                "it is a gap in the data, or else remove it."
            )
        return Target(output, data, sigma)
    positions, has_dates = tables.positions(sheet, _column(sheet, entry.along))
    positions = positions[rows]
    refuse_where(~np.isfinite(positions), f"{entry.along} is empty. Fill it in or remove the row.")
    return Target(output, data, sigma, entry.along, positions, has_dates)


def _column(sheet: Sheet, name: str) -> str:
    """The column of that name, or else of its last parts: `time` serves for `may.time`."""
    parts = name.split(".")
    for start in range(len(parts)):
        if (column := sheet.find(".".join(parts[start:]))) is not None:
            return column
    raise InputError(f"{sheet.source} has no column {name}. {suggest(name, sheet.names)}")
