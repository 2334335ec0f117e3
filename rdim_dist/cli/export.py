import io
import sys

from rdim_dist.cli import compare, options


def export(folder: options.Folder) -> None:
    """Print every evaluation of a run, or every run of a study, as CSV."""
    from rdim_dist.store.reader import RunReader
    from rdim_dist.study.folder import is_study

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    if is_study(folder):
        compare.export_study(folder)
        return
    with RunReader(folder) as reader:
        table = reader.table()
        table.write_csv(sys.stdout)
    if table.series:
        names = ", ".join(table.series)
        print(f"Series are left out: {names}. rdim_dist.load gives them.", file=sys.stderr)
