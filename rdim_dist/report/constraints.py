"""Which constraints hold the best point back."""

from typing import NamedTuple

import numpy as np

from rdim_dist.report.points import Points
from rdim_dist.report.trade_off import is_beyond
from rdim_dist.results.tally import Tally

AT_ITS_LIMIT = 0.01
"""As a share of the margin's usual size."""

_FIRST_POINTS = 100
_BEYOND_LUCK = 3
"""In standard deviations of a noisy value."""


class Constraint(NamedTuple):
    name: str
    column: int
    margin: float
    """At the best point: at most 0 when met."""
    broken: float
    """The share of the valid evaluations that broke it."""
    without: float | None
    """The best value of the points that break it alone, if that beats the best point."""
    holds_back: bool
    """A point that breaks it alone beats the best point, or would join the front."""
    is_at_limit: bool
    is_flag: bool
    """It is only true or false, so its margin means nothing."""

    @property
    def state(self) -> str:
        if self.margin > 0:
            return "violated"
        if self.holds_back:
            return "holds it back"
        return "at its limit" if self.is_at_limit else "met"


class ConstraintCounts:
    """Of every evaluation, page by page."""

    def __init__(self, names: list[str], sign: float) -> None:
        self._names = names
        self._sign = sign
        self._valid = 0
        self._broken = np.zeros(len(names))
        self._is_flag = np.ones(len(names), dtype=bool)
        self._least_without = np.full(len(names), np.inf)

    def add(self, page: Points) -> None:
        margins, losses = page.margins[page.valid], self._sign * page.values[page.valid]
        is_broken = margins > 0
        self._valid += len(losses)
        self._broken += is_broken.sum(axis=0)
        self._is_flag &= (np.abs(margins) == 1).all(axis=0)
        is_alone = is_broken & (is_broken.sum(axis=1, keepdims=True) == 1)
        least = np.where(is_alone, losses[:, None], np.inf).min(axis=0, initial=np.inf)
        self._least_without = np.minimum(self._least_without, least)

    def constraints(self, sample: Points, tally: Tally) -> list[Constraint]:
        """Those that matter most come first."""
        front, signs, estimate = tally.front, tally.judge.roles.signs, tally.estimate
        best = sample.take(sample.ids == (tally.best.id if tally.best else np.nan))
        if not len(best):
            return []
        # Later points gather at an active limit, so the first ones tell a margin's usual size.
        first = np.abs(sample.margins[sample.valid][:_FIRST_POINTS])
        usual = np.quantile(np.where(np.isfinite(first), first, 0.0), 0.75, axis=0, method="lower")
        to_beat = self._sign * best.values[0] if best.feasible[0] and not front else -np.inf
        if estimate is not None:
            to_beat -= _BEYOND_LUCK * estimate.error * estimate.repeats**0.5
        limits_front = np.zeros(len(self._names), dtype=bool)
        if front is not None:
            near_misses = sample.take((sample.margins > 0).sum(axis=1) == 1)
            beyond = is_beyond(front, signs * near_misses.goals)
            limits_front |= (near_misses.margins[beyond] > 0).any(axis=0)
        found = [
            Constraint(
                name=name,
                column=column,
                margin=margin,
                broken=float(self._broken[column] / self._valid),
                without=float(self._sign * least) if least < to_beat else None,
                holds_back=bool(least < to_beat or limits_front[column]),
                is_at_limit=bool(abs(margin) <= AT_ITS_LIMIT * usual[column]),
                is_flag=bool(self._is_flag[column]),
            )
            for column, (name, margin, least) in enumerate(
                zip(self._names, best.margins[0].tolist(), self._least_without, strict=True)
            )
            if not np.isnan(margin)
        ]
        states = ("violated", "holds it back", "at its limit", "met")
        return sorted(found, key=lambda constraint: states.index(constraint.state))
