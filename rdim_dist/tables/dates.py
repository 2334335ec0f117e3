"""Dates as seconds since 1970, so that they can be stored and interpolated like other series.

A time without a zone counts as UTC, and a month as its first day. General parsers fill in what is
missing from today's date and read UTC+2 as two hours west, so the texts are taken apart here.
"""

import contextlib
import datetime
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.tables import numerals, zones

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_EXCEL_EPOCH = 25569
"""The day number of 1970-01-01."""
_LONGEST = 100
_GAPS = ("", "nat", "nan", "na", "n/a")
# English, German, French and Spanish. A month may be cut to any three or more letters.
_MONTH_NAMES = (
    *("january januar janvier enero", "february februar février febrero"),
    *("march märz mrz mars marzo", "april avril abril", "may mai mayo", "june juni juin junio"),
    *("july juli juillet julio", "august août agosto", "september septembre septiembre"),
    *("october oktober octobre octubre", "november novembre noviembre"),
    "december dezember décembre diciembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_FILLERS = re.compile(
    r"(mon|tue|wed|thu|fri|sat|sun)(day|s|sday|nesday|r|rs|rsday|urday)?|st|nd|rd|th|of|at|de|[t年月日]"
)
CLOCK = re.compile(
    r"(?<![\d.])(?P<hour>\d\d?)(?=:\d\d|h\d\d| ?[ap]\.?m\b)"
    r"(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)?(?: ?(?P<half>[ap])\.?m\b\.?)?",
    re.IGNORECASE,
)
_REWRITES = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in [
        (r"\s+", " "),
        (r"^(\d{4}):(\d\d):(\d\d)\b", r"\1-\2-\3"),  # Cameras and instruments
        (r"^(\d{4})(\d\d)(\d\d)(?=[ T_-]\d)", r"\1-\2-\3"),
        (r"^(\d{4})M(\d\d)$", r"\1-\2"),
        # A time without colons: 10.30, 10-30-00, 1030 or 10.
        (r"^(\d+\W\w+\W\d+,?[ T_-])(\d\d?)([.-]?)(\d\d)\3(\d\d(?:\.\d+)?)(?![:\d])", r"\1\2:\4:\5"),
        (r"^(\d+[-./]\w+[-./]\d+,?[ T_-])(\d\d?)[.-]?(\d\d)(?![:\d])", r"\1\2:\3"),
        (r"^(\d+[-./]\w+[-./]\d+[ T])(\d\d?)(?=Z?$)", r"\1\2:00"),
        (r"(?<=\d{4}):(?=\d\d:)", " "),  # SAS and web servers
        (r" (Uhr|h|hrs)$", ""),
    ]
]


class DateError(ValueError):
    """Takes the index of the text at fault, and what is wrong with it."""


class _Parts(NamedTuple):
    numbers: list[str]
    """Those of the date, as written."""
    month: int | None
    """If it is given by name."""
    seconds: float
    """Of the time of day, up to 24:00."""
    zone: str


def seconds_of(given: Any) -> FloatArray | None:
    """For dates of NumPy, pandas or Python, or a list of dates as text. Otherwise None."""
    try:
        array = np.asarray(given)
        if array.dtype.kind in "Mm":
            spans = array - np.datetime64(0, "s") if array.dtype.kind == "M" else array
            return np.ravel(spans / np.timedelta64(1, "s"))
        # A period of pandas, such as a month, counts from its start.
        items = [getattr(item, "start_time", item) for item in array.ravel().tolist()]
        present = [item for item in items if item is not None and item == item]
        if present and all(
            isinstance(item, datetime.date | datetime.timedelta) for item in present
        ):
            return np.array([_seconds(item) for item in items])
        if present and all(type(item) is str for item in present):
            return from_texts([item if type(item) is str else "" for item in items])
    except (TypeError, ValueError, RuntimeError):
        pass
    return None


