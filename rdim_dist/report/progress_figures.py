"""How the search went: its convergence and its diversity."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from rdim_dist.arrays import FloatArray
from rdim_dist.report import style
from rdim_dist.report.run_data import RunData
from rdim_dist.report.style import ValueAxis

_MAX_STEPS = 2000
_MAX_GROUPS = 400


def convergence(run: RunData) -> Figure | None:
    if run.best is None or not run.count:
        return None
    name, numbers, sign = run.measure
    counts, curve = np.arange(1.0, run.count + 1), run.best_so_far()
    shown = run.ids.searchsorted(run.sample.ids[run.sample.ids >= 0])
    scale = (
        ValueAxis.of(numbers[shown], sign, curve[-1])
        if not run.front
        else ValueAxis(0, curve[-1], None)
    )
    figure = style.new_figure(3.3)
    is_noisy = run.roles.is_noisy and name == "value"
    by_count, *others = figure.subplots(1, 1 + run.is_timed + (not is_noisy), squeeze=False)[0]
    y_label = style.goal_label(run.goal if name == "value" else name, sign)
    style.dress(by_count, "By evaluations", "evaluations", y_label)
    style.count_along(by_count, 5)
    by_count.set_xlim(0, run.count * 1.02 + 0.2)
    panels = [(by_count, counts)]
    for axes in others[: run.is_timed]:
        style.dress(axes, "By time")
        panels.append((axes, run.finished / style.time_along(axes, run.seconds)))
    for axes, x in panels:
        scale.apply(axes)
        scale.scatter(axes, x[shown], numbers[shown], style.GREY, "evaluation")
        order = x.argsort(kind="stable")
        if is_noisy:
            _through_the_noise(axes, run, x[order], numbers[order])
        else:
            _steps(axes, x[order], run.best_so_far(order))
    if not is_noisy:
        _second_half(others[-1], run, curve)
    if not run.front:
        style.add_legend(figure, by_count)
    return figure


def _through_the_noise(axes: Axes, run: RunData, x: FloatArray, values: FloatArray) -> None:
    """The best so far would show only luck."""
    x, values = x[~np.isnan(values)], values[~np.isnan(values)].clip(-style.LARGEST, style.LARGEST)
    if len(x):
        groups = np.array_split(np.column_stack([x, values]), math.ceil(len(x) ** 0.5 / 1.2))
        medians = np.array([np.median(group, axis=0) for group in groups])
        axes.plot(*medians.T, color=style.BLUE, lw=1.8, label="running median")
    if (estimate := run.estimate) is not None:
        value, reach = estimate.value, 2 * estimate.error
        axes.axhspan(value - reach, value + reach, color=style.ORANGE, alpha=0.2, lw=0)
        axes.axhline(value, color=style.ORANGE, lw=1.2, label="estimate ± 2 errors")


def _second_half(lately: Axes, run: RunData, curve: FloatArray) -> None:
    counts = np.arange(1.0, run.count + 1)
    half = slice(run.count // 2, None)
    style.dress(
        lately,
        "The second half, enlarged",
        "evaluations",
        "gap to the last" if run.front else "gap to the best",
    )
    style.count_along(lately, 4)
    drawable = np.clip(curve[half], -style.LARGEST, style.LARGEST)
    gaps = np.abs(drawable - drawable[-1])
    ValueAxis(0.0, float(np.nanmax(gaps)), None).apply(lately)
    _steps(lately, counts[half], gaps)
    if gaps[0] == 0:
        lately.set(ylim=(-0.06, 1), yticks=[0])
        middle: dict[str, Any] = {"transform": lately.transAxes, "ha": "center"}
        lately.text(0.5, 0.5, "no improvement", color=style.MUTED, fontsize=9, **middle)


def diversity(run: RunData) -> Figure | None:
    if len(run.spreads) < 2:
        return None
    figure = style.new_figure(2.5)
    has_sub_swarms = bool(np.ptp(run.sub_swarms))
    spread, *others = figure.subplots(1, 1 + has_sub_swarms, sharex=True, squeeze=False)[0]
    whole = len(run.spreads) * run.group_size
    counts = _averaged(np.arange(1.0, len(run.spreads) + 1) * run.group_size)

    style.dress(spread, "Spread of the points", "evaluations", "share of a random spread")
    spreads = _averaged(run.spreads)
    if spreads.min() < 0.01 < spreads.max():
        spread.set_yscale("log")
        spread.yaxis.set_minor_locator(NullLocator())
        spreads = np.maximum(spreads, np.finfo(float).eps)
    else:
        spread.set_ylim(0, max(1.05, 1.05 * spreads.max()))
    spread.yaxis.set_major_formatter(FuncFormatter(lambda number, _: f"{100 * number:g}%"))
    spread.plot(counts, spreads, color=style.BLUE, lw=1.4)
    style.count_along(spread, 5)
    spread.set_xlim(left=0)
    if not has_sub_swarms:
        return figure

    (sub_swarms,) = others
    style.dress(sub_swarms, "Sub-swarms", "evaluations")
    means = _averaged(run.sub_swarms[:whole].reshape(-1, run.group_size).mean(axis=1))
    sub_swarms.plot(counts, means, color=style.BLUE, lw=1.4, drawstyle="steps-pre")
    sub_swarms.set_ylim(0, means.max() * 1.1 + 0.5)
    sub_swarms.yaxis.set_major_locator(style.round_ticks(5, whole=True))
    return figure


def _steps(axes: Axes, x: FloatArray, curve: FloatArray) -> None:
    corners = np.flatnonzero(curve != np.append(np.nan, curve[:-1]))
    corners = corners[~np.isnan(curve[corners])]
    corners = np.append(corners[:: len(corners) // _MAX_STEPS + 1], [corners[-1], len(x) - 1])
    axes.plot(
        x[corners],
        np.clip(curve[corners], -style.LARGEST, style.LARGEST),
        drawstyle="steps-post",
        color=style.BLUE,
        lw=1.8,
        marker="o",
        ms=4,
        markevery=[-1],
        label="best so far",
    )


def _averaged(series: FloatArray) -> FloatArray:
    """Neighbours are merged where there are more than a line can show."""
    parts = np.array_split(series, min(len(series), _MAX_GROUPS))
    return np.array([part.mean() for part in parts])
