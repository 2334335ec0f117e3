"""A table's rows, and which of them are no data: units, and what is repeated on each page."""

import itertools
import re
from typing import NamedTuple

from rdim_dist.tables import dates, numerals

MISSING = re.compile(r"|-+|\?|n/?a|#n/a|<na>|null|none", re.IGNORECASE)
_UNIT = re.compile(
    # A spreadsheet's #DIV/0! is none, and 14n is how USGS marks a number.
    r"[(\[<{].*|(?!#DIV).*[)\]/%°^µμ²³Ω·].*|[a-z]+-?[1-3]( .*)?|\d+[sdn]"
    r"|[kcdmunpgt]?(s|m|g|l|a|v|w|n|j|k|c|f|h|t|pa|hz|wh|ah|va|ev|ohms?|mol|bar|rad|b)|hpa|hr?s?"
    r"|(sec|second|min|minute|hour|day|yr|year|volt|amp|watt|met(er|re)|foot|feet|ft|in|lb|ton)s?"
    r"|deg.*|d|rpm|pp[mb]|psi[ag]?|[cg][fp][sm]|cms|atm|kelvin|celsius|percent|usd|eur|units?|utc",
    re.IGNORECASE,
)
_LETTERS = re.compile(r"[^-+.,:\d eE]")
_PAGE = re.compile(r"\b(page|seite|continued)\b", re.IGNORECASE)


class LayoutError(Exception):
    """Takes the line at fault, or 0, and the message."""


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Without stray spaces, or empty cells at the end."""
    commented: bool = False


def is_word(cell: str) -> bool:
    return not (numerals.is_number(cell) or numerals.is_overflow(cell) or MISSING.fullmatch(cell))


def is_value(cell: str) -> bool:
    return numerals.is_number(cell) or dates.looks_like_date(cell)


def words_above_numbers(cells: list[str], data: list[str]) -> list[str]:
    pairs = zip(cells, data, strict=False)
    return [
        cell for cell, below in pairs if is_word(cell) and is_value(below) and not is_value(cell)
    ]


def data_rows(titles: list[Row], header: list[str], rows: list[Row]) -> list[Row]:
    """Drop the units below the header, and the titles, header and units of each further page."""
    first = next((index for index, row in enumerate(rows[:3]) if has_values(row.cells)), None)
    if first is None:
        return [row for row in rows if row.cells != header]
    data = rows[first].cells
    has_units = bool(header and first) and are_units(rows[0].cells, data)
    repeated = [header, *(row.cells for row in rows[: first * has_units])]
    shapes = {_shape(row.cells) for row in titles} - {_shape(data)}

    def is_furniture(cells: list[str]) -> bool:
        if shapes and _shape(cells) in shapes:
            return len(cells) != len(data) or bool(words_above_numbers(cells, data))
        return bool(_PAGE.search(" ".join(cells))) and _is_title(cells, data)

    text = " ".join(itertools.chain.from_iterable(row.cells for row in rows[first:]))
    # Most tables hold no word at all below their first rows.
    if not (_LETTERS.search(text) or any(row.cells == header for row in rows)):
        return rows[first * has_units :]
    kept: list[Row] = []
    for row in rows:
        if row.cells == header and kept and _is_title(kept[-1].cells, data):
            message = "this title differs from the first page's, so another table may start."
            raise LayoutError(kept[-1].line, f"{message} Keep one table, or start it with #.")
        if row.cells not in repeated and not is_furniture(row.cells):
            kept.append(row)
    return kept


def has_values(cells: list[str]) -> bool:
    """The 1 of a quantity without a unit is none."""
    return (
        any(map(is_value, cells[:1]))
        or any(is_value(cell) and cell != "1" for cell in cells)
        or ("1" in cells and not _UNIT.fullmatch(cells[0]))
    )


def are_units(cells: list[str], data: list[str]) -> bool:
    words = words_above_numbers(cells, data) or [cell for cell in cells if cell[:1] in "(["]
    is_unitless = len(cells) > 1 and {*cells} <= {"", "-"}
    return is_unitless or any(len(word) < 40 and _UNIT.fullmatch(word) for word in words)


def _is_title(cells: list[str], data: list[str]) -> bool:
    """A row of data may have a word such as `failed` in one cell, but hardly in its first."""
    words = words_above_numbers(cells, data)
    is_remark = len(cells) != len(data) and _PAGE.search(" ".join(cells)) and not is_value(cells[0])
    return len(words) > 1 or words == cells[:1] or bool(is_remark)


def _shape(cells: list[str]) -> str:
    """Equal for titles that differ only in a page number or a time."""
    return re.sub(r"[\d\s]+", "", "".join(cells))