def from_texts(texts: Sequence[str]) -> FloatArray:
    """NaN for an empty text. Raises `DateError`."""
    moments: dict[int, datetime.datetime] = {}
    parts: dict[int, _Parts] = {}
    index = 0
    try:
        for index, text in enumerate(texts):
            if moment := _standard(text):
                moments[index] = moment
            elif text.lower() not in _GAPS:
                parts[index] = _parts(text)
        order = _order(parts, texts)
        for index, each in parts.items():
            moments[index] = _moment(each, order)
    except DateError:
        raise
    except ValueError as error:
        raise DateError(index, str(error)) from None
    naive = [
        index for index, moment in moments.items() if not moment.tzinfo and ":" in texts[index]
    ]
    if naive and any(moment.tzinfo for moment in moments.values()):
        raise DateError(min(naive), "has no time zone, though other rows have. Give all rows one")
    return np.array([_seconds(moments.get(index)) for index in range(len(texts))])


def from_numbers(numbers: FloatArray) -> FloatArray | None:
    """For numbers that are known to be dates, whose size tells their form: years, Excel's day
    numbers, digits as in 20240131, or milliseconds since 1970. None if they have no such size."""
    known = numbers[np.isfinite(numbers)]
    low, high = (known.min(), known.max()) if len(known) else (0, 0)
    if low >= 1600 and high < 2200:
        years = np.floor(np.where(np.isfinite(numbers), numbers, low))
        start, end = (
            (years - 1970 + more).astype(np.int64).astype("M8[Y]").astype("M8[s]").astype(float)
            for more in (0, 1)
        )
        return np.asarray(start + (numbers - years) * (end - start))
    if low >= 2200 and high < 100_000:
        return np.asarray(np.rint((numbers - _EXCEL_EPOCH) * 86400))
    length = len(f"{high:.0f}")
    if length in (6, 8, 10, 12, 14) and len(f"{low:.0f}") == length and not (known % 1).any():
        # Filled up to 2024 01 01 00 00 00.
        digits = [f"{number:.0f}{'01000000'[length - 6 :]}" for number in numbers]
        with contextlib.suppress(DateError):
            return from_texts(["" if d[0] in "ni" else f"{d[:8]}T{d[8:]}" for d in digits])
    return numbers / 1000 if low >= 1e11 and high < 1e13 else None


def looks_like_date(text: str) -> bool:
    if not 5 < len(text) <= _LONGEST or numerals.is_number(text):
        return False
    try:
        if _standard(text):
            return True
        numbers, month, _, _ = _parts(text)
    except ValueError:
        return False
    if month is None and len(numbers) == 2:
        return sorted(map(len, numbers)) in ([1, 4], [2, 4]) and min(map(int, numbers)) <= 12
    return len(numbers) in ((1, 2) if month else (3,)) and max(map(len, numbers)) <= 4


def shown(seconds: float) -> str:
    try:
        moment = _EPOCH + datetime.timedelta(seconds=seconds)
    except OverflowError:
        return f"{seconds:g}"
    return moment.isoformat(" ").removesuffix("+00:00").removesuffix(" 00:00:00")


def _standard(text: str) -> datetime.datetime | None:
    """ISO 8601, with its weeks and days of the year, and quarters."""
    with contextlib.suppress(ValueError, OverflowError):
        # Python would take any character after the date, and 10.5 for half a second past ten.
        if re.match(r"\d{4}(-\d\d-\d\d|-W\d\d(-\d)?)($|[ T]\d\d:)", text):
            return datetime.datetime.fromisoformat(text)
        if found := re.fullmatch(r"(\d{4})[- ]?Q([1-4])|Q([1-4])[- /](\d{4})", text):
            quarter = int(found[2] or found[3])
            return datetime.datetime(int(found[1] or found[4]), 3 * quarter - 2, 1)
        if re.fullmatch(r"(19|20)\d\d-\d{3}", text):
            return datetime.datetime.strptime(text, "%Y-%j")
    return None


