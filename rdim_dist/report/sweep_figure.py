"""The outputs of a sweep against its variables."""

import numpy as np
from matplotlib.figure import Figure

from rdim_dist.arrays import FloatArray
from rdim_dist.report import style
from rdim_dist.report.points import MAX_SAMPLE
from rdim_dist.report.run_data import RunData
from rdim_dist.report.variable_axis import has_an_axis, lay_out, positions

MAX_VARIABLES = 6
_BINS = 8


def outputs(run: RunData) -> Figure | None:
    """Where there is a goal, that has a figure of its own."""
    goals = {goal.name or goal.text for goal in run.roles.goals[:1] if run.has_goal}
    names, variables = [n for n in run.swept_outputs if n not in goals], run.space.variables
    drawn = sorted([p for p in run.ranked_variables if has_an_axis(variables[p])][:MAX_VARIABLES])
    if run.spread is None or run.roles.is_given or not names or not drawn:
        return None
    shown = np.random.default_rng(0).permutation(len(run.spread.ids))[:MAX_SAMPLE]
    rows = run.spread.rows[shown]
    scattered, exact = (
        positions(run.space, rows, drawn),
        positions(run.space, rows, drawn, jitter=0.0),
    )
    figure = style.new_figure(0.4 + 1.9 * len(names))
    panels = figure.subplots(len(names), len(drawn), sharey="row", squeeze=False)
    for line, (name, row) in enumerate(zip(names, panels, strict=True)):
        y = run.spread.numbers[name][shown].clip(-style.LARGEST, style.LARGEST)
        for column, (place, axes) in enumerate(zip(drawn, row, strict=True)):
            title = style.label(variables[place].name, 110 // max(len(drawn), 3)) * (line == 0)
            style.dress(axes, title, y=style.label(name, 22) * (column == 0))
            lay_out(axes.xaxis, variables[place], len(drawn))
            size = style.dot_size(len(y))
            axes.plot(scattered[:, column], y, "o", color=style.PALE_BLUE, mew=0, ms=size)
            axes.plot(*_medians(exact[:, column], y), "o-", color=style.BLUE, lw=1.4, ms=3)
    return figure


def _medians(x: FloatArray, y: FloatArray) -> tuple[list[float], list[float]]:
    """At each value of x or, if they are many, in bins of equal counts."""
    x, y = (each[np.isfinite(x) & np.isfinite(y)] for each in (x, y))
    if len(levels := np.unique(x)) <= 2 * _BINS:
        groups = [np.flatnonzero(x == level) for level in levels]
    else:
        groups = np.array_split(x.argsort(), _BINS)
    return [float(np.median(x[g])) for g in groups], [float(np.median(y[g])) for g in groups]
