"""Numbers and names as the report and the terminal write them."""

import json
import math
import sys
import time
from collections.abc import Sequence

_UNITS = (("d", 86400.0), ("h", 3600.0), ("min", 60.0), ("s", 1.0), ("ms", 1e-3), ("µs", 1e-6))


def time_unit(seconds: float) -> tuple[str, float]:
    """The largest unit of which there are at least one, and its length."""
    return next((unit for unit in _UNITS if seconds >= unit[1]), _UNITS[-1])


def duration(seconds: float) -> str:
    name, length = time_unit(seconds)
    amount = seconds / length
    return f"{amount:.{0 if amount >= 10 else 1}f} {name}" if seconds > 0 else "0 s"


def moment(unix_seconds: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S %Z", time.localtime(unix_seconds))


def exact(value: object) -> str:
    """With every digit, and a label as a config would have it."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def brief(value: object) -> str:
    """For a cell of a wide table."""
    return f"{value + 0.0:.6g}" if isinstance(value, float) else shortened(exact(value), 40)


def told_apart(numbers: list[float]) -> list[str]:
    """With 6 digits, or up to 10 where it takes more to show that they differ."""
    for digits in range(6, 11):
        texts = [f"{number + 0.0:.{digits}g}" for number in numbers]
        if len(set(texts)) == len(set(numbers)):
            break
    return texts


def rounded(value: float, resolution: float, fewest_digits: int = 3) -> str:
    """With enough digits to show a difference of `resolution`."""
    digits = fewest_digits
    if value and math.isfinite(value) and 0 < resolution < math.inf:
        digits = min(max(digits, 1 + _exponent(value) - _exponent(resolution)), 15)
    near = float(f"{value:.{digits}g}")
    # Formatted again, so that 4700 is not written as 4.7e+03.
    return f"{(near if math.isfinite(near) else value) + 0.0:.{max(digits, 7)}g}"


def with_error(value: float, error: float) -> str:
    """The error to two digits, and the value to the same place."""
    if not 0 < error < math.inf:
        return f"{value:.6g} ± {error:.2g}"
    place = _exponent(float(f"{error:.2g}")) - 1
    if -6 <= place <= 5:
        return " ± ".join(f"{round(n, -place) + 0.0:.{max(-place, 0)}f}" for n in (value, error))
    digits = min(max(_exponent(value or error) - place, 0), 16)
    return f"{value:.{digits}e} ± {error:.1e}"


def _exponent(number: float) -> int:
    return math.floor(math.log10(min(abs(number), sys.float_info.max)))


def listed(names: Sequence[str], most: int = 5) -> str:
    rest = f" and {len(names) - most:,} more" * (len(names) > most)
    return ", ".join(shortened(name, 60) for name in names[:most]) + rest


def apart(first: float, second: float) -> tuple[str, str]:
    """Two numbers, with enough digits to show that they differ."""
    digits = next((n for n in range(3, 17) if f"{first:.{n}g}" != f"{second:.{n}g}"), 16) + 1
    return f"{first:.{digits}g}", f"{second:.{digits}g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def share(fraction: float) -> str:
    """Never rounded to none or all."""
    return "<1%" if 0 < fraction < 0.01 else ">99%" if 0.99 < fraction < 1 else f"{fraction:.0%}"


def shortened(text: str, limit: int) -> str:
    """Cut in the middle, as names often differ only at their ends."""
    half = (limit - 1) // 2
    return text if len(text) <= limit else f"{text[:half]}…{text[-half:]}"
