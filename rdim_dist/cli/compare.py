"""The `compare` command, and what `resume`, `status` and `export` do with a study."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from rdim_dist.cli import options
from rdim_dist.cli.summary import aligned, near
from rdim_dist.evaluation.printing import stdout_to_stderr

if TYPE_CHECKING:
    from rdim_dist.config.reader import Document
    from rdim_dist.study.results import Results, Run
    from rdim_dist.study.tables import StudyTable

_LINE_SECONDS = 5.0
_SEEDS = 5


def compare(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY|CONFIG", help="A study's YAML file, or a run's.")
    ],
    algorithms: Annotated[
        list[str] | None,
        typer.Option("--algorithms", metavar="A,B", help="In place of those in the file."),
    ] = None,
    seeds: Annotated[
        str | None,
        typer.Option(metavar="N", help="How many, or a list such as 3,4,5. For a run's file: 5."),
    ] = None,
    output: options.Output = None,
    address: options.Address = None,
    assignments: options.Assignments = None,
) -> None:
    """Compare algorithms as STUDY says, or with random search on the problem of CONFIG."""
    options.say_at_once(f"reading {study} ...")
    from rdim_dist.config.reader import Document, parse_assignments
    from rdim_dist.study.plan import is_study_file

    document, settings = Document.read(study), options.settings(assignments, address=address)
    names = [name.lower() for text in algorithms or () for name in text.replace(",", " ").split()]
    # Always the same folder, so that the same command continues the study.
    folder = f"runs/{study.stem}"
    if is_study_file(document):
        document.override(settings | ({"algorithms": names} if names else {}))
    else:
        document, folder = _against_random(study, settings, names), f"{folder}-compare"
    if seeds is not None:
        listed = f"[{seeds.replace(',', ', ')}]" if "," in seeds else seeds
        document.override(parse_assignments([f"seeds={listed}"]))
    document.override(options.settings(None, output))
    _carry_out(document, folder)


def _against_random(config: Path, settings: Mapping[str, Any], names: list[str]) -> "Document":
    from rdim_dist.api.launch import read_problem
    from rdim_dist.config.reader import Document
    from rdim_dist.study.plan import study_of

    with stdout_to_stderr():
        data = study_of(read_problem(config, settings, stores=False))
    (own,) = data["algorithms"]
    listed = dict.fromkeys(["random", *(names or [own["name"]])])
    data["algorithms"] = [own if name == own["name"] else name for name in listed]
    return Document(data | {"seeds": _SEEDS}, base=config.absolute().parent)


def resume_study(folder: Path, settings: Mapping[str, Any]) -> NoReturn:
    from rdim_dist.study.folder import stored_document

    _carry_out(stored_document(folder, settings))


def study_status(folder: Path) -> None:
    from rdim_dist.cluster.overview import status_lines
    from rdim_dist.store.lock import WriterLock
    from rdim_dist.study.folder import load
    from rdim_dist.study.tables import summary

    is_live = WriterLock.is_held(folder)
    results = load(folder)
    _print(results, summary(results), folder, is_live)
    if workers := status_lines(folder):
        print(aligned([*workers.items()]))


def export_study(folder: Path) -> None:
    from rdim_dist.study.folder import load
    from rdim_dist.study.tables import all_runs

    sys.stdout.write(all_runs(load(folder)).csv())


def _carry_out(document: "Document", default_output: str | None = None) -> NoReturn:
    from rdim_dist.cli.terminal import leave
    from rdim_dist.study import outputs, runner, tables
    from rdim_dist.study.folder import StudyWriter, continued, load
    from rdim_dist.study.plan import make_plan

    with contextlib.ExitStack() as cleanup:
        with stdout_to_stderr():
            plan = continued(make_plan(document, default_output))
            writer = cleanup.enter_context(contextlib.closing(StudyWriter(plan)))
            if writer.changed_problems:
                print(
                    f"warning: the code or data of {', '.join(writer.changed_problems)} has "
                    "changed. The stored runs are kept as they are."
                )
            planned, done = list(plan.cells()), writer.done()
            cells = [cell for cell in planned if cell not in done]
            print(f"{len(cells)} of {len(planned)} runs to make, in {near(plan.folder)}")
            outputs.remove(writer.folder)
            on_run = _progress(len(cells), plan.config.execution.workers or os.cpu_count() or 1)
            signal = runner.make_runs(plan, writer, cells, on_run, cleanup) if cells else None
        results = load(writer.folder)
        summary = tables.summary(results)
        outputs.write_tables(writer.folder, results, summary)
        if signal is None:
            outputs.write_figures(writer.folder, results)
        _print(results, summary, plan.folder)
        if signal is not None:
            leave(plan.folder, signal)
    broken = [run for run in results.runs if run.nfail == run.nfev]
    if broken:
        algorithm, problem, seed = broken[0].cell
        print(f"{algorithm} on {problem}, seed {seed}: {broken[0].failure}", file=sys.stderr)
    raise typer.Exit(1 if broken or all(run.value is None for run in results.runs) else 0)


def _progress(total: int, workers: int) -> Callable[["Run"], None]:
    """A line for a run that has ended, unless one was printed a moment ago."""
    from rdim_dist.progress import Pace

    began, count, failed, last_line = time.monotonic(), 0, 0, -_LINE_SECONDS

    pace = Pace(began, 0, workers)

    def on_run(run: "Run") -> None:
        nonlocal count, failed, last_line
        count, failed, seconds = count + 1, failed + (run.value is None), time.monotonic() - began
        if seconds - last_line >= _LINE_SECONDS or count == total:
            last_line, rate = seconds, pace.rate(began + seconds, count)
            left = f"{timedelta(seconds=round((total - count) / rate))} left  " if rate else ""
            best = "none" if run.value is None else f"{run.value:.6g}"
            print(
                f"{count}/{total} runs  failed {failed}  {left}({{}} on {{}}, seed {{}}".format(
                    *run.cell
                )
                + f": best {best})",
                file=sys.stderr,
                flush=True,
            )

    return on_run


def _print(
    results: "Results", summary: list["StudyTable"], folder: Path, is_live: bool = False
) -> None:
    if results.runs:
        for table in summary:
            print(table.text())
    state = ", and the study is in progress" if is_live else ""
    print(
        f"{len(results.runs)} of {results.planned} runs have ended{state}. Folder: {near(folder)}"
    )
