"""How the search went: its convergence and its diversity."""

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
    shown = run.sample.indices[run.sample.ids >= 0] - run.imported
    scale = (
        ValueAxis.of(numbers[shown], sign, curve[-1])
        if not run.front
        else ValueAxis(0, curve[-1], None)
    )
    figure = style.new_figure(3.3)
    by_count, *by_time, lately = figure.subplots(1, 2 + run.is_timed)

    name = style.label(run.goal, 20) if name == "value" else name
    better = "higher" if sign < 0 else "lower"
    style.dress(by_count, "By evaluations", "evaluations", f"{name} ({better} is better)")
    style.count_along(by_count, 5)
    by_count.set_xlim(0, run.count * 1.02 + 0.2)
    panels = [(by_count, counts)]
    for axes in by_time:
        style.dress(axes, "By time")
        panels.append((axes, run.finished / style.time_along(axes, run.seconds)))
    for axes, x in panels:
        scale.apply(axes)
        scale.scatter(axes, x[shown], numbers[shown], style.GREY, "evaluation")
        order = x.argsort(kind="stable")
        _steps(axes, x[order], run.best_so_far(order))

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
        middle = {"transform": lately.transAxes, "ha": "center"}
        lately.text(0.5, 0.5, "no improvement", color=style.MUTED, fontsize=9, **middle)
    if not run.front:
        style.add_legend(figure, by_count)
    return figure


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
