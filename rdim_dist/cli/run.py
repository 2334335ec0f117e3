from rdim_dist.cli import options


def run(
    config: options.ConfigFile,
    output: options.Output = None,
    address: options.Address = None,
    assignments: options.Assignments = None,
) -> None:
    """Optimize as CONFIG says."""
    options.say_at_once(f"reading {config} ...")
    from rdim_dist.api.launch import read_problem
    from rdim_dist.cli.terminal import follow
    from rdim_dist.driver import driver

    settings = options.settings(assignments, output, address)
    follow(lambda display: driver.start(read_problem(config, settings), display))