def _parts(text: str) -> _Parts:
    if len(text) > _LONGEST:
        raise ValueError("is no date")
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text.strip())
    seconds, zone = 0.0, ""
    if clock := CLOCK.search(text):
        hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
        second = float((clock["second"] or "0").replace(",", "."))
        if clock["half"] and hour <= 12:
            hour = hour % 12 + 12 * (clock["half"].lower() == "p")
        seconds = 3600 * hour + 60 * minute + second
        if minute > 59 or second >= 61 or (hour > 23 and seconds > 86400):
            raise ValueError("has no valid time of day")
        text, zone = text[: clock.start()], text[clock.end() :].strip(" ,")
        # The date may follow the time, and the Unix date command puts the year last.
        if rest := re.fullmatch(r"(.*?)(?:^| )(\d{4})" if text else r"([A-Z]{3,4} )?(.*)", zone):
            zone, text = (rest[1] or "").strip(), f"{text} {rest[2]}"
    elif rest := re.fullmatch(r"(.*\d) ?(Z|UTC|GMT)", text):
        text, zone = rest.groups()
    words = [word.lower() for word in re.findall(r"[^\W\d_]+", text)]
    months = [_MONTHS.get(word) for word in words if not _FILLERS.fullmatch(word)]
    if None in months or months[1:] or re.search(r"[^-\w ./,']|^-|\.\d+-|-\d+\.", text):
        raise ValueError("is no date")
    return _Parts(re.findall(r"\d+", text), months[0] if months else None, seconds, zone)


def _order(parts: dict[int, _Parts], texts: Sequence[str]) -> str:
    """One order of day and month for the whole column, and only where the column shows it."""
    lone = {i: p for i, p in parts.items() if p.month and [*map(len, p.numbers)] in ([1], [2])}
    # Excel shows months as Jan-24, Feb-24. In Jan 24, Jan 25 the number is the day.
    pairs = {(each.month, each.numbers[0]) for each in lone.values()}
    if lone and 3 * len({number for _, number in pairs}) > 2 * len(pairs):
        raise DateError(min(lone), "has no year of four digits. Write dates as 2024-01-31")
    found = {
        index: [*map(int, each.numbers)]
        for index, each in parts.items()
        if not each.month and len(each.numbers) == 3 and len(each.numbers[0]) <= 2
    }
    firsts, lasts = ({numbers[place] for numbers in found.values()} for place in (0, 2))
    if 0 < len(firsts) < len(lasts) and max(lasts) <= 31 and min(firsts) > 12:
        raise DateError(min(found), "may have the year first or last. Write dates as 2024-01-31")
    day_first = [index for index, numbers in found.items() if numbers[0] > 12]
    month_first = [index for index, numbers in found.items() if numbers[1] > 12]
    if day_first and month_first:
        raise DateError(max(day_first[0], month_first[0]), "has day and month in another order")
    for index, numbers in () if day_first or month_first else found.items():
        if numbers[0] != numbers[1] and not re.search(r"\d\. ?\d\d?\. ?\d\d", texts[index][:12]):
            raise DateError(index, "does not show which is the day. Write dates as 2024-01-31")
    return "mdy" if month_first else "dmy"


def _moment(parts: _Parts, order: str) -> datetime.datetime:
    numbers = parts.numbers
    if not numbers:
        raise ValueError("has no date. Write it as in 2024-01-31 12:00, or give plain numbers")
    order = "ymd" if len(numbers[0]) == 4 else order
    if parts.month:
        order = order.replace("m", "") if len(numbers) > 1 else "y"
    elif len(numbers) == 2:
        order = order.replace("d", "")
    fields = dict(zip(order, numbers, strict=False))
    is_year = len(fields.get("y", "")) == 4 or (len(fields.get("y", "")) == 2 and order != "my")
    if len(numbers) != len(order) or not is_year:
        raise ValueError("is no date with a year. Write dates as 2024-01-31")
    year = int(fields["y"])
    year += 0 if len(fields["y"]) == 4 else 1900 if year >= 69 else 2000
    try:
        day = datetime.datetime(year, parts.month or int(fields["m"]), int(fields.get("d", 1)))
        moment = day + datetime.timedelta(seconds=parts.seconds)
    except (ValueError, OverflowError):
        raise ValueError("is no date") from None
    return zones.placed(moment, parts.zone) if parts.zone else moment


def _seconds(date: Any) -> float:
    if date is None or date != date:  # pandas' NaT
        return math.nan
    if isinstance(date, datetime.timedelta):
        return date.total_seconds()
    if not isinstance(date, datetime.datetime):
        date = datetime.datetime(date.year, date.month, date.day)
    return float(
        ((date if date.tzinfo else date.replace(tzinfo=datetime.UTC)) - _EPOCH).total_seconds()
    )
