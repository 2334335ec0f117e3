"""Tests of each algorithm against the reference: on one problem, and across them all."""

import math
import statistics
from collections import Counter
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import stats

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.ranking import Scores, better
from rdim_dist.arrays import FloatArray
from rdim_dist.study.results import ZERO_ERROR, Results

LEVEL = 0.05
_DIGITS = round(-math.log10(ZERO_ERROR))

Sign = Literal["−", "≈", "+", "?"]
"""Worse than the reference (−), no difference shown (≈), better (+), or too few runs (?)."""


class RankSum(NamedTuple):
    sign: Sign
    p: float | None


class SignedRank(NamedTuple):
    r_plus: float
    """The sum of ranks of the problems on which the reference has the better mean."""
    r_minus: float
    p: float
    smallest_p: float
    """What `p` would be if one side had won every problem that is not a tie."""


@dataclass(frozen=True)
class Comparison:
    rank_sums: dict[tuple[str, str], RankSum]
    """The tests by algorithm and problem, where the algorithm and the reference both have runs."""
    algorithms: list[str]
    """The algorithms with at least one run."""
    common: list[str]
    """The problems that all these algorithms have run. The fields below cover only those."""
    better_means: dict[str, tuple[int, int, int]]
    """On how many problems an algorithm's mean is worse than the reference's, equal, and better."""
    signed_ranks: dict[str, SignedRank]
    holm: dict[str, float]
    mean_ranks: dict[str, float]
    friedman_p: float | None

    def signs(self, algorithm: str) -> Counter[Sign]:
        return Counter(test.sign for key, test in self.rank_sums.items() if key[0] == algorithm)


def compare(results: Results) -> Comparison:
    losses = {
        (algorithm, problem): results.losses(algorithm, problem)
        for algorithm in results.algorithms
        for problem in results.problems
        if results.runs_of(algorithm, problem)
    }
    # Runs that reach the same optimum differ in their last digits, which must not affect ranks.
    for key, values in losses.items():
        if results.problems[key[1]].optimum is not None:
            losses[key] = np.array([round(value, _DIGITS) for value in values.tolist()])

    reference = results.algorithms[0]
    rank_sums = {
        (algorithm, problem): rank_sum(values, losses[reference, problem])
        for (algorithm, problem), values in losses.items()
        if algorithm != reference and (reference, problem) in losses
    }
    started = list(dict.fromkeys(algorithm for algorithm, _ in losses))
    common = [p for p in results.problems if all((a, p) in losses for a in started)]
    if reference not in started or len(started) < 2 or not common:
        return Comparison(rank_sums, started, [], {}, {}, {}, {}, None)

    means = np.array([[_mean_score(losses[a, p]) for p in common] for a in started])
    gaps = {name: _gaps(row, means[0]) for name, row in zip(started[1:], means[1:], strict=True)}
    better_means = {
        name: (int((gap > 0).sum()), int((gap == 0).sum()), int((gap < 0).sum()))
        for name, gap in gaps.items()
    }
    signed_ranks = {name: signed_rank(gap) for name, gap in gaps.items()}
    adjusted = dict(zip(gaps, holm([test.p for test in signed_ranks.values()]), strict=True))
    ranks = stats.rankdata(better(means[None], means[:, None]).sum(axis=1), axis=0)
    mean_ranks = dict(zip(started, ranks.mean(axis=1).tolist(), strict=True))
    return Comparison(
        rank_sums,
        started,
        common,
        better_means,
        signed_ranks,
        adjusted,
        mean_ranks,
        _friedman(ranks),
    )


def rank_sum(losses: FloatArray, reference: FloatArray) -> RankSum:
    """Wilcoxon's rank-sum test, two-sided."""
    if 2 / math.comb(len(losses) + len(reference), len(losses)) >= LEVEL:
        return RankSum("?", None)
    ranks = stats.rankdata(np.concatenate([losses, reference]))
    if np.ptp(ranks) == 0:
        return RankSum("≈", 1.0)
    test = stats.mannwhitneyu(ranks[: len(losses)], ranks[len(losses) :])
    if test.pvalue >= LEVEL:
        return RankSum("≈", float(test.pvalue))
    is_worse = test.statistic > len(losses) * len(reference) / 2
    return RankSum("−" if is_worse else "+", float(test.pvalue))


def signed_rank(gaps: FloatArray) -> SignedRank:
    """Wilcoxon's signed-rank test, two-sided, without the ties."""
    gaps = gaps[gaps != 0]
    if not len(gaps):
        return SignedRank(0.0, 0.0, 1.0, 1.0)
    ranks = np.sign(gaps) * stats.rankdata(np.abs(gaps))
    p = float(stats.wilcoxon(ranks).pvalue) if len(ranks) > 1 else 1.0
    r_plus, r_minus = ranks[ranks > 0].sum(), abs(ranks[ranks < 0].sum())
    return SignedRank(float(r_plus), float(r_minus), p, 2.0 ** (1 - len(ranks)))


def holm(p_values: list[float]) -> list[float]:
    """Holm's step-down correction, in the order given."""
    rising = np.argsort(p_values)
    adjusted = np.empty(len(rising))
    factors = np.arange(len(rising), 0, -1)
    adjusted[rising] = np.maximum.accumulate(np.array(p_values)[rising] * factors)
    return [min(float(p), 1.0) for p in adjusted]


def _mean_score(losses: FloatArray) -> complex:
    """Return a score as in `ranking`: first the share of runs without a value, then the mean."""
    valid = losses[np.isfinite(losses)].tolist()
    # This mean is exact, so equal losses have equal means whatever their number and order.
    mean, failed = statistics.mean(valid) if valid else 0.0, 1 - len(valid) / len(losses)
    return complex(ranking.score(np.array([mean]), np.array([[failed]]))[0])


def _gaps(means: Scores, reference: Scores) -> FloatArray:
    """Return how much worse each mean is. More failed runs outweigh any difference in value."""
    more_failed = ranking.violation(means) - ranking.violation(reference)
    return np.where(
        more_failed,
        np.copysign(np.inf, more_failed),
        ranking.value(means) / 2 - ranking.value(reference) / 2,
    )


def _friedman(ranks: FloatArray) -> float | None:
    algorithms, problems = ranks.shape
    if algorithms < 3 or problems < 2:
        return None
    if not np.ptp(ranks, axis=0).any():
        return 1.0
    return float(stats.friedmanchisquare(*ranks).pvalue)
