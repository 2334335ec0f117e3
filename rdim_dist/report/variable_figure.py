"""The value against each variable."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from rdim_dist.problem.space import Variable
from rdim_dist.report import style
from rdim_dist.report.findings import bound_note
from rdim_dist.report.run_data import RunData
from rdim_dist.report.style import ValueAxis
from rdim_dist.report.wording import exact

MAX_PANELS = 30
_MAX_FITTED_PANELS = 16
_MAX_CHOICE_TICKS = 10


def drawn_variables(run: RunData) -> list[int]:
    """The free ones. Of too many, those whose best is at a bound come first."""
    variables = run.space.variables
    free = [index for index, variable in enumerate(variables) if _has_an_axis(variable)]
    if (best := run.best) is not None:
        free.sort(key=lambda index: not bound_note(variables[index], float(best.row[index])))
    return sorted(free[:MAX_PANELS])


def variables(run: RunData) -> Figure | None:
    drawn = drawn_variables(run)
    if run.best is None or not drawn:
        return None
    columns = len(drawn) if len(drawn) <= 4 else 3 if len(drawn) in (5, 6, 9) else 4
    columns += len(drawn) > 16
    rows = math.ceil(len(drawn) / columns)
    figure = style.new_figure(0.5 + rows * {4: 2.0, 5: 1.6}.get(columns, 2.3))
    if len(drawn) > _MAX_FITTED_PANELS and not run.space.named:
        _fix_layout(figure)
    shown = run.sample.indices
    values, feasible, failed = run.values[shown], run.feasible[shown], run.failed[shown]
    has_infeasible = not (feasible | failed).all()
    scale = ValueAxis.of(values, run.sign, run.best.value)
    jitter = np.random.default_rng(0).uniform(-0.2, 0.2, len(shown))

    active = run.space.active(run.sample.rows)
    is_active_at_best = run.space.active(run.best.row[None])[0]

    for number, index in enumerate(drawn):
        variable, best = run.space.variables[index], float(run.best.row[index])
        axes = figure.add_subplot(rows, columns, number + 1)
        is_first = number % columns == 0
        title = style.label(variable.name, 110 // columns)
        style.dress(axes, title, y=style.label(run.goal, 24) if is_first else "")
        scale.apply(axes, ticks=4)
        axes.tick_params(axis="y", labelleft=is_first, left=False)
        _lay_out_x(axes, variable, columns)

        x = np.where(active[:, index], run.sample.rows[:, index], np.nan)
        if variable.kind != "float" and not variable.log:
            x = x + jitter
        scale.scatter(axes, x[~feasible], values[~feasible], style.GREY, "infeasible")
        name = "feasible" if has_infeasible else "evaluation"
        scale.scatter(axes, x[feasible], values[feasible], style.BLUE, name)
        if failed.any():
            worst_edge = np.full(failed.sum(), float(run.sign > 0))
            look: dict[str, Any] = {
                "transform": axes.get_xaxis_transform(),
                "color": style.RED,
                "alpha": 0.6,
            }
            axes.plot(x[failed], worst_edge, "|", ms=11, label="failed", **look)
        height = scale.clip(np.array([run.best.value]))
        star: dict[str, Any] = {
            "ms": 13,
            "mfc": "#ffc233",
            "mec": style.INK,
            "mew": 0.7,
            "clip_on": False,
        }
        if not is_active_at_best[index]:
            continue
        axes.plot([best], height, "*", label="best", **star)
        if note := bound_note(variable, best):
            axes.set_xlabel(note, color=style.ORANGE, fontweight="bold", fontsize=8)
    style.add_legend(figure, figure.axes[0])
    return figure


def _fix_layout(figure: Figure) -> None:
    """Fitting many panels takes as long as drawing them, and a vector's labels need no fitting."""
    figure.set_layout_engine(None)
    inch = 1 / figure.get_figheight()
    figure.subplots_adjust(0.09, 0.75 * inch, 0.99, 1 - 0.3 * inch, wspace=0.12, hspace=0.7)


def _lay_out_x(axes: Axes, variable: Variable, columns: int) -> None:
    low, high = variable.low, variable.high
    if variable.log and high > 10 * low:
        margin = (high / low) ** 0.04
        axes.set_xscale("log")
        axes.set_xlim(low / margin, high * margin)
        axes.xaxis.set_major_locator(LogLocator(numticks=5))
        axes.xaxis.set_minor_locator(NullLocator())
        return
    margin = max((high - low) * 0.04, abs(high) * 1e-12, 0.0 if variable.kind == "float" else 0.5)
    axes.set_xlim(low - margin, high + margin)
    if variable.kind != "choice":
        most = 5 if columns > 3 else 7
        axes.xaxis.set_major_locator(style.round_ticks(most, whole=variable.kind == "int"))
        return
    places = range(0, len(variable.labels), math.ceil(len(variable.labels) / _MAX_CHOICE_TICKS))
    names = [style.label(exact(variable.labels[place]), 15) for place in places]
    axes.set_xticks(places, names, **style.as_written())
    if (max(map(len, names)) + 1) * len(names) > 120 / columns:
        for text in axes.get_xticklabels():
            text.set(rotation=35, ha="right", rotation_mode="anchor")


def _has_an_axis(variable: Variable) -> bool:
    lowest = 1 / style.LARGEST if variable.log else -style.LARGEST
    return lowest <= variable.low < variable.high <= style.LARGEST
