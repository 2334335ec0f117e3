"""Time zones as they are written after a time. The machine's own zone never counts."""

import datetime
import re
import zoneinfo

_HOURS = {
    **dict.fromkeys(("Z", "UT", "UTC", "GMT", "WET"), 0),
    **{"WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "SAST": 2, "EEST": 3},
    **{"MSK": 3, "HKT": 8, "SGT": 8, "AWST": 8, "JST": 9, "KST": 9, "ACST": 9.5, "AEST": 10},
    **{"ACDT": 10.5, "AEDT": 11, "NZST": 12, "NZDT": 13, "HST": -10, "AKST": -9, "AKDT": -8},
    **{"PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CDT": -5, "EST": -5, "EDT": -4},
}
"""Without CST, IST, BST and AST, each of which is in wide use for several zones."""
_OFFSET = re.compile(
    # What follows an offset only repeats it: (Central European Time), [Europe/Berlin], CET.
    r"(?:UTC|GMT|UT)? ?([-+−])(\d\d?)(?::?([0-5]\d))?(?: ?[(\[].*| [A-Z]+)?",
    re.IGNORECASE,
)


def placed(moment: datetime.datetime, text: str) -> datetime.datetime:
    """Give `moment` the zone in `text`, or raise `ValueError` with what is wrong."""
    name = text.strip("()[]")
    hours = _HOURS.get(name.upper())
    if offset := _OFFSET.fullmatch(name):
        hours = (int(offset[2]) + int(offset[3] or 0) / 60) * (1 if offset[1] == "+" else -1)
    if hours is not None and abs(hours) <= 14:
        return moment.replace(tzinfo=datetime.timezone(datetime.timedelta(hours=hours)))
    try:
        if not re.fullmatch(r"[A-Za-z]+(/[-+\w]+){1,2}", name):
            raise KeyError
        moment = moment.replace(tzinfo=zoneinfo.ZoneInfo(name))
    except (KeyError, OSError, ValueError):
        raise ValueError(
            f"has the time zone {name}, which is unknown or stands for several. Write the offset, "
            "as in 12:00+02:00"
        ) from None
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise ValueError(
            "falls where the zone's clocks change. Write the offset, as in 02:30+02:00"
        )
    return moment
