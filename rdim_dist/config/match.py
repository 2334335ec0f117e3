"""The `match` of a config, and the data that it names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter

from rdim_dist.arrays import FloatArray
from rdim_dist.config import yaml_text
from rdim_dist.config.builtin import DecimalMark
from rdim_dist.config.fields import Number, Section, Text, refuse
from rdim_dist.config.reader import PASSED, Document
from rdim_dist.errors import InputError, suggest
from rdim_dist.problem.outcomes.returned import MAX_SERIES
from rdim_dist.problem.roles.match import Match, Target
from rdim_dist.tables.sheets import FileSheet, MemorySheet, Sheet
from rdim_dist.tables.table_file import TableFile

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
        if isinstance(self.value, str) and not self.value.startswith(PASSED):
            refuse([(("value",), f"must be a number or a list, got {self.value!r}.")])
        stray = [key for key in ("column", "along", "decimal") if getattr(self, key) is not None]
        if isinstance(self.sigma, str) and not self.sigma.startswith(PASSED):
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


def build_match(document: Document, entries: Mapping[str, MatchEntry]) -> Match | None:
    """Read the data, or note in `document` why it cannot be."""
    stored: Match | None = document.passed.get(STORED_MATCH)
    if stored is not None or not entries:
        return stored if entries else None
    targets = []
    for output, entry in entries.items():
        try:
            targets.append(_target(output, entry, document.passed))
        except InputError as error:
            document.mistake(("match", output), str(error))
    return Match(tuple(targets))


def _target(output: str, entry: MatchEntry, passed: Mapping[str, Any]) -> Target:
    sheet = None if entry.data is None else _sheet(output, entry, passed)

    def numbers(given: Any) -> FloatArray:
        if isinstance(given, str) and not given.startswith(PASSED):
            assert sheet is not None
            return sheet.numbers(_column(sheet, given))
        return np.array(_passed(given, passed) if isinstance(given, str) else given, dtype=float)

    def refuse_where(is_wrong: Any, what: str) -> None:
        if len(wrong := np.flatnonzero(is_wrong & ~np.isnan(data))):
            where = sheet.where(int(wrong[0])) if sheet else f"entry {wrong[0]}"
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
    positions, has_dates = sheet.positions(_column(sheet, entry.along))
    refuse_where(~np.isfinite(positions), f"{entry.along} is empty. Fill it in or remove the row.")
    return Target(output, data, sigma, entry.along, positions, has_dates)


def _sheet(output: str, entry: MatchEntry, passed: Mapping[str, Any]) -> Sheet:
    assert entry.data is not None
    if entry.data.startswith(PASSED):
        return MemorySheet(_passed(entry.data, passed), f"the table of {output}")
    names = [
        name for name in (entry.column or output, entry.along, entry.sigma) if type(name) is str
    ]
    return FileSheet(TableFile.read(Path(entry.data), names, entry.decimal), entry.data)


def _passed(text: str, passed: Mapping[str, Any]) -> Any:
    if text not in passed:
        raise InputError("the data was passed from Python. Give it again, or name a file.")
    return passed[text]


def _column(sheet: Sheet, name: str) -> str:
    if (column := sheet.find(name)) is None:
        raise InputError(f"{sheet.source} has no column {name}. {suggest(name, sheet.names)}")
    return column
