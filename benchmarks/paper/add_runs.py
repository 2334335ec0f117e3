"""Make the runs of a study in configs/paper that errors/STUDY.csv lacks, and append each to it.

    python -m benchmarks.paper.add_runs cec2014-d30 --seeds 5 --backend compiled
    python -m benchmarks.paper.add_runs networks --data gas_furnace.csv

It can be stopped at any time, and several can run at once on different algorithms. A row counts
only while the code of its algorithm has the digest that the row carries. After a change that
should not alter the search, `--confirm` repeats a few of the outdated runs, and keeps an
algorithm's rows if all of those end as before, to four digits.
"""

import argparse
import contextlib
import csv
import math
import random
import sys
import tempfile
from pathlib import Path

from benchmarks import provenance
from rdim_dist.config.reader import Document
from rdim_dist.errors import RdimError
from rdim_dist.study.folder import StudyWriter
from rdim_dist.study.plan import make_plan
from rdim_dist.study.results import Cell, Measure
from rdim_dist.study.runner import make_runs
from rdim_dist.study.schema import StudyConfig

CONFIGS = Path(__file__).resolve().parents[2] / "configs/paper"
ERRORS = Path(__file__).resolve().parent / "errors"
COLUMNS = ("algorithm", "problem", "seed", "error", "test_loss", "code")
CONFIRMING_RUNS = 3


def digests(study):
    """Of today's code for each of its algorithms, by label."""
    config = Document.read(CONFIGS / f"{study}.yaml").validate(StudyConfig)
    return {entry.title: provenance.of_algorithm(entry.name) for entry in config.algorithms}


def all_rows(path):
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def cell_of(row):
    return Cell(row["algorithm"], row["problem"], int(row["seed"]))


def recorded(path):
    """The rows of an errors file that today's code would make, by run."""
    today = digests(path.stem)
    return {cell_of(row): row for row in all_rows(path) if row["code"] == today[row["algorithm"]]}


def append(path, row):
    with path.open("a", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows([row] if file.tell() else [COLUMNS, row])


def read_plan(arguments, folder):
    document = Document.read(CONFIGS / f"{arguments.study}.yaml")
    backend = "ray" if arguments.backend == "ray" else "inline"
    document.override({"output": folder, "execution.backend": backend})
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
    today = digests(arguments.study)
    return run_cells(arguments, plan, cells, lambda row: append(path, [*row, today[row[0]]]))


def confirm(arguments, folder):
    plan, path = read_plan(arguments, folder), arguments.errors / f"{arguments.study}.csv"
    rows, today = all_rows(path), digests(arguments.study)
    for name in arguments.algorithms or today:
        stale = {cell_of(r): r for r in rows if r["algorithm"] == name and r["code"] != today[name]}
        # An error of 0 would be met by many a changed algorithm too.
        telling = [cell for cell, row in stale.items() if float(row["error"])]
        repeated = []
        cells = random.Random(today[name]).sample(telling, min(len(telling), CONFIRMING_RUNS))
        if signal := run_cells(arguments, plan, cells, repeated.append):
            return signal
        pairs = [(float(row[3]), float(stale[Cell(*row[:3])]["error"])) for row in repeated]
        # Another processor rounds differently.
        if pairs and all(math.isclose(*pair, rel_tol=1e-4) for pair in pairs):
            for row in stale.values():
                row["code"] = today[name]
        elif stale:
            print(f"{name} has changed: its {len(stale)} outdated rows do not count")
    lines = [COLUMNS, *([row[column] for column in COLUMNS] for row in rows)]
    path.write_text("".join(",".join(line) + "\n" for line in lines))
    return None


def run_cells(arguments, plan, cells, on_row):
    """Returns the number of a signal that cut it short."""

    def record(run):
        if run.value is None:
            sys.exit(f"{run.cell}: {run.failure}")
        optimum = plan.problems[run.cell.problem][1].objective.optimum
        error = Measure(optimum=optimum).shown(run.value)
        test_loss = f"{run.figures['test_loss']:.5g}" if run.figures else ""
        # Errors keep every digit that the tests tell apart.
        digits = f"{error:.5g}" if optimum is None else f"{round(error, 8):.12g}"
        on_row([*run.cell, digits, test_loss])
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
    parser.add_argument("--confirm", action="store_true", help="check outdated rows, and add none")
    parser.add_argument("--data", type=Path, help="the gas furnace CSV")
    parser.add_argument("--backend", choices=["ray", "inline", "compiled"], default="ray")
    parser.add_argument("--errors", type=Path, default=ERRORS, help="the folder of the CSV files")
    parser.add_argument("--output", help="keep the study's folder here, for its figures")
    arguments = parser.parse_args()
    if arguments.backend == "compiled" and (arguments.study == "networks" or arguments.output):
        parser.error("--backend compiled is only for CEC2014, and keeps no folder")
    with tempfile.TemporaryDirectory() as scratch:
        try:
            signal = (confirm if arguments.confirm else add_runs)(
                arguments, arguments.output or scratch
            )
        except RdimError as error:
            sys.exit(str(error))
    sys.exit(128 + signal if signal else 0)


if __name__ == "__main__":
    main()
