import sys

from rdim_dist.cli import compare, options


def export(folder: options.Folder, assignments: options.WhatIf = None) -> None:
    """Print every evaluation of a run, or every run of a study, as CSV."""
    from rdim_dist.api.what_if import open_run
    from rdim_dist.results.table import HistoryTable
    from rdim_dist.study.folder import is_study

    file, settings = options.csv_output(), options.what_if(folder, assignments)
    if is_study(folder):
        compare.export_study(folder)
        return
    with open_run(folder, settings) as reader:
        table = HistoryTable.of(reader)
        table.write_csv(file)
    if table.series:
        names = ", ".join(table.series)
        print(f"Series are left out: {names}. rdim_dist.load gives them.", file=sys.stderr)
