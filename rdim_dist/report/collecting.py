"""Reading a run's evaluations for the report.

A few numbers are kept of every evaluation, but the points of only a sample, so that a long run
with many variables fits in memory.
"""

from collections import defaultdict
from itertools import count

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.outcomes.evaluations import COMPARISON, ESTIMATE, Evaluations
from rdim_dist.problem.outcomes.outputs import Column
from rdim_dist.report import trade_off
from rdim_dist.report.constraints import ConstraintCounts
from rdim_dist.report.failures import Failures
from rdim_dist.report.points import Points, Sampler
from rdim_dist.results.tally import Tally
from rdim_dist.store.reader import RunReader

_SMALLEST_GROUP = 4
"""Fewer points say little of a spread."""


class Collector:
    """Takes pages in order of id, which `tally` has counted."""

    def __init__(self, reader: RunReader, tally: Tally) -> None:
        judge, space, goals = tally.judge, reader.space, len(reader.roles.goals)
        names = judge.constraint_names()
        self.tally = tally
        self.sampler = Sampler(
            count=reader.revision[0],
            width=len(space.names) + len(names) + len(judge.other_outputs()),
            empty=Points.none(len(space.names), goals, len(names)),
        )
        self.constraints = ConstraintCounts(names, tally.sign)
        self.failures = Failures()
        size = max(reader.config["algorithm"].get("swarm_size") or 0, _SMALLEST_GROUP)
        self.spreads = _Spreads(size, space.box.dim)
        self.workers: dict[tuple[str, int], int] = defaultdict(count().__next__)
        self.best_imported = ranking.WORST
        self.imported_goals = [np.empty((0, goals))]
        self._own: list[dict[str, Column]] = []

    def add(self, page: Evaluations) -> None:
        judge = self.tally.judge
        verdict = judge.verdict(page)
        points = Points.of(page, verdict, self.tally)
        self.sampler.add(points)
        self.constraints.add(points)
        if page.is_imported:
            scores = np.append(points.scores, self.best_imported)
            self.best_imported = scores[ranking.best_index(scores)]
            self.imported_goals.append(points.goals[points.feasible])
            return
        self.failures.add(judge.explained(page, verdict))
        is_repeat = np.isin(page.purpose, [COMPARISON, ESTIMATE])
        self.spreads.add(page.points[page.purpose == ""])
        places = zip(page.node.tolist(), page.worker.tolist(), strict=True)
        self._own.append(
            {
                "ids": page.ids,
                "goals": points.goals,
                "violations": ranking.violation(points.scores),
                "pruned": points.pruned,
                "steps": page.steps,
                "is_repeat": is_repeat,
                "started": page.started,
                "finished": page.finished,
                "worker_indices": np.array([self.workers[place] for place in places]),
            }
        )

    def column(self, name: str) -> Column:
        """Of the run's own evaluations."""
        return np.concatenate([part[name] for part in self._own] or [np.empty(0, dtype=bool)])

    def sample(self, reader: RunReader) -> Points:
        """With the best point and the front, and with scores that put the best point first."""
        tally, front = self.tally, self.tally.front
        ids = trade_off.spread_over(front, trade_off.MAX_KEPT).tolist() if front else []
        # Imported rows and the run's own are judged apart.
        wanted = [reader.evaluations_with(i for i in ids if (i < 0) == side) for side in (0, 1)]
        if tally.estimate is not None:
            wanted = [tally.estimate.mean]
        more = [Points.of(page, tally.judge.verdict(page), tally) for page in wanted if page]
        sample = self.sampler.sample(more)
        if front is not None:
            scale = trade_off.Scale.of(front, reader.roles.signs, sample)
            return trade_off.ranked(sample, front, scale)
        if tally.estimate is not None and tally.best is not None:
            return sample.led_by(tally.best.id, tally.best.value)
        return sample


def collect(reader: RunReader) -> Collector:
    found = Collector(reader, Tally.of(reader))
    for page in reader.pages(by_id=True):
        found.add(page)
    return found


class _Spreads:
    def __init__(self, group_size: int, dim: int) -> None:
        self.parts = [np.empty(0)]
        self.size = group_size
        self._rest = np.empty((0, dim))

    def add(self, points: FloatArray) -> None:
        points = np.concatenate([self._rest, points])
        whole = len(points) - len(points) % self.size
        groups = points[:whole].reshape(-1, self.size, points.shape[1])
        # A coordinate that is uniform on [-1, 1] has the variance 1/3.
        self.parts.append(np.sqrt(3 * groups.var(axis=1, ddof=1).mean(axis=1)))
        self._rest = points[whole:]
