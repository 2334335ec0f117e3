"""Reading a run's evaluations for the report.

A few numbers are kept of every evaluation, but the points of only a sample, so that a long run
with many variables fits in memory.
"""

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.outcomes.evaluations import COMPARISON, ESTIMATE, TRIED, Evaluations, Status
from rdim_dist.problem.outcomes.outputs import Column
from rdim_dist.report import trade_off
from rdim_dist.report.constraints import ConstraintCounts
from rdim_dist.report.failures import Failures
from rdim_dist.report.points import Points, Sampler
from rdim_dist.report.timeline import TimelineParts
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
        self.calls = TimelineParts()
        self._failed_on: set[tuple[int, str, int]] = set()
        """With cases: each failed point's id, and the worker of the case that failed."""
        self.best_imported = ranking.WORST
        self.imported_goals = [np.empty((0, goals))]
        self._own: list[dict[str, Column]] = []

    def add(self, page: Evaluations) -> None:
        judge = self.tally.judge
        page = judge.roles.without_unused_series(page)
        verdict = judge.verdict(page)
        if not page.is_imported:
            self._add_calls(page, verdict.values)
        if (kept := page.undropped()) is not page:
            if not kept.count:
                return
            page, verdict = kept, judge.verdict(kept)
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
        self.spreads.add(page.points[np.isin(page.purpose, ["", TRIED])])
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
            }
        )

    def _add_calls(self, page: Evaluations, values: FloatArray) -> None:
        failed = np.isnan(values) & ~np.isin(page.status, (Status.PRUNED, Status.DROPPED))
        workers = list(zip(page.node.tolist(), page.worker.tolist(), strict=True))
        if self.tally.judge.roles.cases is None:
            self.calls.add(page.started.tolist(), page.finished.tolist(), failed.tolist(), workers)
        else:
            self._failed_on |= {(page.ids.item(i), *workers[i]) for i in np.flatnonzero(failed)}

    def add_cases(self, times: list[tuple[int, float, float, str, int]]) -> None:
        if not times:
            return
        ids, started, finished, nodes, processes = zip(*sorted(times), strict=True)
        keys = zip(ids, nodes, processes, strict=True)
        # A point ends with the case that fails, which is therefore its last on that worker.
        last = {key: index for index, key in enumerate(keys) if key in self._failed_on}
        failed = np.isin(np.arange(len(ids)), [*last.values()]).tolist()
        self.calls.add(started, finished, failed, list(zip(nodes, processes, strict=True)))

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


def collect(reader: RunReader, tally: Tally) -> Collector:
    found = Collector(reader, tally)
    for page in reader.pages(by_id=True):
        found.add(page)
    found.add_cases(reader.case_times())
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
