import sys
from pathlib import Path
from typing import Annotated

import typer

from rdim_dist.errors import InputError


def worker(
    run: Annotated[
        Path, typer.Argument(metavar="RUN", help="A run's folder, or a copy of its contact.json.")
    ],
    cpus: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Cores to offer. Default: all.")
    ] = None,
    gpus: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="GPUs to offer. Default: all.")
    ] = None,
    time: Annotated[
        str | None, typer.Option(metavar="T", help="Leave within this time, as in 8h.")
    ] = None,
) -> None:
    """Lend this machine to a run or a study that has execution.listen, until it ends."""
    from rdim_dist.cluster.node import Worker

    serving = Worker(run, cpus, gpus, None if time is None else _seconds(time), _say)
    _say(f"leaving: {serving.serve()}")
    raise typer.Exit(0 if serving.signal_number is None else 128 + serving.signal_number)


def _seconds(text: str) -> float:
    from pydantic import ValidationError

    from rdim_dist.config.fields import mistakes_in
    from rdim_dist.config.slurm import time_limit

    try:
        return time_limit(text)
    except ValidationError as error:
        raise InputError(f"--time: {mistakes_in(error)[0][1]}") from None


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
