"""The figures and the facts on a study's page."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from rdim_dist.report.findings import resume_command
from rdim_dist.store.lock import WriterLock
from rdim_dist.study import figures, tables
from rdim_dist.study.results import Results


def study_figures(results: Results) -> dict[str, Figure]:
    drawings = (figures.convergence, figures.box_plots) if results.runs else ()
    return {draw.__name__: draw(results) for draw in drawings}


def study_facts(results: Results, folder: Path) -> dict[str, Any]:
    # The table across problems is the last, and the first that a reader wants.
    summary = tables.summary(results)[::-1] if results.runs else []
    return {
        "results": results,
        "live": WriterLock.is_held(folder),
        "tables": [(t, list(map(t.is_numeric, range(len(t.header))))) for t in summary],
        "shown": tables.shown,
        "next_command": resume_command(folder),
    }
