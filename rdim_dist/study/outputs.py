"""The tables and figures that a study leaves in its folder."""

import warnings
from pathlib import Path

from rdim_dist.store.files import explained, write_text
from rdim_dist.study.folder import OUTPUT_NAMES
from rdim_dist.study.results import Results
from rdim_dist.study.tables import StudyTable, all_runs


def remove(folder: Path) -> None:
    """Remove the tables and figures, which further runs would make stale."""
    for name in OUTPUT_NAMES:
        with explained(folder / name):
            (folder / name).unlink(missing_ok=True)


def write_tables(folder: Path, results: Results, summary: list[StudyTable]) -> None:
    for table in [all_runs(results), *summary]:
        write_text(folder / f"{table.name}.csv", table.csv())
    parts = [f"# Study\n\n{len(results.runs)} of {results.planned} runs have ended.\n"]
    parts += [f"## {table.title}\n\n{table.markdown()}" for table in reversed(summary)]
    write_text(folder / "summary.md", "\n".join(parts))


def write_figures(folder: Path, results: Results) -> None:
    from rdim_dist.study import figures

    for name, draw in (("convergence", figures.convergence), ("boxplots", figures.box_plots)):
        path = folder / f"{name}.png"
        with explained(path), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            draw(results).savefig(path, dpi=110)
