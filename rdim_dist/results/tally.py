"""The best point and the counts of a run, kept in constant memory."""

from collections import defaultdict
from functools import reduce
from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.outcomes.evaluations import ESTIMATE, Evaluations, Status
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.judge import Judge, Verdict
from rdim_dist.results.estimate import Estimate, estimate
from rdim_dist.results.front import Front
from rdim_dist.store.reader import RunReader

_MAX_WARNINGS = 10


class Best(NamedTuple):
    id: int
    row: FloatArray
    value: float
    violation: float
    score: ranking.Score
    evaluation: Evaluations


class Failure(NamedTuple):
    id: int
    row: FloatArray
    status: Status
    cause: str
    detail: str

    @classmethod
    def at(cls, explained: Evaluations, index: int) -> "Failure":
        one = explained.take(slice(index, index + 1))
        status = Status(one.status.item())
        return cls(one.ids.item(), one.rows[0].copy(), status, one.cause[0], one.detail[0])


class Tally:
    """The same whatever the order of arrival: of equals, the lowest id counts."""

    def __init__(self, roles: Roles) -> None:
        self.judge = Judge(roles)
        self.sign = roles.sign
        self._undecided: list[Evaluations] = []
        """All so far, while the right length of a series may change, and with it any verdict."""
        self._start()

    @classmethod
    def of(cls, reader: RunReader) -> "Tally":
        tally = cls(reader.roles)
        for page in reader.pages():
            tally.add(page)
        return tally

    def _start(self) -> None:
        self.count = 0
        self.failed = 0
        self.pruned = 0
        self.steps = 0
        self.imported = 0
        """Not in `count` or `failed`."""
        self.best: Best | None = None
        """With several goals and a feasible point: the most balanced point of the front."""
        self.front: Front | None = None
        self.estimate: Estimate | None = None
        """In a noisy run, once its last repeats are in. `best` is then their mean."""
        self._for_estimate: list[Evaluations] = []
        self.first_failure: Failure | None = None
        self._warnings: dict[str, None] = {}
        # A constraint that comes back for the first time makes the evaluations without it invalid,
        # also earlier ones. So evaluations are ranked apart, by what they have returned.
        self._standings: defaultdict[tuple[str, ...], _Standing] = defaultdict(_Standing)

    def add(self, evaluations: Evaluations) -> Verdict:
        judge = self.judge
        demands = judge.demands
        verdict = judge.verdict(evaluations)
        if judge.demands > demands and self._undecided:
            earlier, self._undecided = self._undecided, []
            self._start()
            for each in earlier:
                self.add(each)
        elif judge.demands > demands:
            self._invalidate_earlier()
        if judge.matcher is not None and not judge.matcher.is_settled:
            self._undecided.append(evaluations)
        elif self._undecided:
            self._undecided = []
        if evaluations.is_imported:
            self.imported += evaluations.count
        else:
            self.count += evaluations.count
        if evaluations.has("warning") and len(self._warnings) < _MAX_WARNINGS:
            lines = (line for text in set(evaluations.warning) for line in text.splitlines())
            self._warnings |= dict.fromkeys(sorted(lines))
        if evaluations.has("steps"):
            self.steps += int(evaluations.steps.sum())
        if evaluations.has("purpose"):
            self._add_repeats(evaluations, verdict)
        if verdict.is_finite:
            self._rank(
                self._standings[judge.returned.present(evaluations.outputs)], evaluations, verdict
            )
            return verdict

        has_no_value, is_pruned = np.isnan(verdict.values), evaluations.status == Status.PRUNED
        self.pruned += int(is_pruned.sum())
        if (failed := has_no_value & ~is_pruned).any() and not evaluations.is_imported:
            self._count_failures(evaluations.take(failed), int(failed.sum()))
        for shape, rows in judge.returned.groups(evaluations.outputs, evaluations.count):
            if len(rows := rows[~has_no_value[rows]]):
                self._rank(self._standings[shape], evaluations.take(rows), verdict.take(rows))
        return verdict

    @property
    def since_progress(self) -> int:
        """How many of the run's evaluations came after the best one, or the front's newest."""
        best = self._best_single()
        newest = self.front.ids.max() if self.front else best.id if best else -1
        return self.count - 1 - max(int(newest), -1)

    def scores(self, verdict: Verdict) -> ranking.Scores:
        return ranking.score(self.sign * verdict.values, self.judge.relative(verdict.margins))

    def warnings(self) -> list[str]:
        """On what the objective returns."""
        return [*self._warnings][:_MAX_WARNINGS] + self.judge.warnings()

    def settle_for(self, row: FloatArray, violation: float) -> None:
        """Nothing meets the known constraints: report the closest point, which is not evaluated."""
        closest = Evaluations.one({}, ids=-1, rows=row[None])
        self.best = Best(-1, row, np.nan, violation, ranking.WORST, closest)

    def _rank(self, standing: "_Standing", valid: Evaluations, verdict: Verdict) -> None:
        standing.count_in(valid)
        if verdict.goals is not None:
            feasible = np.flatnonzero(~(verdict.margins > 0).any(axis=1))
            if len(feasible):
                new = Front.of(
                    valid.take(feasible), verdict.goals[feasible] * self.judge.roles.signs
                )
                standing.front = _merged(standing.front, new)
                self._choose_best()
                return
        best = standing.best
        if best is not None and not best.violation:
            # Most batches hold no better value, and cheap objectives spend their time here.
            values = verdict.values
            top = values.item(values.argmin() if self.sign > 0 else values.argmax())
            if self.sign * top > self.sign * best.value:
                return
        scores = self.scores(verdict)
        index = ranking.best_index(scores)
        score = scores[index]
        if best is not None and ranking.better(best.score, score):
            return
        if np.count_nonzero(equals := scores == score) > 1:
            index = int(np.flatnonzero(equals)[valid.ids[equals].argmin()])
        one = valid.take(slice(index, index + 1))
        violation = float(ranking.violation(scores)[index])
        found = Best(one.ids.item(), one.rows[0], verdict.values.item(index), violation, score, one)
        standing.best = _better(best, found)
        self._choose_best()

    def _add_repeats(self, evaluations: Evaluations, verdict: Verdict) -> None:
        if (is_used := (evaluations.purpose == ESTIMATE) & ~np.isnan(verdict.values)).any():
            self._for_estimate = [
                Evaluations.join([*self._for_estimate, evaluations.take(is_used)])
            ]
            repeats = self._for_estimate[0]
            self.estimate = estimate(repeats, self.judge.verdict(repeats)) or self.estimate
            self._choose_best()

    def _best_single(self) -> Best | None:
        return reduce(_better, (each.best for each in self._standings.values()), None)

    def _choose_best(self) -> None:
        if self.estimate is not None:
            mean, value = self.estimate.mean, self.estimate.value
            score = self.scores(Verdict(np.array([value]), self.estimate.margins, False))[0]
            violation = float(ranking.violation(score))
            self.best = Best(mean.ids.item(), mean.rows[0], value, violation, score, mean)
            return
        self.front = front = reduce(
            _merged, (each.front for each in self._standings.values()), None
        )
        if front is None:
            self.best = self._best_single()
            return
        one, loss = front.members[front.balanced], front.losses[front.balanced, :1]
        score = ranking.score(loss, np.empty((1, 0)))[0]
        self.best = Best(one.ids.item(), one.rows[0], self.sign * loss.item(), 0.0, score, one)

    def _count_failures(self, failures: Evaluations, count: int) -> None:
        self.failed += count
        index = int(failures.ids.argmin())
        if self.first_failure is None or failures.ids[index] < self.first_failure.id:
            one = failures.take(slice(index, index + 1))
            self.first_failure = Failure.at(self.judge.explained(one, self.judge.verdict(one)), 0)

    def _invalidate_earlier(self) -> None:
        for shape in list(self._standings):
            if lacking := self.judge.returned.lacking(shape):
                earlier = self._standings.pop(shape)
                if earlier.first is not None:
                    self._count_failures(earlier.first, earlier.count)
                if earlier.imported:
                    warning = f"imported rows that lack {lacking} are set aside: they cannot win."
                    self._warnings[warning] = None
        self._choose_best()


class _Standing:
    """Of some valid evaluations."""

    def __init__(self) -> None:
        self.count = 0
        self.imported = 0
        self.best: Best | None = None
        self.front: Front | None = None
        self.first: Evaluations | None = None
        self._first_id = np.inf

    def count_in(self, valid: Evaluations) -> None:
        if valid.is_imported:
            self.imported += valid.count
            return
        self.count += valid.count
        if self._first_id and (lowest := valid.ids.item(valid.ids.argmin())) < self._first_id:
            self.first, self._first_id = valid.take(valid.ids == lowest), lowest


def _merged(first: Front | None, second: Front | None) -> Front | None:
    return first.merged(second) if first and second else first or second


def _better(first: Best | None, second: Best | None) -> Best | None:
    if first is None or second is None:
        return first or second
    if first.score == second.score:
        return first if first.id < second.id else second
    return first if ranking.better(first.score, second.score) else second
