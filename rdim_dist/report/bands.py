"""Each series as a band, over draws from a fit's uncertainty."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rdim_dist.problem.roles.match import Target
from rdim_dist.report import style
from rdim_dist.report.fit import SECONDS_A_DAY, lay_out_along
from rdim_dist.report.run_data import RunData
from rdim_dist.results.spread import Band

_MAX_POINTS = 5000


def bands(run: RunData) -> Figure | None:
    if not run.bands:
        return None
    targets = {each.output: each for each in run.roles.match.targets} if run.roles.match else {}
    figure = style.new_figure(0.4 + 2.8 * len(run.bands))
    panels = figure.subplots(len(run.bands), 2, width_ratios=[3, 2], squeeze=False)
    for (name, band), (whole, detail) in zip(run.bands.items(), panels, strict=True):
        _draw(style.label(name, 30), band, targets.get(name), whole, detail)
    style.add_legend(figure, *panels[:, 0])
    return figure


def _draw(name: str, band: Band, target: Target | None, whole: Axes, detail: Axes) -> None:
    """A good fit's band is thinner than its line, so it is drawn again around 0."""
    count = band.quantiles.shape[1]
    unit = SECONDS_A_DAY if target and target.has_dates else 1
    places = np.arange(1.0, count + 1) if band.places is None else band.places
    shown = slice(None, None, count // _MAX_POINTS + 1)
    x, (low, median, high) = places[shown] / unit, band.quantiles[:, shown]
    along = style.label((target and target.along) or "entry", 40)
    style.dress(whole, name, along)
    style.dress(detail, f"The band of {name}, less its median", along)
    for axes, base in ((whole, 0.0), (detail, median)):
        ends = np.clip([low - base, high - base], -style.LARGEST, style.LARGEST)
        axes.fill_between(x, *ends, color=style.PALE_BLUE, lw=0, label="95% band")
        axes.plot(x, median - base, color=style.BLUE, lw=1.2, label="median")
        lay_out_along(axes, target)
    if target is not None and not target.takes_any_length:
        at = np.arange(1.0, len(target.data) + 1) if target.positions is None else target.positions
        shown = slice(None, None, len(at) // _MAX_POINTS + 1)
        size = style.dot_size(len(at))
        whole.plot(
            at[shown] / unit,
            target.data[shown],
            "o",
            color=style.MUTED,
            mew=0,
            ms=size,
            label="data",
        )
