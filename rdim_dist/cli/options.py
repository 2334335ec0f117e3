"""Arguments that several commands share."""

import io
import sys
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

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
