"""The `history` and `match` arguments as a config has them, without tables or long arrays."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from rdim_dist.api.results import Result, outputs_table
from rdim_dist.config.history import HistoryEntry
from rdim_dist.config.reader import Document
from rdim_dist.importing import other_tools
from rdim_dist.problem.outcomes.labels import labels_of, shape_of
from rdim_dist.problem.outcomes.returned import complex_numbers

_LONGEST_LISTED = 100


def history_entries(history: Any, document: Document) -> list[Any]:
    if history is None:
        return []
    is_list_of_sources = isinstance(history, list | tuple) and not any(map(_is_row, history))
    return [
        {**entry, "from": _source(entry["from"], document)}
        if _is_entry(entry)
        else _source(entry, document)
        for entry in (history if is_list_of_sources else [history])
    ]


def match_entry(entry: Any, document: Document) -> dict[str, Any]:
    keys = dict(entry) if isinstance(entry, Mapping) else {"data": entry}
    data = keys.get("data")
    if not (data is None or isinstance(data, str | os.PathLike) or _is_table(data)):
        keys["value"] = keys.pop("data")
    as_given = ("where", "missing")
    return {k: value if k in as_given else _plain(value, document) for k, value in keys.items()}


def _is_entry(given: Any) -> bool:
    return isinstance(given, Mapping) and {"from"} <= {*given} <= {*HistoryEntry.keys({})}


def _is_row(given: Any) -> bool:
    is_mapping = isinstance(given, Mapping) and not isinstance(given, Result)
    return is_mapping and not _is_entry(given) and any(map(np.isscalar, given.values()))


def _is_table(given: Any) -> bool:
    return isinstance(given, Mapping) or hasattr(given, "columns")


def _source(given: Any, document: Document) -> str:
    if isinstance(given, str | os.PathLike):
        return os.fspath(given)
    if isinstance(given, Result):
        return document.stand_in(outputs_table(given))
    table, directions = other_tools.table_of(given)
    text = document.stand_in(table)
    document.directions[text] = directions
    return text


def _plain(given: Any, document: Document) -> Any:
    if given is None or isinstance(given, str | os.PathLike):
        return given and os.fspath(given)
    if _is_table(given) or complex_numbers(given) is not None:
        return document.stand_in(given)
    try:
        numbers = np.ma.filled(np.ma.array(given, dtype=np.float64), np.nan)
    except (TypeError, ValueError):
        return given  # The schema says what is wrong with it.
    has_layout = labels_of(given) is not None or shape_of(given) is not None
    if has_layout or numbers.size > _LONGEST_LISTED or np.isinf(numbers).any():
        return document.stand_in(given)
    listed = [None if math.isnan(number) else number for number in numbers.ravel().tolist()]
    return listed if numbers.ndim else given
