"""The two grammars of a number: as people type it, and as programs print it."""

import math
import re

PLAIN = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
"""What both share, without its sign. Configs and expressions take only this."""
SIGN = "[-+−–]"
PRINTED = re.compile(
    rf"(?P<sign>{SIGN})?(?:"
    # Old Microsoft runtimes print 1.#INF, 1.#IND and 1.#QNAN, padded or rounded like digits.
    r"(?P<infinite>1\.#(?:inf0*|io|j)(?:e\+0+)?|inf(?:inity)?\b|∞)"
    r"|(?P<undefined>1\.#\w+(?:\+0+)?|nan[qs]?\b(?:\(\w*\))?)"
    rf"|(?P<digits>\d+(?:\.\d*)?|\.\d+)(?:[edq](?P<power>{SIGN}?\d+))?"
    r")",
    re.IGNORECASE,
)
"""One number, with a decimal point and no grouping. Fortran writes D or Q for E."""
WITHOUT_LETTER = re.compile(r"([-+]?\d?\.\d+)([-+][1-9]\d\d)")
"""Fortran drops the letter from an exponent of three digits: 0.15-103, but never 10.5-100."""

_WRITTEN = {
    decimal: re.compile(
        rf"[+-]?(?=[{decimal}]?\d)"
        rf"([1-9]\d{{0,2}}([{group} '’]\d{{3}})+|{lakhs}\d*)"
        rf"([{decimal}]\d*)?([eEdD][+-]?\d+)?"
    )
    # India groups as in 12,34,567.
    for decimal, group, lakhs in ((".", ",", r"[1-9]\d?(,\d\d)+,\d{3}|"), (",", ".", ""))
}
_PLAIN_SIGNS = str.maketrans("−–\u00a0\u202f\u2009", "--   ")
_TO_PYTHON = {
    ".": str.maketrans("dD", "ee", ", '’"),
    ",": str.maketrans("dD,", "ee.", ". '’"),
}


def printed(text: str) -> float | None:
    """Parse a number as a program prints it, including NaN and infinity."""
    if bare := WITHOUT_LETTER.fullmatch(text):
        return float(f"{bare[1]}e{bare[2]}")
    match = PRINTED.fullmatch(text)
    if match is None:
        return None
    if match["undefined"]:
        return math.nan
    size = "inf" if match["infinite"] else f"{match['digits']}e{match['power'] or 0}"
    return float(f"{match['sign'] or ''}{size}".translate(_PLAIN_SIGNS))


def written(text: str, decimal: str) -> float | None:
    """Parse a finite number with `decimal` as its decimal mark, and perhaps grouped thousands."""
    text = text.translate(_PLAIN_SIGNS)
    if not _WRITTEN[decimal].fullmatch(text):
        return None
    value = float(text.translate(_TO_PYTHON[decimal]))
    return value if math.isfinite(value) else None


def readings(text: str) -> set[float]:
    """Parse `text` with either decimal mark: 1,234 gives two numbers, and a word gives none."""
    return {value for decimal in ".," if (value := written(text, decimal)) is not None}


def parse(text: str, decimal: str | None = None) -> float | None:
    """Parse a number of either grammar. Without `decimal`, digits may be grouped only where that
    is beyond doubt, as in 1,234.5: a program's 1,5 may be two numbers."""
    if decimal is not None and (number := written(text, decimal)) is not None:
        return number
    if (number := printed(text)) is not None:
        return None if decimal == "," and math.isfinite(number) else number
    is_grouped = len(re.findall("[.,]", text)) > 1 or re.search("['’\u202f]", text)
    if decimal is None and is_grouped and " " not in text and text[-1].isdigit():
        return found.pop() if len(found := readings(text)) == 1 else None
    return None


def is_number(text: str) -> bool:
    return parse(text, ".") is not None or written(text, ",") is not None


def is_overflow(text: str) -> bool:
    """Whether `text` is the stars that Fortran prints for a number too wide for its field."""
    return len(text) > 1 and not text.strip("*")
