"""Where the header and the rows are in the text of a table, and what separates their cells."""

import contextlib
import csv
import functools
import gc
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple
from unicodedata import normalize

from rdim_dist.tables import fixed_width
from rdim_dist.tables.numerals import is_number
from rdim_dist.tables.rows import LayoutError, Row, are_units, data_rows, has_values, is_word

_DELIMITERS = ",;\t| "
_HEADER_WITHIN_ROWS = 100
_COMMENTS_SEARCHED = 2000
_SPREADSHEET_ERROR = r"#(?:N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)"
_COMMENT_MARK = re.compile(rf"\s*(?!{_SPREADSHEET_ERROR})(?:#+|%+|//+|!+|@|(?:;+|\*|--)(?=\s|$))")
_RULE = re.compile(r"(?=.*(?:---|===|___|───))[-=_─+|:\s]+")
_UNIT_AFTER = re.compile(r"(?<=\S) ?(?:\([^()]*\)|\[[^][]*\])$")


class Layout(NamedTuple):
    delimiter: str
    header: list[str]
    """Empty for a table that has none."""
    rows: list[Row]


def layout_of(text: str, expected: Sequence[str]) -> Layout:
    """`expected` names help to tell the header from a title. With none, it may have no header."""
    lines = text.split("\n")
    delimiters = _DELIMITERS
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
        delimiters, lines[0] = declared[1], ""
    parted = fixed_width.separated(lines[:_HEADER_WITHIN_ROWS]) + lines[_HEADER_WITHIN_ROWS:]
    tops = {each: _top_rows(parted if each == " " else lines, each) for each in delimiters}
    found = _find_header(tops, expected)
    # The header may show that 0.5-1.0 is one cell.
    may_touch = found is not None or not expected
    found = found if may_touch else _find_header({" ": _top_rows(lines, " ")}, expected)
    if found is None and expected:
        raise LayoutError(
            0, "found no row of column names with numbers below it. Put the names in the first row."
        )
    delimiter, header, first_line = found or _without_header(tops)
    with _without_collection():
        lines = fixed_width.separated(lines) if delimiter == " " and may_touch else lines
        rows = list(_rows(lines, delimiter))
    titles = [row for row in rows[:_COMMENTS_SEARCHED] if row.line < first_line]
    rows = _without_comments(rows[len(titles) :], len(header))
    if header:
        # The header as it is repeated, before units were joined to its names.
        return Layout(delimiter, header, data_rows(titles[:-1], titles[-1].cells, rows))
    return Layout(delimiter, header, data_rows(titles, header, rows))


def leading_names(text: str) -> list[str]:
    """The first row of full width, as the header of a table that need not hold any numbers.

    Empty if that row has a number in it, as when the header is a comment.
    """
    lines, most = text.split("\n"), 0
    names: list[str] = []
    for delimiter in _DELIMITERS:
        top = [row for row in _top_rows(lines, delimiter) if not row.commented]
        if not top:
            continue
        names = names or top[0].cells
        width = max(2, usual_width(top))
        # Titles and names are full of spaces that separate nothing.
        full = (row.cells for row in top[: 1 if delimiter == " " else None])
        header = next((cells for cells in full if len(cells) >= width), [])
        if (fitting := sum(len(row.cells) == len(header) for row in top)) > most:
            names, most = header, fitting
    return [] if any(map(is_number, names)) else list(filter(None, names))


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """The garbage collector would go through all rows so far, again and again, to find nothing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@functools.lru_cache(maxsize=10_000)
def name_key(name: str) -> str:
    """Equal for names that differ only in letter case, spacing or a comment's mark."""
    return re.sub(r"[\s_-]+", "", _unmarked(normalize("NFKC", name).casefold()) or name)


def close_names(name: str, names: Sequence[str]) -> list[str]:
    """Those that differ from `name` only as `name_key` allows, or else by a unit: flow (l/s)."""
    key = name_key(name)
    return [known for known in names if name_key(known) == key] or [
        known for known in names if name_key(_without_unit(known)) == key
    ]


def _without_unit(name: str) -> str:
    return _UNIT_AFTER.sub("", name)


def _unmarked(cell: str) -> str:
    mark = _COMMENT_MARK.match(cell)
    return cell[mark.end() :].strip() if mark else cell


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    """The rows that hold anything, comments included."""
    parse = functools.partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    remaining = (
        line.replace("\t", " ").strip() + "\n" if delimiter == " " else line + "\n"
        for line in lines
    )
    number = 0
    for line in remaining:
        number += 1
        first = number
        mark = _COMMENT_MARK.match(line)
        commented = mark is not None and delimiter not in mark[0].strip()
        if '"' not in line:
            raw = line.split(None if delimiter == " " and line.isascii() else delimiter)
            raw = list(filter(None, raw)) if delimiter == " " else raw
        else:
            # A quoted cell may go on over further lines, unless it stands in a comment.
            reader = parse(itertools.chain([line], () if commented else remaining))
            try:
                raw = next(reader)
                number += reader.line_num - 1
                # A quote left open would swallow the rows after it without a word.
                if number > first:
                    next(parse((f"{part}\n" for part in lines[first - 1 : number]), strict=True))
            except csv.Error:
                message = "a cell has no proper end. Look for a quote that is not closed."
                raise LayoutError(first, message) from None
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not _RULE.fullmatch(line):
            yield Row(first, cells, commented)


