"""The best point's outputs against the data that they are to match."""

from collections import defaultdict
from datetime import UTC
from typing import Any, NamedTuple

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.outcomes.outputs import Cell
from rdim_dist.problem.roles.match import Mismatch, Target
from rdim_dist.report import style
from rdim_dist.report.run_data import RunData
from rdim_dist.report.wording import share
from rdim_dist.results import standard_errors

MAX_DRAWN = 12
_MAX_LISTED = 100
_MAX_POINTS = 20_000
_MAX_ERROR_BARS = 200
SECONDS_A_DAY = 86400


class Matched(NamedTuple):
    """One output at the best point. Arrays have an entry for each datum that is not empty."""

    name: str
    along: str | None
    has_dates: bool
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
        curve, has_dates = (places, fitted), False
        if target.along is not None:
            places, grid, has_dates = target.aligned(cells)
            curve = grid, np.atleast_1d(cells[target.output])
        sigma = None if target.sigma is None else np.broadcast_to(target.sigma, data.shape)[known]
        columns = places[known], data[known], fitted[known]
        return cls(target.output, target.along, has_dates, *columns, sigma, curve)

    @property
    def residuals(self) -> FloatArray:
        return (self.fitted - self.data) / (1.0 if self.sigma is None else self.sigma)

    @property
    def misfit(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.sum(self.residuals**2))


def matched(run: RunData) -> list[Matched]:
    if run.roles.match is None or run.best is None:
        return []
    try:
        cells = run.best.evaluation.cells(0)
        return [Matched.of(target, cells) for target in run.roles.match.targets]
    except Mismatch:
        return []  # Under a goal other than the misfit, the best point need not match at all.


def _worst(outputs: list[Matched], most: int) -> list[Matched]:
    """A few keep their order."""
    return outputs if len(outputs) <= MAX_DRAWN else sorted(outputs, key=lambda o: -o.misfit)[:most]


def _series(run: RunData, outputs: list[Matched]) -> list[Matched]:
    """Single numbers that each case has make one series over the cases."""
    found = [each for each in outputs if len(each.data) > 1]
    if (cases := run.roles.cases) is None:
        return found
    numbers = {case: place for place, case in enumerate(cases.names, 1)}
    singles = defaultdict(list)
    for each in outputs:
        case, name = cases.split(each.name)
        if len(each.data) == 1 and case is not None:
            sigma = np.nan if each.sigma is None else each.sigma[0]
            singles[name].append((numbers[case], each.data[0], each.fitted[0], sigma))
    for name, rows in singles.items():
        if len(rows) > 1:
            places, data, fitted, sigmas = np.array(rows).T
            known = None if np.isnan(sigmas).any() else sigmas
            found.append(Matched(name, None, False, places, data, fitted, known, (places, fitted)))
    return found


def fit_facts(run: RunData) -> dict[str, Any] | None:
    if not (outputs := matched(run)):
        return None
    total = sum(each.misfit for each in outputs)
    with np.errstate(over="ignore"):
        rows = [
            {
                "name": each.name,
                "count": len(each.data),
                "single": (each.fitted[0], each.data[0]) if len(each.data) == 1 else None,
                "error": float(np.sqrt(np.mean((each.fitted - each.data) ** 2))),
                "misfit": each.misfit,
                "share": each.misfit / total if 0 < total < np.inf else None,
            }
            for each in _worst(outputs, _MAX_LISTED)
        ]
    names, matrix = standard_errors.correlations(run.result)
    return {
        "outputs": rows,
        "unlisted": len(outputs) - len(rows),
        "undrawn": max(len(_series(run, outputs)) - MAX_DRAWN, 0),
        "correlations": dict(zip(names, matrix.tolist(), strict=True)) if names[1:] else {},
        "strong": standard_errors.STRONG_CORRELATION,
    }


def fit(run: RunData) -> Figure | None:
    outputs = matched(run)
    if not (drawn := _worst(_series(run, outputs), MAX_DRAWN)):
        return None
    total, names = sum(each.misfit for each in outputs), {each.name for each in outputs}
    figure = style.new_figure(0.4 + (2.8 if len(drawn) < 3 else 2.2) * len(drawn))
    panels = figure.subplots(len(drawn), 2, width_ratios=[3, 2], squeeze=False)
    for each, (over_data, residuals) in zip(drawn, panels, strict=True):
        along = style.label(each.along or ("entry" if each.name in names else "case"), 40)
        has_share = 0 < total < np.inf and each.misfit < total * (1 - 1e-9)
        title = (
            f"Residuals: {share(each.misfit / total)} of the misfit" if has_share else "Residuals"
        )
        style.dress(over_data, style.label(each.name, 40), along)
        unit = "model − data" if each.sigma is None else "(model − data) / sigma"
        style.dress(residuals, title, along, unit)
        _draw(each, over_data, residuals, "model" if run.roles.is_given else "best fit")
    style.add_legend(figure, panels[0, 0])
    return figure


def _draw(each: Matched, over_data: Axes, residuals: Axes, label: str) -> None:
    shown = slice(None, None, len(each.data) // _MAX_POINTS + 1)
    x_unit = SECONDS_A_DAY if each.has_dates else 1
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
        lay_out_along(axes, each)


def lay_out_along(axes: Axes, target: Target | Matched | None) -> None:
    if target is None or target.along is None:
        style.count_along(axes)
    elif target.has_dates:
        locator = dates.AutoDateLocator(UTC, minticks=2, maxticks=6)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, UTC))  # type: ignore[no-untyped-call]


def _drawable(numbers: FloatArray) -> FloatArray:
    return numbers.clip(-style.LARGEST, style.LARGEST)
