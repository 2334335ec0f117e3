import contextlib
import sys

from rdim_dist.cli import options
from rdim_dist.cli.summary import conclude


def resume(
    folder: options.Folder, address: options.Address = None, assignments: options.Assignments = None
) -> None:
    """Continue or extend a run or a study."""
    from rdim_dist.api.launch import resume_run
    from rdim_dist.progress import Progress

    with contextlib.redirect_stdout(sys.stderr):
        ending = resume_run(folder, options.settings(assignments, address=address), Progress())
    conclude(ending, folder)
