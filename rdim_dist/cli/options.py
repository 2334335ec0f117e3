"""Arguments that several commands share."""

import io
import sys
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

from rdim_dist.errors import InputError

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML file.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")
]
Address = Annotated[
    str | None,
    typer.Option("--address", metavar="A", help="local, auto, host:port or ray://host:port."),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in stop.evaluations=500."),
]
WhatIf = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Judge by other goals, constraints or match, for free."
    ),
]
Decimal = Annotated[
    str | None,
    typer.Option("--decimal", metavar="MARK", help='"." or ",", if the file does not show it.'),
]


def decimal_mark(given: str | None) -> str | None:
    if given not in (None, ".", ","):
        raise InputError(f'--decimal must be "." or ",", got {given!r}.')
    return given


def what_if(folder: Path, assignments: list[str] | None) -> dict[str, Any]:
    from rdim_dist.study.folder import is_study

    if assignments and is_study(folder):
        raise InputError(f"--set: {folder} is a study, which stores no outputs to judge anew.")
    return settings(assignments)


def say_at_once(text: str) -> None:
    """On a terminal, before the imports and the objective's loading, which take a while."""
    if sys.stderr.isatty():
        print(text, file=sys.stderr, flush=True)


def csv_output() -> TextIO:
    """Standard output, for CSV in UTF-8 with the writer's own line ends."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    return sys.stdout


def settings(
    assignments: list[str] | None, output: Path | None = None, address: str | None = None
) -> dict[str, Any]:
    from rdim_dist.config.reader import parse_assignments

    flags = {"output": output and str(output), "execution.address": address}
    return parse_assignments(assignments or []) | {k: v for k, v in flags.items() if v is not None}
