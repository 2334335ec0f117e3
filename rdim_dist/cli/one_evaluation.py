"""What `check --evaluate` does and shows."""

import contextlib
import math
import sys

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.cli.summary import aligned, cases_of, constraint_lines, indented, point_lines
from rdim_dist.config.problem import Problem
from rdim_dist.evaluation.printing import stdout_to_stderr
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.problem.outcomes.outputs import CURVE, LAYOUT, Cell, is_constraint
from rdim_dist.report.wording import brief
from rdim_dist.results.result import best_margins, result_data
from rdim_dist.results.tally import Tally
from rdim_dist.search.executor import Done, Task
from rdim_dist.search.inline import InlineExecutor
from rdim_dist.search.joiner import Joiner
from rdim_dist.search.plan import divide
from rdim_dist.store.records import CaseResults


def evaluate_and_show(problem: Problem, row: FloatArray, label: str) -> bool:
    """Returns whether the evaluation is valid."""
    evaluation = _evaluate(problem, row)
    tally = Tally(problem.roles, lambda: [evaluation])
    tally.recount()
    verdict = tally.judge.verdict(evaluation)
    values = (verdict.values if verdict.goals is None else verdict.goals[0]).tolist()
    cells = {
        name: cell
        for name, cell in evaluation.cells(0).items()
        if not is_constraint(name) and name not in CURVE and not name.endswith(LAYOUT)
    }
    failure, roles = tally.first_failure, problem.roles
    table, deciding = cases_of(result_data(tally, "evaluations", 0, None), tally)
    if table:
        cells = {name: cell for name, cell in cells.items() if isinstance(cell, np.ndarray)}
    lines = [
        *point_lines("point", problem.space, row, {}, notes_bounds=False),
        *indented("outputs", {name: _brief(cell) for name, cell in cells.items()}),
        *(
            (f"{direction} {goal.text}", "none" if math.isnan(value) else brief(value))
            for goal, direction, value in zip(roles.goals, roles.directions, values, strict=True)
        ),
        *constraint_lines(best_margins(tally), deciding, {}),
        *[("steps", str(tally.steps))] * bool(tally.steps),
        ("status", "ok" if failure is None else f"{failure.status.label}: {failure.cause}"),
        ("time", f"{(evaluation.finished - evaluation.started).item():.3g} s"),
    ]
    # As comments, so that the whole of what `check` prints stays a config.
    print(
        f"\n# One evaluation{label and ' of '}{label}",
        *(f"# {line}" for line in [*table.splitlines(), *aligned(lines).splitlines()]),
        sep="\n",
    )
    sys.stdout.flush()
    remarks = [f"warning: {warning}" for warning in tally.warnings()]
    remarks += [tally.judge.never_returned(), failure.detail] if failure else []
    for remark in filter(None, remarks):
        print(remark, file=sys.stderr)
    return failure is None


def _evaluate(problem: Problem, row: FloatArray) -> Evaluations:
    _, setup = divide(problem.with_swarm_for(1))
    with (
        contextlib.closing(InlineExecutor(setup)) as executor,
        stdout_to_stderr(),
    ):

        def evaluated(task: Task) -> Evaluations:
            executor.submit(task)
            (report,) = executor.collect()
            assert isinstance(report, Done)
            return report.evaluations

        task = Task(np.zeros(1, np.int64), problem.space.encode(row[None]), row[None])
        if problem.roles.cases is None:
            return evaluated(task)
        joiner = Joiner(problem.roles)
        joiner.begin([0])
        for case in np.arange(len(problem.roles.cases))[:, None]:
            joiner.add(CaseResults(case, evaluated(task._replace(cases=case))))
            if finished := joiner.finished():
                break
        return finished[0]


def _brief(cell: Cell) -> object:
    if not isinstance(cell, np.ndarray):
        return cell
    extent = f", from {cell.min():.6g} to {cell.max():.6g}" if len(cell) else ""
    return f"a series of {len(cell):,} numbers{extent}"
