"""The `rdim-dist` command. Each command does its own imports, to keep `--help` fast."""

import io
import sys
from typing import Annotated

import typer

import rdim_dist
from rdim_dist.cli import (
    ask_tell,
    check,
    compare,
    evaluate,
    export,
    init,
    predict,
    report,
    resume,
    run,
    schema,
    status,
    steer,
    worker,
)
from rdim_dist.errors import InputError, RdimError

app = typer.Typer(
    name="rdim-dist",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    init.init,
    check.check,
    run.run,
    resume.resume,
    worker.worker,
    ask_tell.ask,
    ask_tell.tell,
    status.status,
    export.export,
    report.report,
    evaluate.evaluate,
    predict.predict,
    compare.compare,
    schema.schema,
):
    app.command()(_command)
# The ids of imported rows are negative, and must not be taken for options.
app.command(context_settings={"ignore_unknown_options": True})(steer.drop)
app.command("try")(steer.try_)
app.command("set")(steer.set_)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"rdim-dist {rdim_dist.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Optimize an expensive objective on many cores or machines. Start with `rdim-dist init`."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A label that the terminal cannot show must not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    # An objective that parses arguments of its own must not find ours.
    arguments, sys.argv[1:] = sys.argv[1:], []
    try:
        app(arguments, prog_name="rdim-dist")
    except RdimError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
