"""The `ask` and `tell` commands."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rdim_dist.cli import options
from rdim_dist.errors import InputError
from rdim_dist.evaluation.printing import stdout_to_stderr

if TYPE_CHECKING:
    from rdim_dist.config.problem import Problem
    from rdim_dist.driver.ledger import Ledger


def ask(
    source: Annotated[
        Path, typer.Argument(metavar="CONFIG|DIR", help="A YAML file to start, a folder to go on.")
    ],
    count: Annotated[
        int | None, typer.Option("-n", min=1, help="How many trials. Left out: a batch.")
    ] = None,
    pending: Annotated[
        bool, typer.Option("--pending", help="Print those that wait for a result again instead.")
    ] = False,
    form: Annotated[
        str,
        typer.Option(
            "--format", metavar="csv|json", help="csv for spreadsheets, json for scripts."
        ),
    ] = "csv",
    output: options.Output = None,
    assignments: options.Assignments = None,
) -> None:
    """Print points to evaluate yourself."""
    from rdim_dist.api.launch import open_ledger, read_problem
    from rdim_dist.driver.ledger import Ledger, refuse_count
    from rdim_dist.progress import Progress
    from rdim_dist.results.table import write_trials, write_trials_as_json
    from rdim_dist.search.feasibility.first_point import first_point

    if (write := {"csv": write_trials, "json": write_trials_as_json}.get(form.lower())) is None:
        raise InputError(f"--format must be csv or json, got {form!r}.")
    settings = options.settings(assignments, output)
    with stdout_to_stderr():
        if source.is_dir():
            ledger = open_ledger(source, settings, Progress())
        elif pending:
            raise InputError("--pending needs the folder of a run, not a config.")
        else:
            problem = read_problem(source, settings, is_told=True)
            refuse_count(problem.config.algorithm.name, count)
            first_point(problem)  # Make no folder for constraints that nothing meets.
            ledger = Ledger(problem, Progress(), is_new=True)
    trials = ledger.pending() if pending else ledger.ask(count)
    write(options.csv_output(), ledger.problem.space, trials)
    _say_state(ledger, "" if pending else f"Asked for {len(trials.ids)}. ")


def tell(
    folder: options.Folder,
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="What ask printed, with a column for each output."),
    ],
    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help='"." or ",", if the file does not show it.')
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Correct results that were told before.")
    ] = False,
) -> None:
    """Give the results of points that ask printed."""
    from rdim_dist.api.launch import open_ledger
    from rdim_dist.importing.results import read_results
    from rdim_dist.progress import Progress
    from rdim_dist.store.reader import RunReader

    if decimal not in (None, ".", ","):
        raise InputError(f'--decimal must be "." or ",", got {decimal!r}.')
    with stdout_to_stderr():
        ledger = open_ledger(folder, {}, Progress())
    if replace and not _correct(folder, file, ledger.problem, decimal):
        return
    with ledger.step():
        with RunReader(folder) as reader:
            filled = read_results(file, ledger.problem, reader, decimal)
        failed = ledger.recorder.tally.failed
        ledger.tell(filled.told, filled.added)
    for remark in filled.remarks:
        print(remark, file=sys.stderr)
    counts = {
        "failed or invalid": ledger.recorder.tally.failed - failed,
        "points of your own": len(filled.added),
        "told before": len(filled.repeated),
    }
    more = "".join(f"; {name}: {count}" for name, count in counts.items() if count)
    _say_state(ledger, f"Results taken: {len(filled.told)}{more}. ")


def _correct(folder: Path, file: Path, problem: "Problem", decimal: str | None) -> bool:
    """As a request, which a live run takes too. Returns whether the file also has new results."""
    from rdim_dist.driver.requests import send
    from rdim_dist.importing.results import read_results
    from rdim_dist.steering.effects import correction_of
    from rdim_dist.steering.requests import Replace
    from rdim_dist.store.reader import RunReader

    with RunReader(folder) as reader:
        filled = read_results(file, problem, reader, decimal, replace=True)
    results = [correction_of(one, problem.roles, keeps_others=True) for one in filled.corrected]
    print(send(folder, Replace(results=results)) if results else "No stored result differs.")
    has_more = bool(filled.told or filled.added)
    for remark in () if has_more else filled.remarks:
        print(remark, file=sys.stderr)
    return has_more


def _say_state(ledger: "Ledger", start: str) -> None:
    import shlex

    from rdim_dist.cli.summary import near
    from rdim_dist.results.result import reason_text

    folder = shlex.quote(near(Path(str(ledger.problem.config.output))))
    waiting, reason = len(ledger.pending().ids), ledger.stop_reason()
    if reason != "running":
        why = reason_text(reason, ledger.problem.roles)
        advice = f"The run has ended: {why}. See: rdim-dist status {folder}"
    elif waiting:
        columns = ", ".join(ledger.problem.roles.needed)
        advice = f"Pending: {waiting}. Fill in {columns}, then: rdim-dist tell {folder} FILE"
    else:
        advice = f"Next: rdim-dist ask {folder}"
    print(start + advice, file=sys.stderr)
