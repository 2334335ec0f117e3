"""The best point and the counts of a run, kept in constant memory."""

from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.outcomes.evaluations import ESTIMATE, Evaluations, Pages, Status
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

    def __init__(self, roles: Roles, pages: Pages) -> None:
        """`pages` gives all rows so far. They are counted again if their meaning changes, as when
        the objective returns a constraint that the earlier ones lack."""
        self.judge = Judge(roles)
        self.sign = roles.sign
        self._pages = pages
        self._start()

    @classmethod
    def of(cls, reader: RunReader) -> "Tally":
        tally = cls(reader.roles, reader.pages)
        tally.recount()
        return tally

    def _start(self) -> None:
        self.count = 0
        self.failed = 0
        self.pruned = 0
        self.dropped: list[int] = []
        """Their ids. They are in `count` or `imported`, and in nothing else."""
        self.steps = 0
        self.imported = 0
        """Not in `count` or `failed`."""
        self.best: Best | None = None
        """With several goals and a feasible point: the most balanced point of the front."""
        self.front: Front | None = None
        self.estimate: Estimate | None = None
        """In a noisy run, once its last repeats are in. `best` is then their mean."""
        self.first_failure: Failure | None = None
        self._best_single: Best | None = None
        self._for_estimate: list[Evaluations] = []
        self._warnings: dict[str, None] = {}

    def add(self, *new: Evaluations) -> None:
        """These must be the last that `pages` gives."""
        if not all(map(self._add, new)):
            self._count_again()

    def recount(self, pages: Pages | None = None) -> None:
        """Forget all, and count the rows as they are now. From here on, `pages` gives them."""
        self.judge, self._pages = Judge(self.judge.roles), pages or self._pages
        self._count_again()

    def _count_again(self) -> None:
        # The judge keeps what it learns, so that one pass to the end settles the meaning.
        while True:
            self._start()
            if all([self._add(page) for page in self._pages()]):  # noqa: C419
                return

    def _add(self, evaluations: Evaluations) -> bool:
        """Returns whether the rows before these still mean what they did."""
        if evaluations.is_imported:
            self.imported += evaluations.count
        else:
            self.count += evaluations.count
        if (kept := evaluations.undropped()) is not evaluations:
            ids = evaluations.ids[evaluations.status == Status.DROPPED].tolist()
            self.dropped, evaluations = self.dropped + ids, kept
            if not kept.count:
                return True
        judge, version = self.judge, self.judge.version
        verdict = judge.verdict(evaluations)
        if judge.version != version and self.best is not None:
            return False
        if evaluations.has("warning") and len(self._warnings) < _MAX_WARNINGS:
            lines = (line for text in set(evaluations.warning) for line in text.splitlines())
            self._warnings |= dict.fromkeys(sorted(lines))
        if evaluations.has("steps"):
            self.steps += int(evaluations.steps.sum())
        if evaluations.has("purpose"):
            self._add_repeats(evaluations, verdict)
        if verdict.is_finite:
            self._rank(evaluations, verdict)
            return True

        has_no_value, is_pruned = np.isnan(verdict.values), evaluations.status == Status.PRUNED
        self.pruned += int(is_pruned.sum())
        if (failed := has_no_value & ~is_pruned).any():
            self._count_failures(evaluations.take(failed))
        if len(valid := np.flatnonzero(~has_no_value)):
            self._rank(evaluations.take(valid), verdict.take(valid))
        return True

    @property
    def since_progress(self) -> int:
        """How many of the run's evaluations came after the best one, or the front's newest."""
        best = self._best_single
        newest = self.front.ids.max() if self.front else best.id if best else -1
        newest = max(int(newest), -1)
        return self.count - 1 - newest - sum(id_ > newest for id_ in self.dropped)

    def has_reached(self, target: float | None) -> bool:
        if (best := self.best) is None or target is None:
            return False
        return best.violation == 0 and self.sign * best.value <= self.sign * target

    @property
    def all_failed(self) -> bool:
        """Of the run's own evaluations, if there are any."""
        return 0 < self.failed == self.count - sum(id_ >= 0 for id_ in self.dropped)

    def scores(self, verdict: Verdict) -> ranking.Scores:
        return ranking.score(self.sign * verdict.values, self.judge.relative(verdict.margins))

    def warnings(self) -> list[str]:
        """On what the objective returns."""
        return [*self._warnings][:_MAX_WARNINGS] + self.judge.warnings()

    def settle_for(self, row: FloatArray, violation: float) -> None:
        """Nothing meets the known constraints: report the closest point, which is not evaluated."""
        closest = Evaluations.one({}, ids=-1, rows=row[None])
        self.best = Best(-1, row, np.nan, violation, ranking.WORST, closest)

    def _rank(self, valid: Evaluations, verdict: Verdict) -> None:
        roles = self.judge.roles
        if verdict.goals is not None:
            feasible = np.flatnonzero(~(verdict.margins > 0).any(axis=1))
            if len(feasible):
                members = roles.without_unused_series(valid.take(feasible))
                new = Front.of(members, verdict.goals[feasible] * roles.signs)
                self.front = self.front.merged(new) if self.front else new
                self._choose_best()
                return
        best = self._best_single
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
        if best is None or best.score != score or found.id < best.id:
            self._best_single = found
            self._choose_best()

    def _add_repeats(self, evaluations: Evaluations, verdict: Verdict) -> None:
        if (is_used := (evaluations.purpose == ESTIMATE) & ~np.isnan(verdict.values)).any():
            new = self.judge.roles.without_unused_series(evaluations.take(is_used))
            self._for_estimate = [Evaluations.join([*self._for_estimate, new])]
            repeats = self._for_estimate[0]
            self.estimate = estimate(repeats, self.judge.verdict(repeats)) or self.estimate
            self._choose_best()

    def _choose_best(self) -> None:
        if self.estimate is not None:
            mean, value = self.estimate.mean, self.estimate.value
            score = self.scores(Verdict(np.array([value]), self.estimate.margins, False))[0]
            violation = float(ranking.violation(score))
            self.best = Best(mean.ids.item(), mean.rows[0], value, violation, score, mean)
            return
        if (front := self.front) is None:
            self.best = self._best_single
            return
        one, loss = front.members[front.balanced], front.losses[front.balanced, :1]
        score = ranking.score(loss, np.empty((1, 0)))[0]
        self.best = Best(one.ids.item(), one.rows[0], self.sign * loss.item(), 0.0, score, one)

    def _count_failures(self, failures: Evaluations) -> None:
        if failures.is_imported:
            for lacking in self.judge.lacking_constraints(failures):
                warning = f"imported rows that lack {lacking} are set aside: they cannot win."
                self._warnings[warning] = None
            return
        self.failed += failures.count
        index = int(failures.ids.argmin())
        if self.first_failure is None or failures.ids[index] < self.first_failure.id:
            one = failures.take(slice(index, index + 1))
            self.first_failure = Failure.at(self.judge.explained(one, self.judge.verdict(one)), 0)
