"""The `cases` of a config: a grid, cases by name, or a table."""

import itertools
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from rdim_dist.config import yaml_text
from rdim_dist.config.fields import brief
from rdim_dist.config.reader import PASSED, Document
from rdim_dist.errors import InputError, KeyPath
from rdim_dist.objectives.contract import Objective
from rdim_dist.problem.cases import MAX_CASES, Cases
from rdim_dist.problem.space import Space
from rdim_dist.tables.layout import leading_names
from rdim_dist.tables.sheets import FileSheet, MemorySheet, Sheet
from rdim_dist.tables.table_file import MAX_BYTES, TableFile
from rdim_dist.text import read_text

STORED_CASES = "the stored cases"
"""Among what a document is passed: those of a resumed run, whose table is not read again."""
OBJECT = "<an object passed from Python>"
"""What is stored for a setting that is no plain data."""
NAME_COLUMN = "case"
_GIVEN_CASES = "the cases as Python gave them"
_EXAMPLES = "{temp: [-20, 85]}, {may: {rain: may.dat}} or a table such as storms.csv"

CasesKey = Annotated[
    Any,
    PlainValidator(lambda given: given, json_schema_input_type=dict[str, Any] | list[Any] | str),
]

_Case = tuple[KeyPath, str, dict[str, Any]]
"""Where it is written, its name, and its settings."""


def pass_cases(given: Any, document: Document) -> None:
    """Set the `cases` of a call from Python, whose settings may be any objects."""
    if isinstance(given, str | os.PathLike):
        document.data["cases"] = os.fspath(given)
    elif hasattr(given, "columns"):
        document.data["cases"] = document.stand_in(given)
    elif given is not None:
        if isinstance(given, Mapping):
            given = {key: _listed(value) for key, value in given.items()}
        document.passed[_GIVEN_CASES] = given = _listed(given)
        document.data["cases"] = storable(given)


