import contextlib
import sys
from typing import Annotated

import typer

from rdim_dist.cli import options

_Evaluate = Annotated[
    bool,
    typer.Option("--evaluate", help="Also evaluate one point, and show what it yields."),
]


def check(
    config: options.ConfigFile,
    assignments: options.Assignments = None,
    evaluate: _Evaluate = False,
) -> None:
    """Check CONFIG, load its objective, and print the settings."""
    from rdim_dist.api.launch import read_problem
    from rdim_dist.cli.one_evaluation import evaluate_and_show
    from rdim_dist.config import yaml_text
    from rdim_dist.config.problem import config_text
    from rdim_dist.search.first_point import first_point

    with contextlib.redirect_stdout(sys.stderr):
        problem = read_problem(config, options.settings(assignments), stores=not evaluate)
    for note in problem.notes:
        print(note, file=sys.stderr)
    for hint in problem.hints:
        print(f"warning: {hint}", file=sys.stderr)
    row = first_point(problem)
    output = {"output": problem.config.output} if problem.config.output else {}
    print(config_text(problem.config) + (yaml_text.dump(output) if output else ""), end="")
    print(f"{config} is valid.", file=sys.stderr)
    if evaluate and not evaluate_and_show(problem, row):
        raise typer.Exit(1)
