"""When each worker was busy."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.store.reader import Span


class RunningTime:
    """Turns clock times into running time, which leaves out the pauses before resumes."""

    def __init__(self, spans: list[Span]) -> None:
        edges = np.cumsum([0.0, *(span.ended - span.started for span in spans)]).tolist()
        self.spans = [Span(edges[i], edges[i + 1], span.workers) for i, span in enumerate(spans)]
        self._wall = [moment for span in spans for moment in span[:2]] or [0.0]
        self._running = [moment for span in self.spans for moment in span[:2]] or [0.0]

    def at(self, unix_seconds: FloatArray) -> FloatArray:
        return np.interp(unix_seconds, self._wall, self._running)


class Timeline(NamedTuple):
    """An entry for each call of the objective: an evaluation, or one case of it. Dropped results
    are among them, since their worker was not idle."""

    started: FloatArray
    finished: FloatArray
    failed: BoolArray
    worker_indices: IntArray
    workers: list[tuple[str, int]]
    """The node and the process of each."""

    @property
    def durations(self) -> FloatArray:
        return self.finished - self.started


class TimelineParts:
    def __init__(self) -> None:
        self._workers: dict[tuple[str, int], int] = {}
        self._parts = [np.empty((4, 0))]

    def add(
        self,
        started: Sequence[float],
        finished: Sequence[float],
        failed: Sequence[bool],
        workers: Sequence[tuple[str, int]],
    ) -> None:
        indices = [self._workers.setdefault(worker, len(self._workers)) for worker in workers]
        part = np.array([started, finished, failed, indices], dtype=np.float64)
        self._parts.append(part[:, ~np.isnan(part[0])])

    def timeline(self, clock: RunningTime) -> Timeline:
        started, finished, failed, indices = np.hstack(self._parts)
        times = clock.at(started), clock.at(finished)
        return Timeline(*times, failed > 0, indices.astype(np.int64), list(self._workers))
