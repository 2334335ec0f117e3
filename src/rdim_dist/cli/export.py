import io
import sys

from rdim_dist.cli import options


def export(folder: options.Folder) -> None:
    """Print every evaluation of a run as CSV."""
    from rdim_dist.store.reader import RunReader
    from rdim_dist.store.table import write_csv

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    with RunReader(folder) as reader:
        write_csv(reader, sys.stdout)
