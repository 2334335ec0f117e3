"""Convergence curves and box plots, a panel for each problem, without pyplot's global state."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import LineStyleType

from rdim_dist.arrays import FloatArray
from rdim_dist.study.results import CURVE_POINTS, ZERO_ERROR, Measure, Results, Run

MAX_PANELS = 60
_FIRST_POINTS = CURVE_POINTS // 10
"""The start of a curve, which zooming ignores: its poor random points would flatten the rest."""
_QUARTILES = (0.25, 0.5, 0.75)
_COLOURS = colormaps["tab10"]
_DASHES: tuple[LineStyleType, ...] = ("-", "--", ":", "-.")


def convergence(results: Results) -> Figure:
    """Plot the median of the best value so far over the runs, with a band between the quartiles."""
    figure = _figure(results)
    for axes, problem, measure in _panels(figure, results):
        drawn, later = [], []
        for index, algorithm in enumerate(results.algorithms):
            if runs := results.runs_of(algorithm, problem):
                counts = np.linspace(0, max(run.nfev for run in runs), CURVE_POINTS + 1)
                losses = [_losses_after(counts, run, measure) for run in runs]
                # Runs without a value yet are infinite, which NumPy's midpoint method mishandles.
                quartiles = np.quantile(losses, _QUARTILES, axis=0, method="lower") / 2
                quartiles += np.quantile(losses, _QUARTILES, axis=0, method="higher") / 2
                low, median, high = _plotted(measure.sign * quartiles, measure)
                axes.plot(counts, median, color=_colour(index), linestyle=_dash(index), lw=1.3)
                axes.fill_between(counts, low, high, color=_colour(index), alpha=0.12, lw=0)
                drawn.append(median)
                later += [band[_FIRST_POINTS:] for band in (low, high)]
        _choose_scale(axes, drawn)
        if axes.get_yscale() == "linear":
            _zoom(axes, later)
        axes.set_xlabel("evaluations")
        axes.ticklabel_format(axis="x", scilimits=(0, 4))
    lines = [
        Line2D([], [], color=_colour(index), linestyle=_dash(index))
        for index in range(len(results.algorithms))
    ]
    labels = [_literal(algorithm) for algorithm in results.algorithms]
    columns = min(len(labels), 2 * _grid(results)[1] + 1)
    figure.legend(lines, labels, loc="outside upper center", ncols=columns, frameon=False)
    return figure


def box_plots(results: Results) -> Figure:
    """Plot the final values or errors of the runs that found a value."""
    figure = _figure(results)
    for axes, problem, measure in _panels(figure, results):
        finals = []
        for index, algorithm in enumerate(results.algorithms):
            losses = results.losses(algorithm, problem)
            finals.append(_plotted(measure.sign * losses[np.isfinite(losses)], measure))
            axes.boxplot(
                finals[-1],
                positions=[index],
                widths=0.6,
                manage_ticks=False,
                patch_artist=True,
                boxprops={"facecolor": (_colour(index), 0.5)},
                medianprops={"color": "black"},
                flierprops={"markersize": 3},
            )
        _choose_scale(axes, finals)
        labels = [_literal(algorithm) for algorithm in results.algorithms]
        axes.set_xticks(range(len(labels)), labels, rotation=45, ha="right", rotation_mode="anchor")
    return figure


def _shown_problems(results: Results) -> list[str]:
    started = {run.cell.problem for run in results.runs}
    return [problem for problem in results.problems if problem in started][:MAX_PANELS]


def _grid(results: Results) -> tuple[int, int]:
    count = max(len(_shown_problems(results)), 1)
    columns = count if count <= 3 else min(math.ceil(math.sqrt(count)), 5)
    return math.ceil(count / columns), columns


def _figure(results: Results) -> Figure:
    rows, columns = _grid(results)
    figure = Figure(figsize=(1.5 + 3.6 * columns, 1.0 + 2.8 * rows), layout="constrained")
    if len(results.problems) > MAX_PANELS:
        figure.supxlabel(f"At most {MAX_PANELS} of the {len(results.problems)} problems are drawn.")
    return figure


def _panels(figure: Figure, results: Results) -> Iterator[tuple[Axes, str, Measure]]:
    rows, columns = _grid(results)
    for number, problem in enumerate(_shown_problems(results), 1):
        axes, measure = figure.add_subplot(rows, columns, number), results.problems[problem]
        axes.set_title(_literal(problem))
        axes.set_ylabel(measure.name + (" (higher is better)" if measure.sign < 0 else ""))
        axes.grid(alpha=0.25)
        yield axes, problem, measure


def _losses_after(counts: FloatArray, run: Run, measure: Measure) -> FloatArray:
    losses = [math.inf, *(measure.sign * measure.shown(value) for _, value in run.curve)]
    return np.array(losses).take(np.searchsorted([n for n, _ in run.curve], counts, side="right"))


def _plotted(values: FloatArray, measure: Measure) -> FloatArray:
    """Draw a zero error at `ZERO_ERROR`, where a log scale can show it, and omit huge values."""
    if measure.optimum is not None:
        values = np.where(values == 0, ZERO_ERROR, values)
    return np.where(np.abs(values) < 1e300, values, np.nan)


def _numbers(series: list[FloatArray]) -> FloatArray:
    values = np.concatenate([[], *series])
    numbers: FloatArray = values[~np.isnan(values)]
    return numbers


def _choose_scale(axes: Axes, drawn: list[FloatArray]) -> None:
    values = _numbers(drawn)
    if len(values) and values.max() > 10 * values.min() > 0:
        axes.set_yscale("log")


def _zoom(axes: Axes, kept: list[FloatArray]) -> None:
    values = _numbers(kept)
    if len(values) and (margin := np.ptp(values) / 20) > 1e-12 * np.abs(values).max():
        axes.set_ylim(values.min() - margin, values.max() + margin)


def _colour(index: int) -> tuple[float, float, float]:
    red, green, blue, _ = _COLOURS(index % _COLOURS.N)
    return red, green, blue


def _dash(index: int) -> LineStyleType:
    return _DASHES[index // _COLOURS.N % len(_DASHES)]


def _literal(label: str) -> str:
    """Escape dollar signs, since Matplotlib reads the text between them as a formula."""
    return label.replace("$", r"\$")