def storable(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {yaml_text.as_written(key): storable(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(storable, value))
    if isinstance(value, np.generic | os.PathLike):
        return storable(value.item() if isinstance(value, np.generic) else os.fspath(value))
    return value if isinstance(value, str | int | float | None) else OBJECT


def anchored_cases(document: Document) -> Any:
    """As the stored config has them."""
    given = document.get("cases")
    if not isinstance(given, str) or given.startswith(PASSED):
        return given
    base = Path.cwd() if document.is_overridden("cases") else document.base
    return str(base / Path(given).expanduser())


def build_cases(document: Document, space: Space | None) -> Cases | None:
    """Or note in `document` why they cannot be. Those that are sound are still returned."""
    given = document.passed.get(_GIVEN_CASES, anchored_cases(document))
    stored: Cases | None = document.passed.get(STORED_CASES)
    if given is None:
        return None
    if isinstance(given, str) and stored is not None and not document.is_overridden("cases"):
        return stored
    settings: dict[str, dict[str, Any]] = {}
    refused: set[str] = set()
    try:
        for path, name, own in _cases(given, document):
            where = f"{path[0]}: " if isinstance(given, str) else ""
            path = ("cases",) if where else ("cases", *path)
            if not name.strip() or not name.isprintable():
                document.mistake(path, f"{where}{name!r} is no name. Write one line of text.")
            elif name in settings:
                document.mistake(path, f"{where}two cases are called {name}. Keep or rename one.")
            for setting in own.keys() - refused:
                if why := _why_unusable(setting, own[setting], space):
                    refused.add(setting)
                    document.mistake(_place(document, setting, name), why)
            settings[name] = {
                k: v for k, v in own.items() if k not in (space.names if space else ())
            }
    except InputError as error:
        document.mistake(("cases",), str(error))
    if not settings:
        # Any one case keeps the other sections from being checked as if there were none.
        return Cases({"": {}})
    return Cases(settings)


def check_settings(document: Document, cases: Cases, objective: Objective) -> None:
    """Note the settings that a function does not take, and those that it lacks."""
    for names, case in {tuple(own): case for case, own in cases.settings.items() if case}.items():
        try:
            objective.check_settings(names)
        except InputError as error:
            named = [name for name in names if repr(name) in str(error)]
            document.mistake(_place(document, named[0] if named else "", case), str(error))


def _place(document: Document, setting: str, case: str) -> KeyPath:
    given = document.get("cases")
    if not isinstance(given, Mapping):
        return ("cases",)
    return ("cases", *filter(None, [case if case in given else "", setting]))


def _why_unusable(setting: str, value: object, space: Space | None) -> str:
    if space is not None and setting in space.names:
        return f"{setting} is also a variable. Rename one of the two."
    if setting == NAME_COLUMN:
        return "case is the name of the case. Rename the setting."
    if isinstance(value, str) and value == OBJECT:
        return f"{setting} was passed from Python, and is not stored. Give cases= again."
    return ""


def _cases(given: Any, document: Document) -> Iterable[_Case]:
    if isinstance(given, str):
        return _of_table(_sheet(given, document))
    if not isinstance(given, Mapping | list):
        raise InputError(f"must be like {_EXAMPLES}, got {brief(given)}.")
    _check_count(len(given))
    if isinstance(given, list):
        return map(_of_entry, itertools.count(), given)
    is_named = [value is None or isinstance(value, Mapping) for value in given.values()]
    if all(is_named):
        pairs = ((yaml_text.as_written(name), own) for name, own in given.items())
        return [((name,), name, _keywords(own or {})) for name, own in pairs]
    if any(is_named):
        raise InputError(f"mixes lists of values with cases by name. Write it like {_EXAMPLES}.")
    return _of_grid(_keywords(given))


def _of_entry(index: int, entry: Any) -> _Case:
    own = _keywords(entry) if isinstance(entry, Mapping) else {NAME_COLUMN: entry}
    return (index,), yaml_text.as_written(own.pop(NAME_COLUMN, index + 1)), own


def _of_grid(grid: dict[str, Any]) -> Iterator[_Case]:
    axes = []
    for name, values in grid.items():
        if isinstance(values, yaml_text.CommaList):
            raise InputError(f"{name} may have decimal commas. Put a space after each comma.")
        if not (values := values if isinstance(values, list) else [values]):
            raise InputError(f"{name} has no values. List at least one.")
        axes.append([(f"{name}={_label(value, i)}", value) for i, value in enumerate(values)])
    _check_count(math.prod(map(len, axes)))
    for combination in itertools.product(*axes):
        labels, chosen = zip(*combination, strict=True)
        yield (), ",".join(labels), dict(zip(grid, chosen, strict=True))


def _label(value: Any, index: int) -> str:
    """What has no short text goes by its number."""
    value = storable(value)
    is_plain = not isinstance(value, list | dict) and value != OBJECT
    return (
        ("null" if value is None else yaml_text.as_written(value)) if is_plain else f"{index + 1}"
    )


def _sheet(source: str, document: Document) -> Sheet:
    if not source.startswith(PASSED):
        text = read_text(Path(source), MAX_BYTES)
        return FileSheet(TableFile(text, source, leading_names(text)), Path(source).name)
    if source not in document.passed:
        raise InputError("the table was passed from Python. Give it again, or name a file.")
    return MemorySheet(document.passed[source], "the table")


def _of_table(sheet: Sheet) -> Iterator[_Case]:
    _check_count(sheet.count, f"{sheet.source} has no rows")
    name_column = sheet.find(NAME_COLUMN)
    names = sheet.written(name_column) if name_column else range(1, sheet.count + 1)
    columns = {name: _settings_in(sheet, name) for name in sheet.names if name != name_column}
    for row, name in enumerate(names):
        own = {setting: cells[row] for setting, cells in columns.items() if cells[row] is not None}
        yield (sheet.where(row),), "" if name is None else str(name), own


def _settings_in(sheet: Sheet, column: str) -> list[Any]:
    """Whole numbers stay whole, and a code with leading zeros stays text."""
    texts = sheet.written(column)
    if isinstance(sheet, MemorySheet) or any(re.match(r"0\d", text or "") for text in texts):
        return texts
    cells = [c.tolist() if isinstance(c, np.ndarray) else c for c in sheet.cells(column)]
    if any(isinstance(cell, str) for cell in cells):
        return cells
    if all(text is None or re.fullmatch(r"[-+]?\d+", text) for text in texts):
        return [text and int(text) for text in texts]
    return cells


def _check_count(count: int, if_none: str = "is empty") -> None:
    if not count:
        raise InputError(f"{if_none}. Give at least one case, or leave cases out.")
    if count > MAX_CASES:
        raise InputError(f"makes {count:,} cases. The limit is {MAX_CASES:,}.")


def _keywords(settings: Mapping[Any, Any]) -> dict[str, Any]:
    return {yaml_text.as_written(name): value for name, value in settings.items()}


def _listed(values: Any) -> Any:
    if isinstance(values, range | tuple):
        return list(values)
    is_vector = getattr(values, "ndim", None) == 1
    return values.tolist() if is_vector else values