def _top_rows(lines: list[str], delimiter: str) -> list[Row]:
    top, uncommented = [], 0
    try:
        for row in _rows(lines, delimiter):
            top.append(row)
            uncommented += not row.commented
            if uncommented == _HEADER_WITHIN_ROWS or len(top) == _COMMENTS_SEARCHED:
                break
    except LayoutError:
        # Under the wrong delimiter quotes may not pair up. The right one is read again in full.
        pass
    return top


def _find_header(
    tops: dict[str, list[Row]], expected: Sequence[str]
) -> tuple[str, list[str], int] | None:
    """The delimiter, header and next line with most expected names, then most words on numbers."""
    keys = {name_key(name) for name in expected}
    # A line of numbers looks like one word under the wrong delimiter.
    numeric = {row.line for top in tops.values() for row in top if not any(map(is_word, row.cells))}
    best, found = (0, 0, True, True), None
    for delimiter, top in tops.items():
        for row, names, below in _candidates(top, named=bool(keys)):
            if delimiter == " " and len(names) > len(below):
                names = re.split(r" (?![(\[])", " ".join(names))
            named = len(keys.intersection(map(name_key, [*names, *map(_without_unit, names)])))
            if row.line in numeric and not named:
                continue
            headed = sum(is_number(b) and is_word(n) for n, b in zip(names, below, strict=False))
            fits = len(names) == len(below)
            score = (named, headed, fits, not row.commented)
            # A title or a name is full of spaces that separate nothing.
            if (fits or (keys and delimiter != " ")) and score > best:
                best, found = score, (delimiter, names, row.line + 1)
    return found


def _candidates(top: list[Row], named: bool) -> Iterator[tuple[Row, list[str], list[str]]]:
    """Each row that may be the header, with its names and the cells of the first row below."""
    plain = [row for row in top if not row.commented]
    passed = 0
    for index, row in enumerate(top):
        above = plain[passed - 1].cells if passed else []
        passed += not row.commented
        # In some tables every row starts with a mark, as in #1, #2.
        following = plain[passed : passed + 1] or top[index + 1 : index + 2]
        below = following[0].cells if following else []
        # Units may stand between the names and the numbers.
        data = next((r.cells for r in plain[passed : passed + 3] if has_values(r.cells)), below)
        if not row.commented and not has_values(below) and (named or are_units(below, data)):
            below = data
        if not row.commented:
            if not named and len(above) == len(row.cells) > 1 and not any(map(is_word, above)):
                return
            yield row, row.cells, below
        elif any(map(is_number, below)) and len(above) != len(below):
            names = _names_in_comment(row.cells, len(below))
            if len(names) == len(below):
                yield row, names, below


def _names_in_comment(cells: list[str], width: int) -> list[str]:
    first, rest = _unmarked(cells[0]), cells[1:]
    if not first and len(cells) > width:
        return rest
    # The mark may be part of the name, as in "#" or "% solids".
    return [first, *rest] if first and first not in rest else cells


def _without_header(tops: dict[str, list[Row]]) -> tuple[str, list[str], int]:
    """The delimiter that leaves the largest share of numbers, and the first line below titles."""

    def score(delimiter: str) -> tuple[float, int]:
        cells = [cell for row in tops[delimiter] if not row.commented for cell in row.cells]
        numbers = sum(map(is_number, cells))
        return numbers / max(len(cells), 1), numbers

    delimiter = max(tops, key=score)
    numeric = [r for r in tops[delimiter] if not r.commented and any(map(is_number, r.cells))]
    if not numeric:
        raise LayoutError(0, "found no row of numbers.")
    width = usual_width(numeric)
    data = (
        row
        for row in tops[delimiter]
        if not row.commented
        and (not any(map(is_word, row.cells)) or (len(row.cells) == width and row in numeric))
    )
    return delimiter, [], next(data).line


def usual_width(rows: Iterable[Row]) -> int:
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0]


def _without_comments(rows: list[Row], width: int) -> list[Row]:
    """A row that starts with a mark is data only if the mark belongs to a label, as in #7."""
    labelled = {
        row.line: _shape(label)
        for row in rows
        if row.commented
        and len(row.cells) == width
        and (label := _unmarked(row.cells[0]))
        and not row.cells[0].removesuffix(label)[-1].isspace()
        and any(map(is_number, row.cells[1:]))
    }
    firsts = {row.cells[0] for row in rows if not row.commented} if labelled else set()
    if firsts and not any(map(is_word, firsts)):
        labelled = {}
    shapes = set(map(_shape, firsts)) if labelled else set()
    for line, shape in labelled.items():
        if shape in shapes:
            raise LayoutError(
                line,
                "this may be a comment or a row. Put a space after the mark if it is a comment, "
                "or else put the first cell in quotes.",
            )
    return [row for row in rows if not row.commented or row.line in labelled]


def _shape(cell: str) -> str:
    """Equal for cells of one kind, such as two dates."""
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", cell))
