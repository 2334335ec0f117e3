"""One HTML file that needs nothing else."""

import base64
import io
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

import rdim_dist
from rdim_dist.report import wording
from rdim_dist.report.run_data import read_run
from rdim_dist.report.run_page import run_facts, run_figures
from rdim_dist.study.folder import is_study, load

_DPI = 160
_MAX_PIXELS = 5_000_000


class Report(NamedTuple):
    template: str
    facts: dict[str, Any]
    figures: dict[str, Figure]


def read(folder: Path) -> Report:
    if is_study(folder):
        # Only a study needs SciPy's statistics, which are slow to import.
        from rdim_dist.report.study_page import study_facts, study_figures

        results = load(folder)
        return Report("study.html", study_facts(results, folder), study_figures(results))
    run = read_run(folder)
    return Report("run.html", run_facts(run), run_figures(run))


def html(folder: Path) -> str:
    report = read(folder)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rdim_dist.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for name in ("counted", "duration", "exact", "share", "shortened"):
        environment.filters[name] = getattr(wording, name)
    return environment.get_template(report.template).render(
        title=folder.resolve().name,
        images={name: _image(figure) for name, figure in report.figures.items()},
        version=rdim_dist.__version__,
        written=time.strftime("%Y-%m-%d %H:%M %Z"),
        **report.facts,
    )


def _image(figure: Figure) -> dict[str, Any]:
    """A bitmap, whose size does not grow with the number of points."""
    width, height = figure.get_size_inches()
    content = io.BytesIO()
    with warnings.catch_warnings():
        # The page's own text has every name, in the browser's fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(content, format="png", dpi=min(_DPI, (_MAX_PIXELS / width / height) ** 0.5))
    source = "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()
    return {"source": source, "width": round(100 * width), "height": round(100 * height)}
