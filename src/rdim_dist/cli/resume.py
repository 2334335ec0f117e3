
from rdim_dist.cli import options


def resume(
    folder: options.Folder, address: options.Address = None, assignments: options.Assignments = None
) -> None:
    """Continue or extend a run or a study."""
    from rdim_dist.api.launch import resume_run
    from rdim_dist.cli.terminal import follow

    settings = options.settings(assignments, address=address)
    follow(lambda display: resume_run(folder, settings, display))
