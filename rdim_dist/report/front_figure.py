"""The front of several goals, in pairs, with the other points behind it."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from rdim_dist.arrays import FloatArray
from rdim_dist.report import style
from rdim_dist.report.run_data import RunData
from rdim_dist.report.variable_axis import set_axis

_LOG_RATIO = 100


def front(run: RunData) -> Figure | None:
    if run.front is None or run.best is None:
        return None
    sample, roles = run.sample, run.roles
    goals = sample.goals.clip(-style.LARGEST, style.LARGEST)
    pairs = list(combinations(range(len(roles.goals)), 2))
    rows, columns = (1, 1) if len(pairs) == 1 else (len(pairs) // 3, 3)
    figure = style.new_figure(4.4, 6.8) if columns == 1 else style.new_figure(0.4 + 3.0 * rows)
    names = [
        style.goal_label(goal.text, sign)
        for goal, sign in zip(roles.goals, roles.signs, strict=True)
    ]
    size = style.dot_size(len(sample))
    layers: list[tuple[str, Any, dict[str, Any]]] = [
        ("infeasible", sample.infeasible, {**style.HOLLOW, "ms": size}),
        ("dominated", sample.feasible & ~run.on_front, {"color": style.PALE_BLUE, "ms": size}),
        ("front", run.on_front, {"color": style.BLUE, "ms": size + 1.5}),
        ("balanced", sample.ids == run.best.id, style.BEST),
    ]
    for number, (x, y) in enumerate(pairs):
        axes = figure.add_subplot(rows, columns, number + 1)
        style.dress(axes, "", names[x], names[y])
        for name, chosen, look in layers:
            if chosen.any():
                dots: dict[str, Any] = {"marker": "o", "ls": "", "mew": 0} | look
                axes.plot(goals[chosen, x], goals[chosen, y], label=name, **dots)
        for axis, goal in ((axes.xaxis, x), (axes.yaxis, y)):
            _frame(axis, goals[run.on_front, goal], goals[sample.valid, goal])
    style.add_legend(figure, figure.axes[0])
    return figure


def _frame(axis: Axis, on_front: FloatArray, valid: FloatArray) -> None:
    """Show the front and what lies within half its range of it, as bad points can be far off."""
    low, high = on_front.min(), on_front.max()
    is_log = 0 < _LOG_RATIO * low < high
    if is_log:
        low, high, valid = np.log10(low), np.log10(high), np.log10(valid[valid > 0])
    reach = (high - low) / 2 or np.median(np.abs(valid - low))
    low, high = max(valid.min(), low - reach), min(valid.max(), high + reach)
    margin = max((high - low) * 0.05, abs(high) * 1e-9) or 1.0
    ends = np.array([low - margin, high + margin])
    set_axis(axis, scale="log" if is_log else "linear", lim=10**ends if is_log else ends)
    if not is_log:
        axis.set_major_locator(style.round_ticks(5))
