"""Make the runs of a study in configs/paper that errors/STUDY.csv lacks, and append each to it.

    python benchmarks/paper/add_runs.py cec2014-d30 --seeds 5
    python benchmarks/paper/add_runs.py networks --data gas_furnace.csv

It can be stopped at any time, and several can run at once on different algorithms.
"""

import argparse
import contextlib
import csv
import sys
import tempfile
from pathlib import Path

from rdim_dist.config.reader import Document
from rdim_dist.errors import RdimError
from rdim_dist.study.folder import StudyWriter
from rdim_dist.study.plan import make_plan
from rdim_dist.study.results import Cell, Measure
from rdim_dist.study.runner import make_runs

CONFIGS = Path(__file__).resolve().parents[2] / "configs/paper"
ERRORS = Path(__file__).resolve().parent / "errors"
COLUMNS = ("algorithm", "problem", "seed", "error", "test_loss")


def recorded(path):
    """The rows of an errors file, by run."""
    if not path.exists():
        return {}
    rows = csv.DictReader(path.read_text().splitlines())
    return {Cell(row["algorithm"], row["problem"], int(row["seed"])): row for row in rows}


def append(path, row):
    with path.open("a", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows([row] if file.tell() else [COLUMNS, row])


def read_plan(arguments, folder):
    document = Document.read(CONFIGS / f"{arguments.study}.yaml")
    document.override({"output": folder, "execution.backend": arguments.backend})
    for entry in document.data["problems"]:
        if arguments.data and isinstance(entry, dict) and "data" in entry["objective"]["args"]:
            entry["objective"]["args"]["data"] = str(arguments.data.resolve())
    return make_plan(document)


def add_runs(arguments, folder):
    plan, path = read_plan(arguments, folder), arguments.errors / f"{arguments.study}.csv"
    titles = [entry.title for entry in plan.config.algorithms]
    if unknown := set(arguments.algorithms or ()) - set(titles):
        sys.exit(f"{arguments.study} has no {', '.join(unknown)}. It has {', '.join(titles)}.")
    seeds, have = plan.config.seeds[: arguments.seeds], recorded(path)
    cells = [
        cell
        for cell in plan.cells()
        if cell not in have and cell.seed in seeds
        if cell.algorithm in (arguments.algorithms or titles)
    ]
    print(f"{len(cells)} runs to make", flush=True)

    def record(run):
        if run.value is None:
            sys.exit(f"{run.cell}: {run.failure}")
        optimum = plan.problems[run.cell.problem][1].objective.optimum
        error = Measure(optimum=optimum).shown(run.value)
        test_loss = f"{run.figures['test_loss']:.5g}" if run.figures else ""
        # Errors keep every digit that the tests tell apart.
        digits = f"{error:.5g}" if optimum is None else f"{round(error, 8):.12g}"
        append(path, [*run.cell, digits, test_loss])
        print(*run.cell, digits, f"{run.seconds:.1f} s", flush=True)

    with contextlib.closing(StudyWriter(plan)) as writer, contextlib.ExitStack() as cleanup:
        return make_runs(plan, writer, cells, record, cleanup) if cells else None


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("study", choices=sorted(path.stem for path in CONFIGS.glob("*.yaml")))
    parser.add_argument("--seeds", type=int, metavar="N", help="only the study's first N seeds")
    parser.add_argument("--algorithms", nargs="+", metavar="LABEL", help="only these")
    parser.add_argument("--data", type=Path, help="the gas furnace CSV")
    parser.add_argument("--backend", choices=["ray", "inline"], default="ray")
    parser.add_argument("--errors", type=Path, default=ERRORS, help="the folder of the CSV files")
    parser.add_argument("--output", help="keep the study's folder here, for its figures")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        try:
            signal = add_runs(arguments, arguments.output or scratch)
        except RdimError as error:
            sys.exit(str(error))
    sys.exit(128 + signal if signal else 0)


if __name__ == "__main__":
    main()
