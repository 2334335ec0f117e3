"""How `run`, `resume` and `compare` use the terminal, and their exit status."""

import os
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

import typer

from rdim_dist.cli.summary import near, print_summary
from rdim_dist.driver.recorder import Display, Ending
from rdim_dist.evaluation.printing import Printing, stdout_to_stderr
from rdim_dist.progress import Progress
from rdim_dist.store.reader import RunReader

_LAST_LINES = 6


def follow(start: Callable[[Display], Ending]) -> None:
    with stdout_to_stderr() as printing:
        ending = start(_Terminal(printing))
    raise typer.Exit(0 if ending.result["success"] else 1)


def leave(folder: Path, signal_number: int) -> NoReturn:
    """End an interrupted run or study that is saved."""
    print(f"Continue with: rdim-dist resume {shlex.quote(near(folder))}", file=sys.stderr)
    sys.stdout.flush()
    # A scheduler's signal may have ended Ray's servers too, and a shutdown would wait for them.
    # Ray's processes, the actor and the objective's children all end with this one.
    os._exit(128 + signal_number)


class _Terminal(Progress):
    def __init__(self, printing: Printing) -> None:
        super().__init__()
        self._printing = printing

    def saved(self, ending: Ending) -> None:
        result, failure = ending.result, ending.tally.first_failure
        folder = Path(str(ending.output))
        with self._printing.paused(), RunReader(folder) as reader:
            print_summary(result, ending.tally, reader)
            if ending.signal_number is not None:
                leave(folder, ending.signal_number)
        if not result["success"]:
            print(result["message"])
        elif failure is not None:
            print(f"The first failure (id {failure.id}, {failure.status.label}): {failure.cause}")
            for line in failure.detail.splitlines()[-_LAST_LINES:]:
                print(f"    {line}")
            print(f"For its details: rdim-dist status {shlex.quote(near(folder))}")
