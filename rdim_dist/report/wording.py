"""Numbers and names as the report writes them."""

import json
import math

_UNITS = (("d", 86400.0), ("h", 3600.0), ("min", 60.0), ("s", 1.0), ("ms", 1e-3), ("µs", 1e-6))


def time_unit(seconds: float) -> tuple[str, float]:
    """The largest unit of which there are at least one, and its length."""
    return next((unit for unit in _UNITS if seconds >= unit[1]), _UNITS[-1])


def duration(seconds: float) -> str:
    name, length = time_unit(seconds)
    amount = seconds / length
    return f"{amount:.{0 if amount >= 10 else 1}f} {name}" if seconds > 0 else "0 s"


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


def with_error(value: float, error: float) -> str:
    """The error to two digits, and the value to the same place."""
    if not 0 < error < math.inf:
        return f"{value:.6g} ± {error:.2g}"
    digits = 2 + math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error))
    text = f"{value:#.{min(max(digits, 1), 17)}g}".replace(".e", "e").removesuffix(".")
    return f"{text} ± {error:#.2g}".removesuffix(".")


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
