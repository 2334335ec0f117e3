"""Executes a study's runs with the ordinary search loop, and stores each as it ends."""

import contextlib
import math
import time
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterator
from dataclasses import replace

import numpy as np

from rdim_dist.cluster.overview import cancel_leftovers
from rdim_dist.config.problem import Problem
from rdim_dist.driver.driver import guarded_children, run_inline
from rdim_dist.driver.interrupts import Interrupts
from rdim_dist.driver.memory import Memory
from rdim_dist.errors import RunError
from rdim_dist.evaluation.printing import MAX_SENT_BYTES, Log, Spool
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.results.front import Front
from rdim_dist.results.result import result_data
from rdim_dist.results.tally import Tally
from rdim_dist.store.records import History, Record
from rdim_dist.study.folder import StudyWriter
from rdim_dist.study.hypervolume import FRONT_SNAPSHOTS
from rdim_dist.study.plan import StudyPlan
from rdim_dist.study.results import CURVE_POINTS, Cell, Run

_PRINTED_EVALUATIONS = 100
"""What the objective printed is kept for so many of each run's last evaluations."""


def make_runs(
    plan: StudyPlan,
    writer: StudyWriter,
    cells: Collection[Cell],
    on_run: Callable[[Run], None],
    cleanup: contextlib.ExitStack,
) -> int | None:
    """Execute the runs. Return the number of the signal that interrupted them, if any.

    Ray stays up until `cleanup` closes.
    """
    with Interrupts() as interrupts, contextlib.closing(Log(writer.folder, print)) as log:
        try:
            with contextlib.closing(_as_they_end(plan, cells, interrupts, cleanup)) as ended:
                for cell, outcome in ended:
                    if isinstance(outcome, RunError):
                        outcome = Run(cell, None, failure=str(outcome))
                    run = replace(outcome, cell=cell)
                    with interrupts.held():
                        writer.add(run)
                    if run.printed:
                        log.write(f"{run.printed}--- end of {', '.join(map(str, cell))} ---\n")
                    on_run(run)
        except KeyboardInterrupt:
            return interrupts.signal_number or 2
    return None


def _as_they_end(
    plan: StudyPlan, cells: Collection[Cell], interrupts: Interrupts, cleanup: contextlib.ExitStack
) -> Generator[tuple[Cell, Run | RunError]]:
    config = plan.config
    problems: Iterator[tuple[Cell, Problem]] = ((cell, plan.problem(cell)) for cell in cells)
    if config.execution.worker_jobs is None:
        cancel_leftovers(plan.folder, _warn)
    if config.execution.backend == "ray":
        yield from _on_ray(plan, problems, len(cells), interrupts, cleanup)
        return

    def is_interrupted() -> bool:
        return interrupts.signal_number is not None

    with guarded_children(is_interrupted):
        for cell, problem in problems:
            yield cell, one_run(problem, is_interrupted=is_interrupted)


def _on_ray(
    plan: StudyPlan,
    problems: Iterator[tuple[Cell, Problem]],
    left: int,
    interrupts: Interrupts,
    cleanup: contextlib.ExitStack,
) -> Iterator[tuple[Cell, Run | RunError]]:
    from rdim_dist.cluster.spread import spread
    from rdim_dist.driver.workers import gathered

    def tend() -> None:
        if fleet is not None:
            fleet.tend(left)

    sections = plan.config.execution, plan.config.evaluation
    with (
        gathered(plan.folder, *sections, print, _warn, interrupts, cleanup) as (connection, fleet),
        contextlib.closing(spread(one_run, problems, connection, *sections, tend)) as ended,
    ):
        for ending in ended:
            left -= 1
            yield ending


def _warn(message: str) -> None:
    print(f"warning: {message}")


