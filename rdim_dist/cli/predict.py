import sys
from pathlib import Path
from typing import Annotated

import typer

from rdim_dist.cli import options

_Points = Annotated[Path, typer.Argument(metavar="FILE", help="A table with a row for each point.")]


def predict(folder: options.Folder, file: _Points, decimal: options.Decimal = None) -> None:
    """Print, as CSV, the outputs that models of a run expect at other points."""
    from rdim_dist.api.predicting import prediction
    from rdim_dist.results.table import write_columns
    from rdim_dist.store.reader import RunReader

    with RunReader(folder) as reader:
        found = prediction(reader.roles, reader.pages, file, options.decimal_mark(decimal))
    write_columns(options.csv_output(), found)
    for line in [*found.notes, *(f"warning: {warning}" for warning in found.warnings)]:
        print(line, file=sys.stderr)
