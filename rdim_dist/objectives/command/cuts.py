"""Handles regex groups that capture only part of a number, such as 7.5 in 7.5e-05 or 1 in 1,234.

If the full number is unambiguous, it is read. Otherwise the output is `Unread`. If the pattern
explicitly matches the character next to its group, as `(\\d+),` does, the capture is trusted.
"""

import re

from rdim_dist.objectives.contract import Unread
from rdim_dist.tables import numerals

_LONGEST_NUMBER = 400
_NUMBER_CHARACTERS = "0123456789.+-−–eEdDqQ"
_MARKS = ".,'’\u202f"
_STARTS_LIKE_NUMBER = re.compile(rf"{numerals.SIGN}?\.?\d")
_PREFIXED_UNIT = r"[kKMGTmuµμnpf](?:[VAFHWΩΩ]|Hz|[Oo]hms?)"
_GOES_ON = [
    (re.compile(pattern), meaning)
    for pattern, meaning in [
        (r"%|‰", "a percent sign"),
        (
            rf"(?:(?i:meg)|{_PREFIXED_UNIT}|[kKMGTmuµμnpf])(?![^\W\d])|R\d",
            "a suffix that scales it",
        ),
        (r" ?[x×*·] ?10(?:\^|\*\*|[⁻⁺⁰¹²³⁴-⁹])|(?:\^|\*\*)\W{0,2}\d", "a power"),
        (r"[ED] \d\d\b|[-+]\d{3}(?![.\d])", "what may be an exponent"),
        (r"(?<=\b0)[xX][\da-fA-F]", "hexadecimal digits"),
        (r":\d\d|[hd]\d", "more of a time"),
        (r"_\d{3}(?!\d)", "more digits"),
    ]
]


def whole_number(match: re.Match[str], group: int) -> float | Unread | None:
    """Read the full number that the group captures all or part of. None if it is no number."""
    text, captured = match.string, match[group].strip()
    # The punctuation of a sentence or a list is no part of the number.
    trimmed = captured.rstrip(".,;") if numerals.parse(captured) is None else captured
    if not _STARTS_LIKE_NUMBER.match(trimmed):
        return numerals.printed(trimmed)
    start = text.index(captured, match.start(group))
    end = start + len(trimmed)
    left, right = _widened(match, group, start, end)
    number = numerals.parse(text[left:right])
    if number is None:
        return None
    if text[right - 1] == ".":
        right -= 1
    doubt = _doubt(match, group, left, right, widened=right > end)
    if doubt is None:
        return number
    seen = text[max(text.rfind("\n", 0, left) + 1, left - 20) : right + 20].partition("\n")[0]
    return Unread(
        f"the pattern takes a part of a number, which has {doubt}",
        f"It takes {captured!r} from {seen!r}. Have the program print a plain "
        "number. If the part is what you mean, write the character beside it into the pattern.",
    )


def _widened(match: re.Match[str], group: int, start: int, end: int) -> tuple[int, int]:
    """Extend `start` and `end` to the full number, unless the pattern sets that boundary."""
    text = match.string
    before = text[max(0, start - _LONGEST_NUMBER) : start]
    earliest = start - len(before) + len(before.rstrip(_NUMBER_CHARACTERS))
    numbers = numerals.PRINTED.finditer(text, earliest, end + _LONGEST_NUMBER)
    left, right = next((n.span() for n in numbers if n.end() >= end), (start, end))
    if left > start:
        return start, end
    # A dot after a word or after other dots is punctuation.
    if text[left] == "." and left < start and re.match(r"[\w.]", text[max(0, left - 1) : left]):
        left += 1
    if left < start and match.start() <= left and _is_named(match, group, start - 1):
        left = start
    if right > end and match.end() >= right and _is_named(match, group, end):
        right = end
    return left, right


def _doubt(match: re.Match[str], group: int, left: int, right: int, widened: bool) -> str | None:
    """Say why the number from `left` to `right` may be part of something longer, or return None."""
    text = match.string
    before = text[max(0, left - _LONGEST_NUMBER) : left]
    after = text[right : right + _LONGEST_NUMBER]
    if left < match.start(group) and text[left] in "-−–" and re.search(r"[\w-]\Z", before):
        return "a dash before it that may be a minus sign"
    if re.search(r"\d[:^]\Z", before) and not _is_named(match, group, left - 1):
        return "more digits before it"
    if widened and re.search(r"[edq]\d+\Z", text[left:right]) and after[:1].isalpha():
        return "what may be an exponent"
    for pattern, meaning in _GOES_ON:
        found = pattern.match(text, right, right + _LONGEST_NUMBER)
        if found and not _is_named(match, group, right + after.startswith(" ")):
            return meaning
    return _doubt_of_marks(match, group, left, right)


def _doubt_of_marks(match: re.Match[str], group: int, left: int, right: int) -> str | None:
    """Check for digits beyond a comma or dot that may belong to the number: 1,5 but not 1,2,3."""
    text = match.string
    digits_and_marks = f"0123456789{_MARKS}"
    before = text[max(0, left - _LONGEST_NUMBER) : left]
    after = text[right : right + _LONGEST_NUMBER]
    head = before[len(before.rstrip(digits_and_marks)) :].lstrip(_MARKS)
    tail = after[: len(after) - len(after.lstrip(digits_and_marks))].rstrip(_MARKS)
    if not text[left].isdigit() and text[left] != ".":
        head = ""
    whole = head + text[left:right] + tail
    if not (head or tail) or not (numerals.readings(whole) or "," not in whole):
        return None
    # In "loss=1,234, acc=3", the comma in `loss=(\d+),` is meant to match the second one.
    is_in_sentence = after[len(tail) :].startswith(", ")
    beside = [
        at
        for at, more in ((left - 1, head), (right, tail))
        if at >= 0 and (more or (text[at : at + 1] == "," and not after.startswith(", ")))
    ]
    if not is_in_sentence and any(_is_named(match, group, at) for at in beside):
        return None
    return "a decimal comma or grouped digits"


def _is_named(match: re.Match[str], group: int, at: int) -> bool:
    """Whether the pattern requires the character at `at`. Tested by replacing that character."""
    text = match.string
    character = text[at]
    if character.isdigit():
        other = "7" if character != "7" else "8"
    elif character.isalpha():
        other = "Z" if character.isupper() else "z"
    else:
        other = "\u2003" if character.isspace() else "¤"
    again = match.re.match(text[:at] + other + text[at + 1 :], match.start())
    return again is None or again.span(group) != match.span(group)
