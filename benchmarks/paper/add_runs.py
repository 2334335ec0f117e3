"""Make the runs of a study in configs/paper that results/ lacks, and store each.

    python -m benchmarks.paper.add_runs cec2014-d30 --seeds 5 --backend compiled
    python -m benchmarks.paper.add_runs networks --data gas_furnace.csv

It can be stopped at any time, and several can run at once on different algorithms. A row counts
only while its algorithm has the version that the row carries.
"""

import argparse
import contextlib
import sys
import tempfile
from pathlib import Path

from benchmarks.support.rows import Rows, our_version
from rdim_dist.config.reader import Document
from rdim_dist.errors import RdimError
from rdim_dist.study.folder import StudyWriter
from rdim_dist.study.plan import make_plan
from rdim_dist.study.results import Measure
from rdim_dist.study.runner import make_runs

CONFIGS = Path(__file__).resolve().parents[2] / "configs/paper"
RESULTS = Path(__file__).resolve().parent / "results"


def key_of(study, cell):
    return study, cell.problem, cell.seed


def read_plan(arguments, folder):
    document = Document.read(CONFIGS / f"{arguments.study}.yaml")
    backend = "ray" if arguments.backend == "ray" else "inline"
    document.override({"output": folder, "execution.backend": backend})
    for entry in document.data["problems"]:
        if arguments.data and isinstance(entry, dict) and "data" in entry["objective"]["args"]:
            entry["objective"]["args"]["data"] = str(arguments.data.resolve())
    return make_plan(document)


def add_runs(arguments, folder):
    plan, study = read_plan(arguments, folder), arguments.study
    titles = [entry.title for entry in plan.config.algorithms]
    if unknown := set(arguments.algorithms or ()) - set(titles):
        sys.exit(f"{arguments.study} has no {', '.join(unknown)}. It has {', '.join(titles)}.")
    seeds = plan.config.seeds[: arguments.seeds]
    stored = {
        entry.title: Rows(arguments.results, entry.title, our_version(entry.name))
        for entry in plan.config.algorithms
    }
    cells = [
        cell
        for cell in plan.cells()
        if key_of(study, cell) not in stored[cell.algorithm].by_key and cell.seed in seeds
        if cell.algorithm in (arguments.algorithms or titles)
    ]
    print(f"{len(cells)} runs to make", flush=True)
    return run_cells(arguments, plan, cells, stored)


def run_cells(arguments, plan, cells, stored):
    """Returns the number of a signal that cut it short."""

    def record(run):
        if run.value is None:
            sys.exit(f"{run.cell}: {run.failure}")
        optimum = plan.problems[run.cell.problem][1].objective.optimum
        error = Measure(optimum=optimum).shown(run.value)
        # Errors keep every digit that the tests tell apart.
        digits = f"{error:.5g}" if optimum is None else f"{round(error, 8):.12g}"
        fields = {"error": float(digits)}
        if run.figures:
            fields["test_loss"] = float(f"{run.figures['test_loss']:.5g}")
        stored[run.cell.algorithm].add(key_of(arguments.study, run.cell), fields)
        print(*run.cell, digits, f"{run.seconds:.1f} s", flush=True)

    if arguments.backend == "compiled":
        from benchmarks.paper import direct

        for cell in cells:
            record(direct.run(cell, plan.problem(cell)))
        return None
    with contextlib.closing(StudyWriter(plan)) as writer, contextlib.ExitStack() as cleanup:
        return make_runs(plan, writer, cells, record, cleanup) if cells else None


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("study", choices=sorted(path.stem for path in CONFIGS.glob("*.yaml")))
    parser.add_argument("--seeds", type=int, metavar="N", help="only the study's first N seeds")
    parser.add_argument("--algorithms", nargs="+", metavar="LABEL", help="only these")
    parser.add_argument("--data", type=Path, help="the gas furnace CSV")
    parser.add_argument("--backend", choices=["ray", "inline", "compiled"], default="ray")
    parser.add_argument("--results", type=Path, default=RESULTS, help="the folder of the rows")
    parser.add_argument("--output", help="keep the study's folder here, for its figures")
    arguments = parser.parse_args()
    if arguments.backend == "compiled" and (arguments.study == "networks" or arguments.output):
        parser.error("--backend compiled is only for CEC2014, and keeps no folder")
    with tempfile.TemporaryDirectory() as scratch:
        try:
            signal = add_runs(arguments, arguments.output or scratch)
        except RdimError as error:
            sys.exit(str(error))
    sys.exit(128 + signal if signal else 0)


if __name__ == "__main__":
    main()
