"""The value against each variable."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rdim_dist.report import style
from rdim_dist.report.bounds import bound_note
from rdim_dist.report.run_data import RunData
from rdim_dist.report.style import ValueAxis
from rdim_dist.report.variable_axis import has_an_axis, lay_out, positions

MAX_PANELS = 12


def drawn_variables(run: RunData) -> list[int]:
    """Of too many, those that matter most. Up to half the panels go to those at a bound."""
    variables = run.space.variables
    ranked = [place for place in run.ranked_variables if has_an_axis(variables[place])]
    best = run.best
    at_bounds = [p for p in ranked if best and bound_note(variables[p], float(best.row[p]))]
    return sorted([*dict.fromkeys(at_bounds[: MAX_PANELS // 2] + ranked)][:MAX_PANELS])


def variables(run: RunData) -> Figure | None:
    drawn = drawn_variables(run)
    if run.best is None or not drawn:
        return None
    columns = len(drawn) if len(drawn) <= 4 else 3 if len(drawn) in (5, 6, 9) else 4
    rows = math.ceil(len(drawn) / columns)
    figure = style.new_figure(0.5 + rows * (2.0 if columns == 4 else 2.3))
    sample = run.sample
    values, feasible = sample.values, sample.feasible
    scale = ValueAxis.of(values, run.sign, run.best.value)
    if run.front is not None:
        scale = scale.including(values[run.on_front])
    xs = positions(run.space, run.sample.rows, drawn).T
    bests = positions(run.space, run.best.row[None], drawn, jitter=0.0)[0].tolist()

    for number, (place, x, best) in enumerate(zip(drawn, xs, bests, strict=True)):
        variable = run.space.variables[place]
        axes = figure.add_subplot(rows, columns, number + 1)
        is_first = number % columns == 0
        title = style.label(variable.name, 110 // max(columns, 3))
        style.dress(axes, title, y=style.label(run.goal, 24) if is_first else "")
        scale.apply(axes, ticks=4)
        axes.tick_params(axis="y", labelleft=is_first, left=False)
        lay_out(axes.xaxis, variable, columns)

        scale.scatter(axes, x[~feasible], values[~feasible], style.GREY, "infeasible")
        name = "feasible" if sample.infeasible.any() else "evaluation"
        if run.front is not None:
            scale.scatter(axes, x[feasible], values[feasible], style.PALE_BLUE, "dominated")
            scale.scatter(axes, x[run.on_front], values[run.on_front], style.BLUE, "front")
        else:
            scale.scatter(axes, x[feasible], values[feasible], style.BLUE, name)
        for name, chosen, colour in (
            ("pruned", sample.pruned, style.ORANGE),
            ("failed", sample.failed, style.RED),
        ):
            if chosen.any():
                worst_edge = np.full(chosen.sum(), float(run.sign > 0))
                look: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "color": colour}
                axes.plot(x[chosen], worst_edge, "|", ms=11, alpha=0.6, label=name, **look)
        if math.isnan(best):
            continue
        axes.plot([best], scale.clip(np.array([run.best.value])), label=run.best_name, **style.BEST)
        if note := bound_note(variable, best):
            axes.set_xlabel(note, color=style.ORANGE, fontweight="bold", fontsize=8)
    style.add_legend(figure, *figure.axes)
    return figure
