"""A variable along one axis of a figure."""

import math
from typing import Any

import numpy as np
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import LogLocator, NullLocator

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Space, Variable
from rdim_dist.report import style
from rdim_dist.report.wording import exact

_MAX_CHOICE_TICKS = 10


def has_an_axis(variable: Variable) -> bool:
    lowest = 1 / style.LARGEST if variable.log else -style.LARGEST
    return lowest <= variable.low < variable.high <= style.LARGEST


def positions(space: Space, rows: FloatArray, places: list[int], jitter: float = 0.2) -> FloatArray:
    """NaN where inactive. Discrete values get a jitter, in steps, so that equal ones show."""
    variables = [space.variables[place] for place in places]
    steps = [(v.step or 1.0) * (v.is_discrete and not v.log) for v in variables]
    shifts = np.random.default_rng(0).uniform(-jitter, jitter, (len(rows), len(places))) * steps
    return np.where(space.active(rows)[:, places], rows[:, places] + shifts, np.nan)


def set_axis(axis: Axis, **settings: Any) -> None:
    """Such as `scale` and `lim`, on whichever axis this is."""
    letter = "x" if isinstance(axis, XAxis) else "y"
    axis.axes.set(**{letter + key: value for key, value in settings.items()})


def lay_out(axis: Axis, variable: Variable, columns: int) -> None:
    """Set the scale, limits and ticks, for a figure that is `columns` panels wide."""
    low, high, is_x = variable.low, variable.high, isinstance(axis, XAxis)
    if variable.log and high > 10 * low:
        margin = (high / low) ** 0.04
        set_axis(axis, scale="log", lim=(low / margin, high * margin))
        axis.set_major_locator(LogLocator(numticks=5))
        axis.set_minor_locator(NullLocator())
        return
    half_step = (variable.step or 1.0) / 2 if variable.is_discrete else 0.0
    margin = max((high - low) * 0.04, abs(high) * 1e-12, half_step)
    set_axis(axis, lim=(low - margin, high + margin))
    if variable.kind != "choice":
        most = 5 if columns > 3 else 7
        axis.set_major_locator(style.round_ticks(most, whole=variable.kind == "int"))
        return
    places = range(0, len(variable.labels), math.ceil(len(variable.labels) / _MAX_CHOICE_TICKS))
    names = [style.label(exact(variable.labels[place]), 15) for place in places]
    axis.set_ticks(places, names, **style.as_written())
    if is_x and (max(map(len, names)) + 1) * len(names) > 120 / max(columns, 3):
        for text in axis.get_ticklabels():
            text.set(rotation=35, ha="right", rotation_mode="anchor")
