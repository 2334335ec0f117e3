"""What the best network predicts, against its data."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rdim_dist.errors import InputError
from rdim_dist.report import style
from rdim_dist.report.run_data import RunData

_MAX_POINTS = 4000
_COLUMNS = [("row", "f8"), ("split", "U5"), ("actual", "f8"), ("predicted", "f8")]


def predictions(run: RunData) -> Figure | None:
    """The file is written when a run stops, so it is out of date in one that went on since."""
    path = run.folder / "predictions.csv"
    is_current = run.result["stop_reason"] not in ("running", "killed")
    if "builtin" not in run.config["objective"] or not is_current or not path.is_file():
        return None
    table = _read(path)
    figure = style.new_figure(3.3)
    series, scatter = figure.subplots(1, 2, width_ratios=[2.2, 1])
    style.dress(series, "Along the data", "row", "target")
    style.dress(scatter, "Prediction against data", "data", "prediction")
    step = len(table) // _MAX_POINTS + 1
    shown = np.sort(table[::step], order="row")
    series.plot(shown["row"], shown["actual"], ".", ms=4, color=style.GREY, label="data")
    for split, colour in (("train", style.BLUE), ("test", style.ORANGE)):
        whole, part = table[table["split"] == split], shown[shown["split"] == split]
        if len(whole):
            error = np.sqrt(np.mean((whole["predicted"] - whole["actual"]) ** 2))
            name = f"prediction, {split} (RMS error {error:.3g})"
            series.plot(part["row"], part["predicted"], color=colour, lw=1.1, label=name)
            scatter.plot(part["actual"], part["predicted"], ".", ms=3, color=colour, alpha=0.6)
    ends = [table["actual"].min(), table["actual"].max()]
    scatter.plot(ends, ends, color=style.INK, lw=0.8, ls="--")
    style.add_legend(figure, series)
    return figure


def _read(path: Path) -> np.ndarray:
    try:
        lines = path.read_text(encoding="utf-8").splitlines()[1:]
        if not lines:
            raise ValueError("it has no rows")
        return np.loadtxt(lines, dtype=_COLUMNS, delimiter=",", ndmin=1)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} cannot be read: {error}. Remove it, or resume the run to write it again."
        ) from None