def one_run(
    problem: Problem, isolated: bool = False, is_interrupted: Callable[[], bool] = bool
) -> Run:
    """Execute one run in this process. The caller sets the study's labels in its `cell`."""
    config, started = problem.config, time.perf_counter()
    sink = _Curve(problem, is_interrupted)
    printed: deque[str] = deque(maxlen=_PRINTED_EVALUATIONS)
    with contextlib.closing(Spool(printed.append)) as spool:
        stopped = run_inline(problem, sink, sink.tally, sink.rows(), isolated, spool)
    tally, best = sink.tally, sink.tally.best
    cell = Cell(config.algorithm.name, "", config.seed or 0)
    run = Run(cell, None, tally.count, tally.failed, time.perf_counter() - started)
    run = replace(run, printed="".join(printed)[-MAX_SENT_BYTES:])
    if best is None or best.violation:
        reason = stopped if isinstance(stopped, str) else stopped.stop_reason
        result = result_data(tally, reason, 0, config.seed)
        return replace(run, x=result["x"], failure=result["message"])
    figures = problem.objective.summarize(best.row, None)
    return replace(
        run,
        value=best.value,
        x=problem.space.plain(best.row),
        curve=list(sink.steps.values()),
        front=sink.arrivals(),
        figures={name: figure for name, figure in figures.items() if math.isfinite(figure)},
    )


class _Curve:
    """A sink that keeps the last improvement within each equal share of the budget."""

    def __init__(self, problem: Problem, is_interrupted: Callable[[], bool]) -> None:
        self._memory = Memory(problem, keeps_series=False)
        # The rows of a built-in problem never change their meaning, and there may be millions.
        self._keeps_rows = problem.objective.space is None or problem.imported is not None
        self.tally = Tally(problem.roles, self._memory.used_pages)
        self.steps: dict[int, tuple[int, float]] = {}
        self._fronts: dict[int, tuple[int, Front]] = {}
        self._budget = problem.config.stop.evaluations or 1
        self._is_interrupted = is_interrupted
        self.tally.recount()
        self._note_best()

    def steering(self) -> None:
        """A study takes no requests."""

    def rows(self) -> History:
        return History.of(self._memory.used_pages(), self.tally.judge.roles)

    def record(self, record: Record) -> None:
        if not isinstance(record, Evaluations):
            return
        parts = [record]
        if self._share(record.ids.item(0)) != self._share(record.ids.item(-1)):
            # The best of a vectorized batch would hide the improvements on the way to it.
            shares = np.array([self._share(id_) for id_ in record.ids.tolist()])
            parts = [record.take(np.flatnonzero(shares == share)) for share in np.unique(shares)]
        for part in parts:
            version = self.tally.judge.version
            if self._keeps_rows:
                self._memory.add(part)
            self.tally.add(part)
            if self.tally.judge.version != version:
                # Such as by a new constraint, which the earlier points lack.
                self.steps.clear()
                self._fronts.clear()
            self._note_best()

    def _note_best(self) -> None:
        if self.tally.front is not None:
            share = math.ceil(self.tally.count * FRONT_SNAPSHOTS / self._budget)
            self._fronts[share] = self.tally.count, self.tally.front
        if (best := self.tally.best) is not None and not best.violation:
            self.steps[self._share(best.id)] = (max(best.id, 0) + 1, best.value)

    def arrivals(self) -> list[list[float]]:
        """See `Run.front`."""
        points: dict[int, list[float]] = {}
        for count, front in self._fronts.values():
            for id_, losses in zip(front.ids.tolist(), front.losses.tolist(), strict=True):
                points.setdefault(id_, [count, *losses])
        return list(points.values())

    def _share(self, id_: int) -> int:
        return math.ceil((max(id_, 0) + 1) * CURVE_POINTS / self._budget)

    def notice(self, message: str) -> None:
        """Ignore the loop's advice, which is about workers: a study's run has only one."""

    def wants_stop(self) -> bool:
        if self._is_interrupted():
            raise KeyboardInterrupt  # The objective swallowed the original interrupt.
        return False
