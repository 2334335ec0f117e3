"""The evaluations on the plane of the two variables that matter most."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.problem.space import Variable
from rdim_dist.report import bounds, style
from rdim_dist.report.run_data import RunData
from rdim_dist.report.variable_axis import has_an_axis, lay_out, positions, set_axis

_COLOURS = "viridis"
_FEWEST_TO_ENLARGE = 8
_CELLS = 200
"""Along each side of the grid."""


def mapped_variables(run: RunData) -> list[int]:
    """Two places in a row, or none if it is not known which two matter."""
    places = [place for place in run.ranked_variables if has_an_axis(run.space.variables[place])]
    is_known = len(places) == 2 or any(found.shares for found in run.importances.values())
    return places[:2] if len(places) >= 2 and is_known else []


def variable_map(run: RunData) -> Figure | None:
    if run.best is None or not (places := mapped_variables(run)):
        return None
    sample, variables = run.sample, [run.space.variables[place] for place in places]
    xy = positions(run.space, sample.rows, places)
    losses, typical = run.sign * sample.values, _one_of_each_cell(run, places)
    # Colours go by rank, as a few terrible values would make all the others look alike.
    ranked = losses[typical]
    ranks = ranked.searchsorted(losses) / max(len(ranked) - 1, 1)
    best = positions(run.space, run.best.row[None], places, jitter=0.0)[0]

    good = xy[typical if run.front else typical[: len(typical) // 3]]
    good = good[~np.isnan(good).any(axis=1)]
    enlarges = _is_worth_enlarging(good, variables)
    figure = style.new_figure(4.2, style.WIDTH if enlarges else 6.5)
    panels = figure.subplots(1, 1 + enlarges, squeeze=False)[0]
    part = "The front" if run.front else "The best third"
    titles = ("The whole range", f"{part}, enlarged") if enlarges else ("",)
    for axes, title in zip(panels, titles, strict=True):
        style.dress(axes, title, *(style.label(variable.name, 40) for variable in variables))
        axes.grid(False)
        lay_out(axes.xaxis, variables[0], 3)
        lay_out(axes.yaxis, variables[1], 3)
        _scatter(axes, run, xy, ranks)
        axes.plot(*best, label=run.best_name, **style.BEST)
    if enlarges:
        _enlarge(panels[1].xaxis, good[:, 0])
        _enlarge(panels[1].yaxis, good[:, 1])
    if len(ranked):
        _add_colour_bar(panels[-1], run.goal, run.sign * ranked)
    style.add_legend(figure, panels[0])
    return figure


def _is_coloured(run: RunData) -> BoolArray:
    return run.on_front if run.front else run.sample.feasible


def _one_of_each_cell(run: RunData, places: list[int]) -> IntArray:
    """The best coloured point in each cell of a grid, best first. The crowd around the best point
    would otherwise take most of the colours."""
    order = np.flatnonzero(_is_coloured(run))
    order = order[(run.sign * run.sample.values[order]).argsort(kind="stable")]
    points = run.space.encode(run.sample.rows[order])[:, run.space.free.searchsorted(places)]
    _, firsts = np.unique(np.round(points * _CELLS / 2) + 0.0, axis=0, return_index=True)
    return order[np.sort(firsts)]


def _scatter(axes: Axes, run: RunData, xy: FloatArray, ranks: FloatArray) -> None:
    sample, coloured = run.sample, _is_coloured(run)
    size = 1.4 * style.dot_size(len(sample))
    if sample.infeasible.any():
        axes.plot(*xy[sample.infeasible].T, "o", ms=size * 0.85, label="infeasible", **style.HOLLOW)
    if (dominated := sample.feasible & ~coloured).any():
        axes.plot(*xy[dominated].T, "o", ms=size * 0.7, mew=0, color="#c9cfd8", label="dominated")
    if sample.pruned.any():
        axes.plot(*xy[sample.pruned].T, "+", ms=size, mew=0.8, color=style.ORANGE, label="pruned")
    if sample.failed.any():
        axes.plot(*xy[sample.failed].T, "x", ms=size, mew=0.8, color=style.RED, label="failed")
    worst_first = np.flatnonzero(coloured)[(-ranks[coloured]).argsort()]
    x, y = xy[worst_first].T
    axes.scatter(x, y, size**2, ranks[worst_first], cmap=_COLOURS, vmin=0, vmax=1, lw=0, zorder=2)


def _is_worth_enlarging(good: FloatArray, variables: list[Variable]) -> bool:
    if len(good) < _FEWEST_TO_ENLARGE or any(variable.is_discrete for variable in variables):
        return False
    shares = [
        (bounds.place(variable, own.max()) or 0.0) - (bounds.place(variable, own.min()) or 0.0)
        for variable, own in zip(variables, good.T, strict=True)
    ]
    return 0 < min(shares) < 0.5


def _enlarge(axis: Axis, good: FloatArray) -> None:
    low, high = good.min(), good.max()
    if axis.get_scale() == "log" and high > 30 * low:
        margin = (high / low) ** 0.08
        set_axis(axis, lim=(low / margin, high * margin))
    else:
        margin = max((high - low) * 0.08, abs(high) * 1e-12)
        set_axis(axis, scale="linear", lim=(low - margin, high + margin))
        axis.set_major_locator(style.round_ticks(4))


def _add_colour_bar(axes: Axes, goal: str, best_first: FloatArray) -> None:
    colours = ScalarMappable(Normalize(0, 1), _COLOURS)
    bar = axes.figure.colorbar(colours, cax=axes.inset_axes((1.03, 0, 0.03, 1)))
    ticks = np.linspace(0, 1, 5)
    values = best_first[np.round(ticks * (len(best_first) - 1)).astype(np.int64)]
    bar.set_ticks(ticks.tolist(), labels=[f"{value:.4g}" for value in values])
    bar.ax.tick_params(color=style.GREY, labelcolor=style.MUTED, labelsize=8)
    bar.ax.spines[:].set_visible(False)
    bar.set_label(style.label(goal, 40), fontsize=8.5, color=style.MUTED, **style.as_written())
