import sys
from typing import TYPE_CHECKING, Annotated

import typer

from rdim_dist.cli import options
from rdim_dist.evaluation.printing import stdout_to_stderr

if TYPE_CHECKING:
    from rdim_dist.config.problem import Problem

_Evaluate = Annotated[
    bool,
    typer.Option("--evaluate", help="Also evaluate one point, and show what it yields."),
]


def check(
    config: options.ConfigFile,
    assignments: options.Assignments = None,
    evaluate: _Evaluate = False,
) -> None:
    """Check a run's or a study's CONFIG, load its objectives, and print the settings."""
    from rdim_dist.api.launch import read_problem
    from rdim_dist.cli.one_evaluation import evaluate_and_show
    from rdim_dist.config import yaml_text
    from rdim_dist.config.problem import config_text
    from rdim_dist.config.reader import Document
    from rdim_dist.scheduler.job_script import shown_script
    from rdim_dist.search.feasibility.first_point import first_point
    from rdim_dist.study.folder import continued
    from rdim_dist.study.plan import is_study_file, make_plan

    settings, document = options.settings(assignments), Document.read(config)
    document.override(settings)
    has_output = document.get("output") is not None
    with stdout_to_stderr():
        if is_study_file(document):
            plan = continued(make_plan(document, default_output=f"runs/{config.stem}"))
            problems = {label: problem for label, (_, problem) in plan.problems.items()}
            text = yaml_text.dump(
                plan.data() | ({"output": str(plan.folder)} if has_output else {})
            )
            script = shown_script(plan.folder, plan.config.execution, plan.config.evaluation)
            verdict = f"is a valid study of {sum(1 for _ in plan.cells()):,} runs"
        else:
            problems = {"": read_problem(config, settings, stores=has_output and not evaluate)}
            text, verdict = config_text(problems[""].config, with_output=True), "is valid"
            run = problems[""].config
            script = shown_script(run.output, run.execution, run.evaluation)
    for problem in problems.values():
        _remark(problem)
    rows = {label: first_point(problem) for label, problem in problems.items()}
    print(text + script, end="")
    print(f"{config} {verdict}.", file=sys.stderr)
    are_valid = [
        evaluate_and_show(problems[label], rows[label], label) for label in rows if evaluate
    ]
    if not all(are_valid):
        raise typer.Exit(1)


def _remark(problem: "Problem") -> None:
    for line in (*problem.notes, *(f"warning: {hint}" for hint in problem.hints)):
        print(line, file=sys.stderr)
