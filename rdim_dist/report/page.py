"""One HTML file that needs nothing else."""

import base64
import hashlib
import time
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

import rdim_dist
from rdim_dist.report import wording
from rdim_dist.report.images import wide_and_narrow
from rdim_dist.report.run_data import read_run
from rdim_dist.report.run_page import run_facts, run_figures
from rdim_dist.study.folder import is_study, load

_FILTERS = "brief counted duration exact listed moment share shortened with_error".split()  # noqa: SIM905


class Report(NamedTuple):
    template: str
    facts: dict[str, Any]
    figures: dict[str, Figure]


def read(folder: Path, settings: Mapping[str, Any] | None = None) -> Report:
    if is_study(folder):
        # Only a study needs SciPy's statistics, which are slow to import.
        from rdim_dist.report.study_page import study_facts, study_figures

        results = load(folder)
        return Report("study.html", study_facts(results, folder), study_figures(results))
    run = read_run(folder, settings)
    return Report("run.html", run_facts(run), run_figures(run))


def html(
    folder: Path, reload_after: float | None = None, settings: Mapping[str, Any] | None = None
) -> str:
    """With `reload_after`, an open page loads itself again after so many seconds. `settings` are
    those of a what-if."""
    report = read(folder, settings)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rdim_dist.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for name in _FILTERS:
        environment.filters[name] = getattr(wording, name)
    environment.filters["zip"] = zip
    scripts = [_own_script("follow.js")] if reload_after else []
    if report.facts.get("explorer"):
        from plotly.offline import get_plotlyjs

        scripts += [get_plotlyjs(), _own_script("explorer.js")]
    return environment.get_template(report.template).render(
        title=folder.resolve().name,
        images={name: wide_and_narrow(figure) for name, figure in report.figures.items()},
        scripts=scripts,
        script_policy=_script_policy(scripts),
        reload_after=reload_after,
        version=rdim_dist.__version__,
        written=wording.moment(time.time()),
        **report.facts,
    )


def _own_script(name: str) -> str:
    return (resources.files("rdim_dist.report") / "templates" / name).read_text(encoding="utf-8")


def _script_policy(scripts: list[str]) -> str:
    """Lets the browser run these scripts and no others. Plotly's WebGL code needs `eval`."""
    digests = (base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts)
    return " ".join([*(f"'sha256-{d}'" for d in digests), "'unsafe-eval'"]) if scripts else "'none'"
