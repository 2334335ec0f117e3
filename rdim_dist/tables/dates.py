"""Dates as seconds since 1970, so that they can be stored and interpolated like other series.

A time without a zone counts as UTC.
"""

import datetime
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from rdim_dist.arrays import FloatArray

_DAY_AND_MONTH = re.compile(r"(\d\d?)([./-])(\d\d?)\2(\d\d|\d{4})\b")
_WHOLE_DATE = re.compile(r"\d{4}[./-]\d\d?[./-]\d|(?=.*[A-Za-z]{3}).*\d\d?\D+\d\d")
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


class DateError(ValueError):
    """Takes the index of the text at fault, and what is wrong with it."""


def seconds_of(given: Any) -> FloatArray | None:
    """For dates of NumPy, pandas or Python, or a list of dates as text. Otherwise None."""
    try:
        array = np.asarray(given)
        if array.dtype.kind == "M":
            return np.ravel((array - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
        items = array.ravel().tolist()
        if items and all(isinstance(item, datetime.date) for item in items):
            return np.array([_seconds(item) for item in items])
        return from_texts(items) if items and all(type(item) is str for item in items) else None
    except (TypeError, ValueError, RuntimeError):
        return None


def from_texts(texts: Sequence[str]) -> FloatArray:
    """NaN for an empty text. Raises `DateError`."""
    from dateutil import parser

    is_day_first = _is_day_first(texts)
    seconds = np.full(len(texts), math.nan)
    for index, text in enumerate(texts):
        try:
            if text[4:5] == text[7:8] == "-" and (iso := _iso(text)):
                seconds[index] = _seconds(iso)
            elif looks_like_date(text):
                is_numeric = bool(_DAY_AND_MONTH.match(text))
                seconds[index] = _seconds(parser.parse(text, dayfirst=is_numeric and is_day_first))
            elif text:
                raise ValueError
        except (ValueError, OverflowError):
            raise DateError(index, "is no date") from None
    return seconds


def looks_like_date(text: str) -> bool:
    return bool(_DAY_AND_MONTH.match(text) or _WHOLE_DATE.match(text))


def shown(seconds: float) -> str:
    try:
        moment = _EPOCH + datetime.timedelta(seconds=seconds)
    except OverflowError:
        return f"{seconds:g}"
    return moment.isoformat(" ").removesuffix("+00:00").removesuffix(" 00:00:00")


def _iso(text: str) -> datetime.datetime | None:
    try:
        return datetime.datetime.fromisoformat(text)
    except ValueError:
        return None


def _is_day_first(texts: Sequence[str]) -> bool:
    """One order for the whole column, and only where the column shows it."""
    found = [(i, m) for i, text in enumerate(texts) if (m := _DAY_AND_MONTH.match(text))]
    day_first = [index for index, match in found if int(match[1]) > 12]
    month_first = [index for index, match in found if int(match[3]) > 12]
    if day_first and month_first:
        raise DateError(max(day_first[0], month_first[0]), "has day and month in another order")
    if not (day_first or month_first):
        for index, match in found:
            if match[2] != "." and int(match[1]) != int(match[3]):
                raise DateError(index, "does not show which is the day. Write dates as 2024-01-31")
    return not month_first


def _seconds(date: datetime.date) -> float:
    if not isinstance(date, datetime.datetime):
        date = datetime.datetime(date.year, date.month, date.day)
    if date != date:  # pandas' NaT
        return math.nan
    return ((date if date.tzinfo else date.replace(tzinfo=datetime.UTC)) - _EPOCH).total_seconds()
