"""Notices a run that leaves workers idle, and names the setting that would help."""

import time

from rdim_dist.algorithms import registry
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.search.plan import Plan

_LOW_BUSY_SHARE = 0.7
_SHORTEST_WATCH = 1.0
SHORTEST_EVALUATION = 0.02
"""For evaluations shorter than this, idle time is Ray's overhead, which no mode removes."""


def on_capacity(algorithm: str, mode: str, size: int, workers: int, cases: int = 1) -> str | None:
    """Return advice if a batch is too small to give every worker an evaluation."""
    outgrows = registry.find(algorithm).outgrows_swarm
    if workers // cases <= size or (outgrows and mode == "async"):
        return None
    remedy = "Set execution.mode: async" if outgrows else "Lower execution.workers"
    batch = f"{size * cases} cases in a batch" if cases > 1 else f"{size} particles"
    return (
        f"there are {workers} workers but only {batch}, so workers may stay idle. "
        f"{remedy}, or start a new run with algorithm.swarm_size: {workers // cases}."
    )


def against_waiting(algorithm: str) -> str:
    """Return advice for a run in which each batch waits for its slowest evaluation."""
    if registry.find(algorithm).has_async_form:
        return "Set execution.mode: async to keep the workers busy."
    return "Raise algorithm.swarm_size in a new run to keep the workers busy."


class IdleWatch:
    """Measures the workers' idle time in sync mode, after the first batch, in which they start."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._since: float | None = None
        self._busy = 0.0
        self._count = 0
        self._batches = 0

    def add(self, evaluations: Evaluations) -> None:
        if self._since is not None:
            self._busy += float((evaluations.finished - evaluations.started).sum())
            self._count += evaluations.count

    def on_batch_end(self, workers: int) -> str | None:
        if self._since is None:
            self._since = time.monotonic()
            return None
        self._batches += 1
        seconds = time.monotonic() - self._since
        if (
            self._batches < 2
            or seconds < _SHORTEST_WATCH
            or self._busy < SHORTEST_EVALUATION * self._count
        ):
            return None
        batch = self._plan.swarm_size * self._plan.roles.tasks_a_point
        share = self._busy / (seconds * max(1, min(workers, batch)))
        if share >= _LOW_BUSY_SHARE:
            return None
        return (
            f"workers are idle {1 - share:.0%} of the time, waiting for the slowest evaluation of "
            f"each batch. {against_waiting(self._plan.config.algorithm.name)}"
        )
