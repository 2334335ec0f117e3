import contextlib
import sys

from rdim_dist.cli import options


def check(config: options.ConfigFile, assignments: options.Assignments = None) -> None:
    """Check CONFIG, load its objective, and print the settings."""
    from rdim_dist.api.launch import read_problem
    from rdim_dist.config import yaml_text
    from rdim_dist.config.problem import config_text

    with contextlib.redirect_stdout(sys.stderr):
        problem = read_problem(config, options.settings(assignments))
    print(config_text(problem.config) + yaml_text.dump({"output": problem.config.output}), end="")
    print(f"{config} is valid.", file=sys.stderr)
