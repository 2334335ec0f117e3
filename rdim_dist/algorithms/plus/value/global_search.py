"""Bayesian optimization over the whole box: log expected improvement (Ament et al., 2023) plus the
log probability of meeting each constraint. A batch is filled by believing each prediction.
"""

from functools import partial

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import erfcx, log_ndtr

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.algorithms.plus.value import moves
from rdim_dist.algorithms.plus.value.global_model import Features, Fitter, GlobalModel, Output
from rdim_dist.algorithms.plus.value.region import Region
from rdim_dist.algorithms.plus.value.step import best_step
from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.models.process import far_apart
from rdim_dist.problem.space import Box

MOST_ROWS = 200
GAP = 1e-3
"""Finer detail than this is left to the local searches."""
CANDIDATES = 200
"""Of each kind."""
ATTITUDES = ((0.0, 1.0), (1.5, 0.0))
"""The optimism about the goal and the caution about the constraints with which steps are tried."""


class GlobalSearch:
    def __init__(self, box: Box, rng: np.random.Generator) -> None:
        features = Features(box)
        self.box, self.rng = features.box, rng
        self.archive = Archive.empty(box.dim)
        self.outcomes = 0
        self._steps = 0
        self._fitter = Fitter(features)

    def learn(self, news: Archive) -> None:
        self.archive = self.archive.extended(news).limited(5 * MOST_ROWS, _telling_rows)
        self.outcomes += news.size

    def propose(self, count: int, pending: FloatArray) -> FloatArray:
        """At most `count` points, none near one that is evaluated or pending."""
        rows, pending = (
            self.archive.rows(_telling_rows(self.archive, MOST_ROWS)),
            pending[-MOST_ROWS:],
        )
        try:
            model = self._fitter.fit(rows, pending, self.outcomes)
        except np.linalg.LinAlgError:
            model = None
        if model is None:
            return np.empty((0, self.box.dim))
        box, rng, size = self.box, self.rng, CANDIDATES + 4 * count
        pool = _Pool(model, np.vstack([self.archive.points, pending]), pending)
        pool.add(box.snap(rng.uniform(-1.0, 1.0, (size, box.dim))))
        pool.add(moves.around(box, rows.points[:8], 2 * size, rng))
        for _ in range(1 + count // 8):
            self._steps += 1
            optimism, caution = ATTITUDES[self._steps % len(ATTITUDES)]
            start = pool.leaders(1)[0] if optimism and len(pool.points) else rows.points[0]
            bounds = partial(model.bounds, optimism=optimism, caution=caution)
            step = best_step(bounds, Region(box, start, 0.2), reach=10.0, is_rough=True).point
            way = np.linspace(step, rows.points[0], 8, endpoint=False)
            pool.add(box.snap(np.where(box.unordered, step, way)))
        if len(pool.points):
            pool.add(moves.around(box, pool.leaders(8 + count), size, rng))
        return pool.take(count)


def _telling_rows(archive: Archive, most: int) -> IntArray:
    """Best first. Of too many, the best and those that cover the box."""
    rows = archive.spaced_rows(GAP, 4 * most)
    if len(rows) > most or archive.size > 4 * most:
        stride = 1 + archive.size // (10 * most)
        covering = stride * far_apart(archive.points[::stride], most // 2, GAP)
        rows = np.union1d(rows[: most // 2], covering)
    return rows[ranking.order(archive.scores[rows])]


class _Belief:
    """An output at the candidates, as one normal variable with the deviation unit·√share."""

    def __init__(self, output: Output, is_goal: bool) -> None:
        self.output, self.is_goal = output, is_goal
        self.means = self.units = self.shares = np.empty(0)
        self._whitened = np.empty((0, len(output.process.points)))

    def add(self, points: FloatArray) -> None:
        process, _, zero, formula = self.output
        means, whitened = process.mean_and_whitened(points)
        shares = process.kernel.variances(points) - np.einsum("ij,ij->i", whitened, whitened)
        shares, sizes = np.maximum(shares, 1e-14), np.sqrt(process.variance) + 1e-150
        if not self.is_goal:
            # The constraints of one group tend to move together, so the tightest speaks for all.
            mean, units = ((means - zero) / sizes).max(axis=1), np.ones(len(points))
        elif formula:
            mean, roots = self.output.pieces(means).max(axis=1), np.sqrt(shares)
            signs = np.random.default_rng(0).choice([-1.0, 1.0], (2, len(sizes)))
            draws = [means + np.outer(roots, sizes * each) for each in (*signs, *-signs)]
            changes = [self.output.pieces(draw).max(axis=1) - mean for draw in draws]
            units = np.median(np.abs(changes), axis=0) / roots + 1e-150
        else:
            mean, units = means[:, 0], np.full(len(points), sizes[0])
        self.means, self.units = np.append(self.means, mean), np.append(self.units, units)
        self.shares = np.append(self.shares, shares)
        self._whitened = np.vstack([self._whitened, whitened])

    def believe(self, points: FloatArray, index: int) -> None:
        kernel = self.output.process.kernel
        shared = kernel(points, points[[index]])[:, 0] - self._whitened @ self._whitened[index]
        shared /= np.sqrt(self.shares[index] + 1e-10)
        self.shares = np.maximum(self.shares - shared**2, 1e-14)
        self._whitened = np.column_stack([self._whitened, shared])


class _Pool:
    """Candidates, and what the model expects of them."""

    def __init__(self, model: GlobalModel, taken: FloatArray, pending: FloatArray) -> None:
        self.points = taken[:0]
        self._features, self._taken, self._best = model.features, taken, model.best
        self._least_gain = model.least_gain
        self._goal = _Belief(model.goal, is_goal=True)
        self._limits = [_Belief(limit, is_goal=False) for limit in model.limits]
        if len(pending):
            goals, margins = model.bounds(pending, 0.0, 0.0)
            self._best = goals.max(axis=1)[(margins <= 0).all(axis=1)].min(initial=self._best)

    def add(self, points: FloatArray) -> None:
        points = points[cdist(points, self._taken, "chebyshev").min(axis=1) >= GAP]
        self.points = np.vstack([self.points, points])
        for belief in (self._goal, *self._limits) if len(points) else ():
            belief.add(self._features(points))

    def leaders(self, count: int) -> FloatArray:
        return self.points[np.argsort(-self._acquisition(), kind="stable")[:count]]

    def take(self, count: int) -> FloatArray:
        chosen: list[int] = []
        features = self._features(self.points)
        is_open = np.ones(len(self.points), dtype=np.bool_)
        while len(chosen) < count and is_open.any():
            for belief in (self._goal, *self._limits) if chosen else ():
                belief.believe(features, chosen[-1])
            chosen.append(index := int(np.where(is_open, self._acquisition(), -np.inf).argmax()))
            is_open &= np.abs(self.points - self.points[index]).max(axis=1) >= GAP
            if all(limit.means[index] <= 0 for limit in self._limits):
                self._best = min(self._best, self._goal.means[index])
        return self.points[chosen]

    def _acquisition(self) -> FloatArray:
        logs, goal = np.zeros(len(self.points)), self._goal
        for limit in self._limits:
            noise = limit.output.process.kernel.noise
            logs += log_ndtr(-limit.means / np.sqrt(limit.shares + noise))
        if np.isfinite(self._best):
            gains = self._best - self._least_gain - goal.means
            deviations = goal.units * np.sqrt(goal.shares)
            logs += np.log(deviations) + log_improvement(gains / deviations)
        return np.nan_to_num(logs, nan=-1e300, neginf=-1e300)


def log_improvement(z: FloatArray) -> FloatArray:
    """The logarithm of E[max(z + N(0, 1), 0)], also far in the tail."""
    depths = np.minimum(np.abs(z), 1e4)
    tails = np.log1p(-depths * np.sqrt(np.pi / 2) * erfcx(depths / np.sqrt(2)))
    tails -= (z * z + np.log(2 * np.pi)) / 2
    logs: FloatArray = np.where(z > 0, np.log(np.abs(z) + np.exp(tails)), tails)
    return logs
