"""The `match` of a config, and the data that it names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter

from rdim_dist.config import yaml_text
from rdim_dist.config.builtin import DecimalMark
from rdim_dist.config.cases import NAME_COLUMN
from rdim_dist.config.fields import Number, Section, Text, brief, one_or_more, refuse
from rdim_dist.config.match_tables import Tables, find_column, label_meaning
from rdim_dist.config.reader import PASSED, Document
from rdim_dist.errors import InputError
from rdim_dist.problem.cases import Cases
from rdim_dist.problem.outcomes.labels import labels_of, shape_of
from rdim_dist.problem.outcomes.outputs import PARTS, Column
from rdim_dist.problem.outcomes.returned import MAX_SERIES, complex_numbers
from rdim_dist.problem.roles.match import Match
from rdim_dist.problem.roles.target import Target, places_of
from rdim_dist.tables.sheets import Sheet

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
    targets, tables = [], Tables(document.passed)
    for key, output, entry, case in entries:
        try:
            targets += _targets(output, entry, tables, case)
            if entry.where:
                doubts = tables.near_misses(_sheet(output, entry, tables), entry.where)
                document.hints += [(("match", key, "where"), doubt) for doubt in doubts]
        except InputError as error:
            document.mistake(("match", key), str(error))
    return Match(tuple(targets))


def _sheet(output: str, entry: MatchEntry, tables: Tables) -> Sheet:
    assert entry.data is not None
    named = (entry.column or output, entry.along, entry.sigma, *(entry.where or ()))
    names = [name for name in named if type(name) is str and not name.startswith(PASSED)]
    return tables.sheet(entry.data, names, entry.decimal)


def _targets(output: str, entry: MatchEntry, tables: Tables, case: str | None) -> list[Target]:
    """One, or for complex data one for each part."""
    sheet = None if entry.data is None else _sheet(output, entry, tables)
    own = {NAME_COLUMN: [case]} if case and sheet and sheet.find(NAME_COLUMN) else {}
    rows = np.arange(0) if sheet is None else tables.rows(sheet, (entry.where or {}) | own)
    missing = frozenset(entry.missing or ())

    def passed(given: Any) -> Any:
        return (
            tables.passed(given) if isinstance(given, str) and given.startswith(PASSED) else given
        )

    def numbers(given: Any) -> Column:
        if sheet is not None and isinstance(given := passed(given), str):
            found = tables.numbers(sheet, find_column(sheet, given), missing)[rows]
        else:
            found = _flattened(passed(given))
        marks = [mark for mark in map(label_meaning, missing) if isinstance(mark, float)]
        # Single precision, as in NetCDF files, does not hold -999.9 exactly.
        is_mark = np.isclose(found[..., None], marks, rtol=1e-7, atol=0).any(axis=-1)
        return np.where(is_mark, np.nan, found)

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
    target = Target(output, data.real)
    if sheet is None:
        given = passed(entry.value)
        target = replace(target, labels=labels_of(given), shape=shape_of(given))
    elif entry.along is not None:
        positions, has_dates = tables.positions(sheet, find_column(sheet, entry.along))
        message = f"{entry.along} is empty. Fill it in or remove the row."
        refuse_where(~np.isfinite(positions[rows]), message)
        target = replace(target, along=entry.along, positions=positions[rows], has_dates=has_dates)
    elif is_alone and (line := sheet.line_after_gap()):
        raise InputError(
            f"{sheet.source}:{line}: an empty line stands above this row. Write nan in it if "
            "it is a gap in the data, or else remove it."
        )
    elif (labels := tables.labels(sheet)) is not None:
        target = replace(target, labels=labels[rows])
    if entry.sigma is not None:
        sigma = _in_order_of(target, numbers(entry.sigma), passed(entry.sigma))
        is_usable = np.isfinite(sigma) & (sigma.real > 0) & (sigma.imag == 0)
        refuse_where(~is_usable, "sigma must be a number above 0.")
        target = replace(target, sigma=sigma.real)
    if not np.iscomplexobj(data):
        return [target]
    parts = zip(PARTS, (data.real, np.where(np.isnan(data), np.nan, data.imag)), strict=True)
    return [replace(target, output=output + ending, data=part) for ending, part in parts]


def _flattened(given: Any) -> Column:
    try:
        numbers = complex_numbers(given)
        if numbers is None:
            numbers = np.ravel(np.ma.filled(np.ma.array(given, dtype=np.float64), np.nan))
    except (TypeError, ValueError):
        raise InputError(f"must be numbers, got {brief(given)}.") from None
    return numbers if np.ndim(given) else numbers.reshape(())


def _in_order_of(target: Target, sigma: Column, given: Any) -> Column:
    labels, shape = labels_of(given), shape_of(given)
    if (
        labels is not None
        and target.labels is not None
        and not np.array_equal(labels, target.labels)
    ):
        places, is_found = places_of(target.labels, labels)
        if is_found.any():
            return np.where(is_found, sigma[places], np.nan)
    if shape is not None and target.shape is not None and not np.array_equal(shape, target.shape):
        raise InputError("sigma has another shape than the data. Give it the same.")
    if sigma.ndim and sigma.shape != target.data.shape:
        raise InputError(
            f"sigma has {sigma.size:,} numbers, but the data has {target.data.size:,}."
        )
    return sigma
