"""The best point's outputs against the data that they are to match."""

from datetime import UTC
from typing import Any, NamedTuple

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.outcomes.outputs import Cell
from rdim_dist.problem.roles.match import Mismatch, Target
from rdim_dist.problem.space import INACTIVE
from rdim_dist.report import style
from rdim_dist.report.run_data import RunData
from rdim_dist.report.wording import brief, with_error
from rdim_dist.results import standard_errors

MAX_DRAWN = 8
_MAX_POINTS = 20_000
_MAX_ERROR_BARS = 200
SECONDS_A_DAY = 86400


class Matched(NamedTuple):
    """One output at the best point. Arrays have an entry for each datum that is not empty."""

    target: Target
    places: FloatArray
    data: FloatArray
    fitted: FloatArray
    sigma: FloatArray | None
    curve: tuple[FloatArray, FloatArray]
    """The output as it was returned, and where."""

    @classmethod
    def of(cls, target: Target, cells: dict[str, Cell]) -> "Matched":
        fitted = target.fitted(cells)
        data = np.broadcast_to(target.data, fitted.shape)
        places, known = np.arange(1.0, len(fitted) + 1), ~np.isnan(data)
        curve = places, fitted
        if target.along is not None and target.positions is not None:
            places = target.positions
            curve = np.atleast_1d(cells[target.along]), np.atleast_1d(cells[target.output])
        sigma = None if target.sigma is None else np.broadcast_to(target.sigma, data.shape)[known]
        return cls(target, places[known], data[known], fitted[known], sigma, curve)

    @property
    def residuals(self) -> FloatArray:
        return (self.fitted - self.data) / (1.0 if self.sigma is None else self.sigma)


def matched(run: RunData) -> list[Matched]:
    if run.roles.match is None or run.best is None:
        return []
    try:
        return [Matched.of(t, run.best.evaluation.cells(0)) for t in run.roles.match.targets]
    except Mismatch:
        return []  # Under a goal other than the misfit, the best point need not match at all.


def fit_facts(run: RunData) -> dict[str, Any] | None:
    if not (outputs := matched(run)):
        return None
    with np.errstate(over="ignore"):
        rows = [
            {
                "name": each.target.output,
                "count": len(each.data),
                "single": (each.fitted[0], each.data[0]) if len(each.data) == 1 else None,
                "error": float(np.sqrt(np.mean((each.fitted - each.data) ** 2))),
                "misfit": float(np.sum(each.residuals**2)),
            }
            for each in outputs
        ]
    undrawn = max(sum(len(each.data) > 1 for each in outputs) - MAX_DRAWN, 0)
    names, matrix = standard_errors.correlations(run.result)
    return {
        "outputs": rows,
        "variables": _estimates(run),
        "undrawn": undrawn,
        "correlations": dict(zip(names, matrix.tolist(), strict=True)) if names[1:] else {},
        "strong": standard_errors.STRONG_CORRELATION,
    }


def _estimates(run: RunData) -> list[tuple[str, str, str]]:
    """Each free variable's name, its value with its standard error, and why it has none."""
    errors, notes = run.result.get("stderr"), run.result.get("stderr_notes") or {}
    if errors is None or run.best is None:
        return []
    if not isinstance(errors, dict):
        errors = dict(zip(run.space.names, errors, strict=True))
    rows = []
    for variable, value in zip(run.space.variables, run.space.shown(run.best.row), strict=True):
        if variable.low < variable.high and value is not INACTIVE:
            error = errors.get(variable.name)
            has_error = error is not None and isinstance(value, int | float)
            text = with_error(value, error) if has_error else brief(value)  # type: ignore[arg-type]
            rows.append((variable.name, text, notes.get(variable.name, "")))
    return rows


def fit(run: RunData) -> Figure | None:
    drawn = [each for each in matched(run) if len(each.data) > 1][:MAX_DRAWN]
    if not drawn:
        return None
    figure = style.new_figure(0.4 + 2.8 * len(drawn))
    panels = figure.subplots(len(drawn), 2, width_ratios=[3, 2], squeeze=False)
    for each, (over_data, residuals) in zip(drawn, panels, strict=True):
        _draw(each, over_data, residuals, "model" if run.roles.is_given else "best fit")
    style.add_legend(figure, panels[0, 0])
    return figure


def _draw(each: Matched, over_data: Axes, residuals: Axes, label: str) -> None:
    target, name = each.target, style.label(each.target.output, 30)
    along = style.label(target.along or "entry", 40)
    style.dress(over_data, name, along)
    unit = "model − data" if each.sigma is None else "(model − data) / sigma"
    style.dress(residuals, f"Residuals of {name}", along, unit)
    shown = slice(None, None, len(each.data) // _MAX_POINTS + 1)
    x_unit = SECONDS_A_DAY if target.has_dates else 1
    x, data = each.places[shown] / x_unit, _drawable(each.data[shown])
    dots: dict[str, Any] = {"marker": "o", "ls": "", "mew": 0, "ms": style.dot_size(len(x))}

    over_data.plot(x, data, color=style.MUTED, label="data", **dots)
    if each.sigma is not None and len(x) <= _MAX_ERROR_BARS:
        over_data.errorbar(x, data, _drawable(each.sigma), ls="", color=style.GREY, lw=0.8)
    limits = over_data.get_xlim()
    grid, output = each.curve
    # The model may run far past the data, to values that would flatten the fit.
    is_inside = (grid >= each.places.min()) & (grid <= each.places.max())
    places = np.append(grid[is_inside], each.places)
    order = places.argsort()[:: len(places) // _MAX_POINTS + 1]
    line = _drawable(np.append(output[is_inside], each.fitted)[order])
    over_data.plot(places[order] / x_unit, line, color=style.BLUE, lw=1.6, label=label)

    residuals.axhline(0, color=style.INK, lw=0.8)
    residuals.plot(x, _drawable(each.residuals[shown]), color=style.BLUE, **dots)
    for axes in (over_data, residuals):
        axes.set_xlim(limits)
        lay_out_along(axes, target)


def lay_out_along(axes: Axes, target: Target | None) -> None:
    if target is None or target.along is None:
        style.count_along(axes)
    elif target.has_dates:
        locator = dates.AutoDateLocator(UTC, minticks=2, maxticks=6)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, UTC))  # type: ignore[no-untyped-call]


def _drawable(numbers: FloatArray) -> FloatArray:
    return numbers.clip(-style.LARGEST, style.LARGEST)
