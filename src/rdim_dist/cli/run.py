import contextlib
import sys
from pathlib import Path

from rdim_dist.cli import options
from rdim_dist.cli.summary import conclude


def run(
    config: options.ConfigFile,
    output: options.Output = None,
    address: options.Address = None,
    assignments: options.Assignments = None,
) -> None:
    """Optimize as CONFIG says."""
    from rdim_dist.api.launch import read_problem
    from rdim_dist.engine import driver
    from rdim_dist.progress import Progress

    # What the objective prints is no result.
    with contextlib.redirect_stdout(sys.stderr):
        problem = read_problem(config, options.settings(assignments, output, address))
        ending = driver.start(problem, Progress())
    conclude(ending, Path(str(problem.config.output)))
