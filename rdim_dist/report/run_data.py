"""All that the report needs of a run, from two passes over the store.

A few numbers are kept of every evaluation, but the points of only a sample, so that a long run
with many variables fits in memory.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.problem.space import Space
from rdim_dist.report.failures import Failures
from rdim_dist.store.reader import RunReader, Span
from rdim_dist.store.result import best_margins, result_data
from rdim_dist.store.tally import Best

MAX_SAMPLE = 3000
_MAX_SAMPLE_NUMBERS = 5_000_000
_SMALLEST_GROUP = 4
"""Fewer points say little of a spread."""


class Sample(NamedTuple):
    indices: IntArray
    rows: FloatArray


@dataclass(frozen=True)
class RunData:
    """Arrays have one entry an evaluation, in order of id. Times are seconds of running time."""

    folder: Path
    config: dict[str, Any]
    space: Space
    result: dict[str, Any]
    objective_figures: dict[str, float]
    """Such as a network's test loss."""
    best: Best | None
    goal: str
    direction: str
    margins: list[tuple[str, float]]
    """Of each constraint, by name, at the best point."""
    warnings: list[str]
    sign: float
    """Times a value, this gives one to minimize."""
    values: FloatArray
    violations: FloatArray
    """Infinite where the evaluation failed."""
    started: FloatArray
    finished: FloatArray
    worker_indices: IntArray
    workers: list[tuple[str, int]]
    spans: list[Span]
    """End to end, without the pauses before resumes."""
    sample: Sample
    failures: Failures
    group_size: int
    spreads: FloatArray
    """Of each whole group of consecutive points; 1 for uniform random ones."""
    sub_swarms: IntArray
    """When the point was proposed."""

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
        """Of `measure`; NaN until there is one."""
        _, numbers, sign = self.measure
        return sign * np.fmin.accumulate(sign * numbers[order])


def read_run(folder: Path) -> RunData:
    with RunReader(folder) as reader:
        spans, rounds = reader.spans(), reader.rounds()
        # The first pass also learns which constraints a valid evaluation has.
        tally, failures, done = reader.tally(), Failures(), 0
        group_size = max(reader.config["algorithm"].get("swarm_size") or 0, _SMALLEST_GROUP)
        spreads = _Spreads(group_size, reader.space.box.dim)
        sampler = _Sampler(len(reader.space.names))
        workers: dict[tuple[str, int], int] = defaultdict(count().__next__)
        columns = [np.empty((6, 0))]
        for page in reader.pages(by_id=True):
            sampler.add(done, page.rows)
            done += page.count
            verdict = tally.judge.verdict(page)
            failures.add(tally.judge.explained(page, verdict))
            spreads.add(page.points)
            violations = ranking.violation(tally.scores(verdict))
            places = zip(page.node.tolist(), page.worker.tolist(), strict=True)
            indices = [workers[place] for place in places]
            times = page.started, page.finished
            columns.append(np.array([page.ids, verdict.values, violations, *times, indices]))
    ids, values, violations, started, finished, worker_indices = np.hstack(columns)

    asked = [round_ for round_ in rounds if round_.size]
    first_ids = [round_.first_id for round_ in asked]
    sub_swarms = np.array([1, *(round_.sub_swarms for round_ in asked)])
    figures, seed = reader.meta.get("figures") or {}, reader.config["seed"]
    clock = _RunningTime(spans)
    return RunData(
        folder=folder,
        config=reader.config,
        space=reader.space,
        result=result_data(tally, reader.stop_reason, len(asked), seed, figures),
        objective_figures=figures,
        best=tally.best,
        goal=reader.roles.goal.text,
        direction=reader.roles.direction,
        margins=best_margins(tally),
        warnings=tally.warnings(),
        sign=tally.sign,
        values=values,
        violations=violations,
        started=clock.at(started),
        finished=clock.at(finished),
        worker_indices=worker_indices.astype(np.int64),
        workers=list(workers),
        spans=clock.spans,
        sample=sampler.sample(),
        failures=failures,
        group_size=group_size,
        spreads=np.concatenate(spreads.parts),
        sub_swarms=sub_swarms[np.searchsorted(first_ids, ids, side="right")],
    )


class _RunningTime:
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


class _Sampler:
    """A reservoir sample. Every k-th row could be the same few particles."""

    def __init__(self, width: int) -> None:
        self._size = min(MAX_SAMPLE, _MAX_SAMPLE_NUMBERS // width)
        self._rng = np.random.default_rng(0)
        self._highest_lot = 1.0
        self._parts = [(np.empty(0), np.empty(0, dtype=np.int64), np.empty((0, width)))]

    def add(self, first: int, rows: FloatArray) -> None:
        lots = self._rng.random(len(rows))
        kept = np.flatnonzero(lots < self._highest_lot)
        self._parts.append((lots[kept], first + kept, rows[kept]))
        if sum(len(part[0]) for part in self._parts) > 2 * self._size:
            self._thin_out()

    def sample(self) -> Sample:
        self._thin_out()
        return Sample(*self._parts[0][1:])

    def _thin_out(self) -> None:
        lots, indices, rows = map(np.concatenate, zip(*self._parts, strict=True))
        if len(lots) > self._size:
            self._highest_lot = np.partition(lots, self._size)[self._size]
        kept = lots < self._highest_lot
        self._parts = [(lots[kept], indices[kept], rows[kept])]
