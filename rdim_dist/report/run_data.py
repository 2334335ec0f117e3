"""All that the report needs of a run, from two passes over the store.

A few numbers are kept of every evaluation, but the points of only a sample, so that a long run
with many variables fits in memory.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.config.objective import TOLD_BY_USER
from rdim_dist.problem.evaluations import Evaluations
from rdim_dist.problem.judge import Verdict
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.space import Space
from rdim_dist.report.constraints import Constraint, ConstraintCounts
from rdim_dist.report.failures import Failures
from rdim_dist.report.importance import Importance, importance
from rdim_dist.report.points import Points, Sampler, without_series
from rdim_dist.store.reader import RunReader, Span
from rdim_dist.store.result import result_data
from rdim_dist.store.sequel import new_run_command
from rdim_dist.store.tally import Best, Tally

MAX_EXPLAINED_CONSTRAINTS = 8
_SMALLEST_GROUP = 4
"""Fewer points say little of a spread."""


@dataclass(frozen=True)
class RunData:
    """Arrays have an entry for each of the run's own evaluations, in order of id. Times are seconds
    of running time. Imported rows count for the best point, the sample and the constraints."""

    folder: Path
    config: dict[str, Any]
    space: Space
    result: dict[str, Any]
    objective_figures: dict[str, float]
    """Such as a network's test loss."""
    best: Best | None
    roles: Roles
    constraints: list[Constraint]
    output_names: list[str]
    """Of the outputs that are no series, with those that have a role first."""
    warnings: list[str]
    values: FloatArray
    violations: FloatArray
    """Infinite where the evaluation failed."""
    started: FloatArray
    finished: FloatArray
    worker_indices: IntArray
    workers: list[tuple[str, int]]
    spans: list[Span]
    """In running time, without the pauses before resumes."""
    sample: Points
    failures: Failures
    group_size: int
    spreads: FloatArray
    """Of each whole group of consecutive points; 1 for uniform random ones."""
    sub_swarms: IntArray
    """When the point was proposed."""
    imported: int
    best_imported: ranking.Score
    pending: int
    new_run_command: Callable[[Mapping[str, Any]], str]
    """From settings as for `--set`."""

    @property
    def is_ask_and_tell(self) -> bool:
        return bool(self.config["objective"].get("python") == TOLD_BY_USER)

    @property
    def is_timed(self) -> bool:
        return bool(self.count and self.seconds)

    @property
    def is_sampled(self) -> bool:
        return len(self.sample) < self.count + self.imported

    @property
    def goal(self) -> str:
        return self.roles.goal.text

    @property
    def sign(self) -> float:
        """Times a value, this gives one to minimize."""
        return self.roles.sign

    @property
    def count(self) -> int:
        return len(self.values)

    @property
    def seconds(self) -> float:
        return self.spans[-1].ended if self.spans else 0.0

    @property
    def failed(self) -> BoolArray:
        return np.isnan(self.values)

    @property
    def feasible(self) -> BoolArray:
        feasible: BoolArray = self.violations == 0
        return feasible

    @cached_property
    def measure(self) -> tuple[str, FloatArray, float]:
        """The name, numbers and sign of what progress means: the violation, until it reaches 0."""
        if self.result["feasible"]:
            return "value", np.where(self.feasible, self.values, np.nan), self.sign
        return "violation", np.where(self.failed, np.nan, self.violations), 1.0

    def best_so_far(self, order: IntArray | slice = slice(None)) -> FloatArray:
        """Of `measure`, starting from the best imported row; NaN until there is one."""
        name, numbers, sign = self.measure
        start = ranking.violation(self.best_imported)
        if name == "value":
            start = np.where(start == 0, ranking.value(self.best_imported), np.nan)
        losses = np.fmin(sign * numbers[order], np.where(np.isinf(start), np.nan, start))
        return sign * np.fmin.accumulate(losses)

    @cached_property
    def importances(self) -> dict[tuple[str, str], Importance]:
        """By role and name: for the goal, and for the measured constraints that matter most."""
        if self.best is None or self.space.box.dim < 2:
            return {}
        sample, known = self.sample, self.roles.known
        measured = [each for each in self.constraints if each.name not in known]
        targets = {("goal", self.goal): sample.values} | {
            ("constraint", each.name): sample.margins[:, each.column]
            for each in measured[:MAX_EXPLAINED_CONSTRAINTS]
        }
        return {key: importance(self.space, sample.rows, y) for key, y in targets.items()}

    @cached_property
    def ranked_variables(self) -> list[int]:
        """The places of the free variables, by their importance for the goal and for the
        constraints that bind."""
        slack = {("constraint", each.name) for each in self.constraints if each.state == "met"}
        shares = [found.shares for key, found in self.importances.items() if key not in slack]
        free = [place for place, v in enumerate(self.space.variables) if v.low < v.high]
        return sorted(free, key=lambda place: -sum(own.get(place, 0.0) for own in shares))


