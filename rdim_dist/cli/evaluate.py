from typing import Annotated

import typer

from rdim_dist.cli import options

_At = Annotated[
    str,
    typer.Option(
        "--at", metavar="WHERE", help="best, front, an id, a table of points, or uncertainty."
    ),
]
_Count = Annotated[
    int | None,
    typer.Option("-n", metavar="N", help="Repeats of each point (1), or draws to make (50)."),
]


def evaluate(
    folder: options.Folder,
    at: _At = "best",
    n: _Count = None,
    assignments: options.Assignments = None,
    output: options.Output = None,
    address: options.Address = None,
) -> None:
    """Evaluate given points of a run, such as its best on other data, into a new folder."""
    options.say_at_once(f"reading {folder} ...")
    from rdim_dist.api.evaluating import evaluation_of
    from rdim_dist.cli.terminal import follow
    from rdim_dist.driver import driver

    settings = options.settings(assignments, output, address)
    follow(lambda display: driver.start(evaluation_of(folder, at, n, settings), display))
