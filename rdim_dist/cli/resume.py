from rdim_dist.cli import compare, options


def resume(
    folder: options.Folder, address: options.Address = None, assignments: options.Assignments = None
) -> None:
    """Continue or extend a run or a study."""
    options.say_at_once(f"reading {folder} ...")
    from rdim_dist.api.launch import resume_run
    from rdim_dist.cli.terminal import follow
    from rdim_dist.study.folder import is_study

    settings = options.settings(assignments, address=address)
    if is_study(folder):
        compare.resume_study(folder, settings)
    follow(lambda display: resume_run(folder, settings, display))
