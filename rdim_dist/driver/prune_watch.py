"""Notices that `prune` cannot act, as soon as the first curves show it."""

import statistics

import numpy as np

from rdim_dist.config.problem import Problem
from rdim_dist.problem.outcomes.evaluations import Evaluations, Status
from rdim_dist.problem.outcomes.outputs import CURVE_STEPS
from rdim_dist.search.pruning.pruner import FEWEST_FINISHED


class PruneWatch:
    def __init__(self, problem: Problem) -> None:
        self._config, self._goal = problem.config, problem.roles.goal.text
        self._lengths: list[int] = []
        self._is_done = problem.config.evaluation.prune is None

    def warning(self, *evaluations: Evaluations) -> str:
        """Take new evaluations. Returns a warning at most once."""
        for part in () if self._is_done else evaluations:
            for index in () if part.is_imported else np.flatnonzero(part.status == Status.OK):
                why = self._why_idle(part.take(slice(index, index + 1)))
                if why or len(self._lengths) >= FEWEST_FINISHED:
                    self._is_done = True
                    return why and f"prune has no effect, since {why}"
        return ""

    def _why_idle(self, one: Evaluations) -> str:
        config, cells = self._config, one.cells(0)
        assert config.evaluation.prune is not None
        if CURVE_STEPS in cells:
            self._lengths.append(int(np.max(cells[CURVE_STEPS])))
        # An objective may fail by returning NaN before its first step.
        elif self._lengths or all(isinstance(c, float) and c != c for c in cells.values()):
            return ""
        elif one.steps[0]:
            return f"no step gives the goal {self._goal}. Yield its outputs, or the number alone."
        else:
            return (
                "the objective reports no steps. A function has to yield a result at each step. A "
                "program has to print lines on standard output that objective.progress matches."
            )
        is_sync = config.execution.mode == "sync"
        first = max(FEWEST_FINISHED, (config.algorithm.swarm_size or 0) * is_sync)
        if config.stop.evaluations is not None and config.stop.evaluations <= first:
            return f"the first {first:,} evaluations always finish. Raise the budget."
        after, usual = config.evaluation.prune.after, statistics.median(self._lengths)
        if len(self._lengths) >= FEWEST_FINISHED and after + 1 >= usual:
            remedy = f"Lower prune.after from {after:,}." if after else "Report more of them."
            return f"the curves end after {usual:g} steps, before any is judged. {remedy}"
        return ""
