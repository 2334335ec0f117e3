from pathlib import Path
from typing import Annotated

import typer

from rdim_dist.cli import options
from rdim_dist.errors import InputError

_File = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Left out: report.html in DIR."),
]
_Watch = Annotated[
    bool,
    typer.Option("--watch", help="Rewrite the page until the run ends. An open page follows."),
]


def report(
    folder: options.Folder,
    output: _File = None,
    watch: _Watch = False,
    assignments: options.WhatIf = None,
) -> None:
    """Write an HTML page on a live or ended run or study."""
    from rdim_dist.report import watching
    from rdim_dist.report.page import html
    from rdim_dist.store.files import write_text

    if output is not None and (output.suffix.lower() not in (".html", ".htm") or output.is_dir()):
        raise InputError(f"--output: name a file that ends in .html, got {output}.")
    if output is not None and not output.parent.is_dir():
        raise InputError(f"--output: there is no folder {output.parent}. Create it first.")
    page, settings = output or folder / "report.html", options.what_if(folder, assignments)
    if watch:
        watching.watch(
            folder, page, on_first_page=lambda: print(page, flush=True), settings=settings
        )
    else:
        write_text(page, html(folder, settings=settings))
        print(page)
