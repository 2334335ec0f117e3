"""The goal at each step of the evaluations, and what pruning saved."""

from typing import NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from rdim_dist.report import style
from rdim_dist.report.run_data import RunData
from rdim_dist.report.style import ValueAxis

MAX_CURVES = 300


class Savings(NamedTuple):
    """Estimates, for which a pruned evaluation would have been as long as a median finished one."""

    full_length: float
    steps: int
    step_share: float
    seconds: float
    time_share: float


def savings(run: RunData) -> Savings | None:
    finished = run.valid & (run.steps > 0)
    if not run.pruned.any() or not finished.any():
        return None
    full_length, done = float(np.median(run.steps[finished])), run.steps[run.pruned]
    steps = np.maximum(full_length - done, 0).sum()
    durations = run.finished - run.started
    spent = durations[run.pruned]
    # Its own pace includes its start-up, and would promise too much if it was cut early.
    whole = np.minimum(spent * full_length / np.maximum(done, 1), np.median(durations[finished]))
    seconds = float(np.maximum(whole - spent, 0).sum())
    time_share = seconds / (seconds + durations.sum()) if seconds > 0 else 0.0
    return Savings(
        full_length, round(steps), steps / (steps + run.steps.sum()), seconds, time_share
    )


def curves(run: RunData) -> Figure | None:
    sample = run.sample
    having = np.flatnonzero(sample.has_curve)
    if not len(having):
        return None
    best = having[sample.ids[having] == run.best.id] if run.best else having[:0]
    drawn = sample.take(np.union1d(having[:: -(-len(having) // MAX_CURVES)], best))
    lines = [curve.clip(-style.LARGEST, style.LARGEST) for curve in drawn.curves]
    ends = np.array([line[-1] for line in lines])
    # Ends and starts set the scale, so that a curve that blows up does not flatten the others.
    heights = np.append(ends[:, 1], [line[0, 1] for line in lines])
    if not len(heights := heights[~np.isnan(heights)]):
        return None
    figure = style.new_figure(3.8)
    axes = figure.subplots()
    style.dress(axes, "", "step", style.goal_label(run.goal, run.sign))
    scale = ValueAxis.of(heights, run.sign, float(run.sign * np.min(run.sign * heights)))
    scale.apply(axes)
    for name, chosen, colour, marker in (
        ("finished", drawn.valid, style.PALE_BLUE, ""),
        ("pruned", drawn.pruned, style.ORANGE, "o"),
        ("failed", drawn.failed, style.RED, "x"),
    ):
        if chosen.any():
            own = [lines[index] for index in np.flatnonzero(chosen)]
            axes.add_collection(LineCollection(own, color=colour, lw=0.8, alpha=0.6), autolim=False)
            x, y = ends[chosen].T
            look = {"marker": marker, "ls": "" if marker else "-", "ms": 3.5, "color": colour}
            axes.plot(*((x, scale.clip(y)) if marker else ([], [])), label=name, **look)  # type: ignore[arg-type]
    for index in best:
        axes.plot(*sample.curves[index].T, color=style.BLUE, lw=2, label=run.best_name)
    axes.set_xlim(0, ends[:, 0].max() * 1.02)
    style.count_along(axes)
    style.add_legend(figure, axes)
    return figure
