"""The look that a run's figures share, set on each figure so that no global setting changes."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from rdim_dist.arrays import FloatArray
from rdim_dist.report.wording import shortened, time_unit

BLUE, PALE_BLUE, GREY, ORANGE, RED = "#2458c5", "#8fb0ee", "#9aa4b2", "#e08a00", "#d1283d"
INK, MUTED = "#1c2430", "#5b6675"
WIDTH = 10.0
LARGEST = 1e150
"""Matplotlib's arithmetic overflows on numbers near the largest float."""

BEST: dict[str, Any] = {
    "marker": "*", "ls": "", "ms": 13, "mfc": "#ffc233", "mec": INK, "mew": 0.7, "clip_on": False,
    "zorder": 4,
}  # fmt: skip

HOLLOW: dict[str, Any] = {"mfc": "none", "mec": GREY, "mew": 0.7}

_FIRST_POINTS = 16
_LOG_RATIO = 30
_LOWEST_LOG_RATIO = 1e-100
_FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "Droid Sans Fallback"),
    *("Hiragino Sans", "Arial Unicode MS"),
)


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return Figure(figsize=(width, height), layout="constrained", facecolor="white")


def dress(axes: Axes, title: str = "", x: str = "", y: str = "") -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(which="both", color=GREY, labelcolor=MUTED, labelsize=8)
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set(fontsize=8, color=MUTED)
    axes.grid(axis="y", color="#e8ebf0", linewidth=0.7)
    axes.set_axisbelow(True)
    # Given a height, Matplotlib skips its costly search for a free place for the title.
    axes.set_title(title, y=1.02, fontsize=9.5, color=INK, **as_written())
    axes.set_xlabel(x, fontsize=8.5, color=MUTED, **as_written())
    axes.set_ylabel(y, fontsize=8.5, color=MUTED, **as_written())


def add_legend(figure: Figure, *sources: Axes) -> None:
    pairs = [zip(*axes.get_legend_handles_labels(), strict=True) for axes in sources]
    handles = {label: handle for each in pairs for handle, label in each}
    legend = figure.legend(
        handles.values(), handles, loc="outside lower center", ncols=6, frameon=False, fontsize=8.5
    )
    for handle in legend.legend_handles:
        if handle is not None:
            handle.set_alpha(1)


def label(text: str, limit: int) -> str:
    """Users' text on one line. Draw it `as_written`."""
    return shortened("".join(char if char.isprintable() else " " for char in text), limit)


def goal_label(name: str, sign: float) -> str:
    return f"{label(name, 22)} ({'higher' if sign < 0 else 'lower'} is better)"


@cache
def as_written() -> dict[str, Any]:
    """Text properties under which a dollar sign starts no formula, and more scripts have a font."""
    installed = set(fontManager.get_font_names())
    families = ["sans-serif", *(name for name in _FALLBACK_FONTS if name in installed)]
    return {"parse_math": False, "usetex": False, "fontfamily": families}


def dot_size(crowd: int) -> float:
    return 4.2 if crowd < 150 else 3.2 if crowd < 800 else 2.2


def round_ticks(most: int, whole: bool = False) -> MaxNLocator:
    return MaxNLocator(most, steps=[1, 2, 2.5, 5, 10], integer=whole, min_n_ticks=1 if whole else 2)


def count_along(axes: Axes, ticks: int = 6) -> None:
    axes.xaxis.set_major_locator(round_ticks(ticks, whole=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda number, _: f"{number:,.0f}"))


def time_along(axes: Axes, seconds: float) -> float:
    """Labels the x axis, and returns the seconds in its unit."""
    name, length = time_unit(seconds)
    axes.set_xlabel(f"running time ({name})", fontsize=8.5, color=MUTED)
    axes.set_xlim(0, seconds / length * 1.01 or 1)
    return length


class ValueAxis(NamedTuple):
    """A y axis on which a few terrible values do not flatten all the good ones."""

    low: float
    high: float
    log_from: float | None
    """The size from which the scale is logarithmic; None if it is linear."""

    @classmethod
    def of(cls, values: FloatArray, sign: float, best: float) -> "ValueAxis":
        """For values in the order of the run. Outliers, such as penalties, are off the scale."""
        losses = np.clip(sign * np.append(values[~np.isnan(values)], best), -LARGEST, LARGEST)
        least, most = float(losses.min()), float(losses.max())
        # Most values of a converged run are near its best, so also cover its first points.
        usual = max(
            float(np.quantile(part, share, method="lower"))
            for part, share in ((losses, 0.9), (losses[:_FIRST_POINTS], 0.75))
        )
        sizes = np.abs(losses[losses != 0])
        log_from = None
        if least >= 0 and len(sizes) and most > _LOG_RATIO * sizes.min():
            log_from = max(float(sizes.min()), most * _LOWEST_LOG_RATIO)
        elif most - least > 3 * (usual - least) > 0:
            most = usual
        low, high = sorted([sign * least, sign * most])
        return cls(low, high, log_from)

    def including(self, values: FloatArray) -> "ValueAxis":
        low, high = np.clip([values.min(), values.max()], -LARGEST, LARGEST).tolist()
        return self._replace(low=min(self.low, low), high=max(self.high, high))

    def apply(self, axes: Axes, ticks: int = 5) -> None:
        low, high, log_from = self
        if log_from is None:
            margin = max((high - low) * 0.06, abs(high) * 1e-12) if low < high else abs(high) / 10
            margin = max(margin, 1e-280) if margin else 1.0
            axes.set_ylim(low - margin, high + margin)
            axes.yaxis.set_major_locator(round_ticks(ticks + 1))
            # In full: Matplotlib would put an offset above the axis, where the title is.
            digits = max(6, 3 + round(np.log10((max(-low, high) + margin) / margin)))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:.{digits}g}"))
            return
        margin = (max(-low, high) / log_from) ** 0.05
        if low >= log_from:
            axes.set_yscale("log")
            axes.set_ylim(low / margin, high * margin)
        else:
            decades = np.log10(max(-low, high) / log_from)
            axes.set_yscale("symlog", linthresh=log_from, linscale=max(1.0, decades / 6))
            near = min(abs(low), abs(high))
            inner = near / margin if near >= log_from else -log_from / 3
            axes.set_ylim((inner, high * margin) if high > 0 else (low * margin, -inner))
        axes.yaxis.get_major_locator().set_params(numticks=ticks + 1)  # type: ignore[call-arg]
        axes.yaxis.set_minor_locator(NullLocator())

    def clip(self, values: FloatArray) -> FloatArray:
        return np.clip(values, self.low, self.high)

    def scatter(self, axes: Axes, x: FloatArray, y: FloatArray, colour: str, name: str) -> None:
        """Values beyond the limits are arrowheads at the edge."""
        crowd = len(x)
        look: dict[str, Any] = {
            "color": colour,
            "ls": "",
            "mew": 0,
            "alpha": 0.8 if crowd < 400 else 0.5,
        }
        size = dot_size(crowd)
        inside = (y >= self.low) & (y <= self.high)
        if inside.any():
            axes.plot(x[inside], y[inside], marker="o", ms=size, label=name, **look)
        for beyond, marker in ((y > self.high, "^"), (y < self.low, "v")):
            if beyond.any():
                edge = self.clip(y[beyond])
                axes.plot(
                    x[beyond], edge, marker=marker, ms=size + 1, label="off the scale", **look
                )