def read_run(folder: Path) -> RunData:
    with RunReader(folder) as reader:
        spans, rounds = reader.spans(), reader.rounds()
        # The first pass also learns which constraints a valid evaluation has.
        tally, failures, done = reader.tally(), Failures(), 0
        group_size = max(reader.config["algorithm"].get("swarm_size") or 0, _SMALLEST_GROUP)
        spreads = _Spreads(group_size, reader.space.box.dim)
        names = tally.judge.constraint_names()
        empty = Points.none(len(reader.space.names), len(names))
        width = len(reader.space.names) + len(names) + len(tally.judge.other_outputs())
        sampler, counts = (
            Sampler(tally.imported + tally.count, width, empty),
            ConstraintCounts(names, tally.sign),
        )
        best_imported, pending = ranking.WORST, reader.pending()
        workers: dict[tuple[str, int], int] = defaultdict(count().__next__)
        columns = [np.empty((6, 0))]
        for page in reader.pages(by_id=True):
            verdict = tally.judge.verdict(page)
            points = _points(page, done, verdict, tally)
            done += page.count
            sampler.add(points)
            counts.add(points)
            if page.is_imported:
                scores = np.append(points.scores, best_imported)
                best_imported = scores[ranking.best_index(scores)]
                continue
            failures.add(tally.judge.explained(page, verdict))
            spreads.add(page.points)
            violations = ranking.violation(points.scores)
            places = zip(page.node.tolist(), page.worker.tolist(), strict=True)
            indices = [workers[place] for place in places]
            times = page.started, page.finished
            columns.append(np.array([page.ids, verdict.values, violations, *times, indices]))
    ids, values, violations, started, finished, worker_indices = np.hstack(columns)

    asked = [round_ for round_ in rounds if round_.size]
    first_ids = [round_.first_id for round_ in asked]
    sub_swarms = np.array([1, *(round_.sub_swarms for round_ in asked)])
    figures, seed = reader.meta.get("figures") or {}, reader.config["seed"]
    clock, sample = _RunningTime(spans), sampler.sample()
    scalars = [name for name in tally.judge.other_outputs() if sample.has(name)]
    scalars = [name for name in scalars if name != reader.roles.goal.name]
    return RunData(
        folder=folder,
        config=reader.config,
        space=reader.space,
        result=result_data(tally, reader.stop_reason, len(asked), seed, figures),
        objective_figures=figures,
        best=tally.best,
        roles=reader.roles,
        constraints=counts.constraints(sample),
        output_names=sorted(scalars, key=lambda name: name not in reader.roles.needed),
        warnings=tally.warnings(),
        values=values,
        violations=violations,
        started=clock.at(started),
        finished=clock.at(finished),
        worker_indices=worker_indices.astype(np.int64),
        workers=list(workers),
        spans=clock.spans,
        sample=sample,
        failures=failures,
        group_size=group_size,
        spreads=np.concatenate(spreads.parts),
        sub_swarms=sub_swarms[np.searchsorted(first_ids, ids, side="right")],
        imported=tally.imported,
        best_imported=best_imported,
        pending=len(pending.ids) if pending else 0,
        new_run_command=partial(new_run_command, reader),
    )


def _points(page: Evaluations, first: int, verdict: Verdict, tally: Tally) -> Points:
    return Points(
        indices=first + np.arange(page.count),
        ids=page.ids,
        rows=page.rows,
        values=verdict.values,
        scores=tally.scores(verdict),
        margins=tally.judge.by_constraint(verdict.margins),
        outputs=without_series(page.outputs),
    )


class _RunningTime:
    """Turns clock times into running time, which leaves out the pauses before resumes."""

    def __init__(self, spans: list[Span]) -> None:
        edges = np.cumsum([0.0, *(span.ended - span.started for span in spans)]).tolist()
        self.spans = [Span(edges[i], edges[i + 1], span.workers) for i, span in enumerate(spans)]
        self._wall = [moment for span in spans for moment in span[:2]] or [0.0]
        self._running = [moment for span in self.spans for moment in span[:2]] or [0.0]

    def at(self, unix_seconds: FloatArray) -> FloatArray:
        return np.interp(unix_seconds, self._wall, self._running)


class _Spreads:
    def __init__(self, group_size: int, dim: int) -> None:
        self.parts = [np.empty(0)]
        self._size = group_size
        self._rest = np.empty((0, dim))

    def add(self, points: FloatArray) -> None:
        points = np.concatenate([self._rest, points])
        whole = len(points) - len(points) % self._size
        groups = points[:whole].reshape(-1, self._size, points.shape[1])
        # A coordinate that is uniform on [-1, 1] has the variance 1/3.
        self.parts.append(np.sqrt(3 * groups.var(axis=1, ddof=1).mean(axis=1)))
        self._rest = points[whole:]
