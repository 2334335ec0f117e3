"""Parts the numbers that touch in a table of fixed-width fields, as in 10.50-100.25."""

import re
from collections import Counter

from rdim_dist.tables import dates, numerals

_NUMERIC = re.compile(r"(?=[-+.]*+[*\d])(?:[-+.*\d]|[EeDd][-+]\d)++")
_TOKEN = re.compile(r"\S+")
# It starts with a sign or a star, which makes the search quick.
_MAY_TOUCH = re.compile(r"[-+*](?:(?<=[\d.*].)|(?<=\*)[\d.]|(?<=[EeDd].)\d{2,3}\.)")
_BOUNDARY = re.compile(
    r"(?<=[\d.*])(?=[-+])|(?<=[\d.])(?=\*)|(?<=\*)(?=[\d.])|(?<=[EeDd][-+]\d\d)(?=\d?\.\d)"
)
_NARROWEST = 3

Spans = list[tuple[int, int]]


def separated(lines: list[str]) -> list[str]:
    """The same lines, with a space wherever it is certain that two numbers meet."""
    lengths = Counter(len(line.rstrip()) for line in lines if line.rstrip()[-1:].isdigit())
    usual = max(lengths, key=lambda length: (lengths[length], length), default=0)
    aligned = {i: line for i, line in enumerate(lines) if len(line.rstrip()) == usual}
    spans = {i: _spans(line) for i, line in enumerate(lines) if _MAY_TOUCH.search(line)}
    if len({len(spans.get(i) or line.split()) for i, line in aligned.items()}) > 1:
        rows = {i: spans.get(i) or _spans(line) for i, line in aligned.items() if _is_row(line)}
        spans |= _cut_alike(lines, rows)
    lines = lines.copy()
    for index, found in spans.items():
        if len(found) > len(lines[index].split()):
            lines[index] = " ".join(lines[index][start:end] for start, end in found)
    return lines


def may_be_several(cell: str, has_exponents: bool) -> bool:
    """Whether a cell may be numbers that touch, though nothing shows where they meet."""
    if numerals.WITHOUT_LETTER.fullmatch(cell):
        return not has_exponents
    is_one = numerals.is_number(cell) or numerals.is_overflow(cell) or dates.looks_like_date(cell)
    return _is_numeric(cell) and not is_one


def _is_numeric(token: str) -> bool:
    return _NUMERIC.fullmatch(token) is not None


def _is_row(line: str) -> bool:
    tokens = line.split()
    return 2 * sum(map(_is_numeric, tokens)) >= len(tokens) > 0 and _is_numeric(tokens[-1])


def _is_field(text: str) -> bool:
    return numerals.printed(text) is not None or numerals.is_overflow(text)


def _spans(line: str) -> Spans:
    """Cut at signs and after exponents. Without a decimal point, 2024-01 may be anything."""
    spans: Spans = []
    for token in _TOKEN.finditer(line):
        pieces: list[str] = []
        for piece in _BOUNDARY.split(token[0]):
            if pieces and numerals.WITHOUT_LETTER.fullmatch(pieces[-1] + piece):
                pieces[-1] += piece
            else:
                pieces.append(piece)
        is_certain = re.search(r"[.*]", token[0]) and all(map(_is_numeric, pieces))
        start = token.start()
        for piece in pieces if is_certain and not dates.looks_like_date(token[0]) else [token[0]]:
            spans.append((start, start + len(piece)))
            start += len(piece)
    return spans


def _cut_alike(lines: list[str], rows: dict[int, Spans]) -> dict[int, Spans]:
    """Cut each row where a number ends in any row. Nothing, unless that makes all rows alike."""
    ends = {e for i, spans in rows.items() for s, e in spans if _is_numeric(lines[i][s:e])}
    if any(end - step in ends for end in ends for step in range(1, _NARROWEST)):
        return {}
    cut: dict[int, Spans] = {}
    forms = set()
    for index, spans in rows.items():
        line, cut[index] = lines[index], []
        for start, end in spans:
            inner = [at for at in range(start + 1, end) if at in ends]
            pieces = list(zip([start, *inner], [*inner, end], strict=True))
            if inner and not all(_is_field(line[s:e]) for s, e in pieces):
                return {}
            cut[index] += pieces
        forms.add(tuple(end if end in ends else 0 for _, end in cut[index]))
    return cut if len(forms) == 1 else {}
