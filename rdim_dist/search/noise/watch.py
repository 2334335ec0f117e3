"""Notices noise in a run that does not say `noisy`."""

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.problem.roles.judge import Judge
from rdim_dist.search.plan import Plan

MESSAGE = (
    "the values look noisy: points that lie very close differ about as much as points further "
    "apart. The best value is then partly luck. If the objective is random, set evaluation.noisy: "
    "true (noisy=True) to report the point that is really best, with an honest value."
)
_FIRST_LOOK, _LAST_LOOK = 100, 800
_FEWEST_PAIRS = 12


class NoiseWatch:
    """Looks each time the count of evaluations has doubled, and at the end of the budget."""

    def __init__(self, plan: Plan) -> None:
        # With either of these, `noisy` is refused.
        is_ruled_out = plan.roles.has_several_goals or plan.config.evaluation.cache
        self.is_over = plan.roles.is_noisy or is_ruled_out
        self._judge = Judge(plan.roles)
        self._budget = plan.config.stop.evaluations or _LAST_LOOK
        self._look_at = min(_FIRST_LOOK, self._budget)
        self._parts: list[tuple[FloatArray, FloatArray]] = []
        self._count = 0

    def add(self, evaluations: Evaluations) -> bool:
        """Returns True once at most."""
        points = self._judge.roles.space.encode(evaluations.rows)
        self._parts.append((points, self._judge.verdict(evaluations).values))
        self._count += evaluations.count
        if self._count < self._look_at:
            return False
        points, values = (
            np.concatenate(each)[-_LAST_LOOK:] for each in zip(*self._parts, strict=True)
        )
        is_noisy = looks_noisy(points[~np.isnan(values)], values[~np.isnan(values)])
        self._look_at = min(2 * self._count, self._budget)
        self.is_over = is_noisy or self._count >= min(self._budget, _LAST_LOOK)
        return is_noisy


def looks_noisy(points: FloatArray, values: FloatArray) -> bool:
    """Whether the variogram is flat at its near end, where a continuous function's falls to 0."""
    from scipy.spatial.distance import pdist

    if len(values) < _FEWEST_PAIRS:
        return False
    distances, differences = pdist(points), pdist(values[:, None], "cityblock")
    # Differences at the level of rounding, or of a solver's tolerance, mislead nobody.
    negligible = 1e-5 * np.subtract(*np.quantile(values, [0.9, 0.1])) + 1e-9 * np.abs(values).min()
    if np.count_nonzero(differences[distances == 0] > negligible) >= 2:
        return True
    count = max(_FEWEST_PAIRS, len(values) // 8)
    near = np.argpartition(distances, count)[:count]
    reach, jump = np.median(distances[near]), np.quantile(differences[near], 0.5)
    further = differences[(distances > 4 * reach) & (distances < 8 * reach)]
    if reach > 0.02 * np.sqrt(points.shape[1]) or len(further) < 4 * count:
        return False
    is_flat = jump > negligible and jump > 0.65 * np.median(further)
    return bool(is_flat and not _is_smooth_near_the_middle(points, values))


def _is_smooth_near_the_middle(points: FloatArray, values: FloatArray) -> bool:
    """A narrow valley has a flat variogram too, but a quadratic explains its values."""
    dim = points.shape[1]
    count = 3 * (dim + 1) * (dim + 2) // 4 + 10
    if count > len(values):
        return False
    offsets = points - np.median(points, axis=0)
    near = np.linalg.norm(offsets, axis=1).argsort()[:count]
    linear = np.column_stack([np.ones(count), offsets[near] / (np.abs(offsets[near]).max() or 1.0)])
    first, second = np.triu_indices(dim + 1)
    terms, rises = linear[:, first] * linear[:, second], values[near] - values[near].mean()
    rises /= np.abs(rises).max() or 1.0
    weights, _, rank, _ = np.linalg.lstsq(terms, rises)
    unexplained = ((rises - terms @ weights) ** 2).sum() / (count - rank)
    return bool(unexplained < 0.15 * rises.var())
