"""The model-free phase: L-SHADE (Tanabe and Fukunaga, 2014), served in batches of any size.

Trials are bred and judged a generation at a time, so a small batch costs only a slice.
"""

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Told
from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.problem.space import Box

MEMORY = 6
ELITE = 0.11
ARCHIVE = 2.6
SIZE_PER_DIM = 18
FEWEST_GENERATIONS = 120
SMALLEST = 4


class Population:
    """Shrinks from its first size to its smallest over `span` evaluations."""

    def __init__(
        self, box: Box, batch: int, span: int, first_id: int, rng: np.random.Generator
    ) -> None:
        self.rng = rng
        self.span = span
        self.first_id = first_id
        self.smallest = max(SMALLEST, batch // 2)
        self.first_size = max(
            min(max(SIZE_PER_DIM * box.dim, 50), span // FEWEST_GENERATIONS), self.smallest, 12
        )
        self.points = rng.uniform(-1.0, 1.0, (self.first_size, box.dim))
        self.scores = np.full(self.first_size, ranking.WORST)
        self.names = np.arange(self.first_size)
        """Members keep their names, in ascending order, while others leave."""
        self.archive = np.empty((0, box.dim))
        self.memory = np.full((MEMORY, 2), 0.5)
        """Scale factors and crossover rates that worked."""
        self.generation = 0
        self.judged = 0
        self.queue = self.points.copy()
        self.arrived: list[tuple[IntArray, FloatArray, ranking.Scores]] = []
        # One row for each trial that is not judged yet, in order of id.
        self.trial_ids = first_id + self.names
        self.parents = self.names.copy()
        self.settings = np.full((self.first_size, 2), 0.5)
        self.bred = self.first_size

    def adopt(self, point: FloatArray, score: ranking.Score) -> None:
        """Make a point that is already paid for a member."""
        self.points[0], self.scores[0] = point, score

    def propose(self, count: int) -> FloatArray:
        while len(self.queue) < count:
            self._judge()
            self._breed()
        points, self.queue = self.queue[:count], self.queue[count:]
        return points.copy()

    def learn(self, told: Told) -> None:
        self.arrived.append((told.ids.copy(), told.points.copy(), told.scores.copy()))

    def _breed(self) -> None:
        """Queue one current-to-pbest/1/bin trial for each member."""
        rng, points = self.rng, self.points
        size, dim = points.shape
        settings = self.memory[rng.integers(MEMORY, size=size)]
        # A Cauchy draw that is conditioned on being positive, by inverting its distribution.
        lowest = np.arctan(-settings[:, 0] / 0.1)
        settings[:, 0] += 0.1 * np.tan(lowest + rng.random(size) * (np.pi / 2 - lowest))
        settings[:, 1] += 0.1 * rng.standard_normal(size)
        np.clip(settings, 0.0, 1.0, out=settings)

        members = np.arange(size)
        elite = ranking.order(self.scores)[: max(2, round(ELITE * size))]
        pool = np.concatenate([points, self.archive])
        steps = points[elite[rng.integers(len(elite), size=size)]] - points
        steps += points[(members + rng.integers(1, size, size=size)) % size]
        steps -= pool[(members + rng.integers(1, len(pool), size=size)) % len(pool)]
        crossed = rng.random((size, dim)) < settings[:, 1:]
        crossed[members, rng.integers(dim, size=size)] = True
        trials = points + settings[:, :1] * steps * crossed
        trials = np.where(np.abs(trials) > 1.0, (points + np.sign(trials)) / 2, trials)

        self.queue = np.concatenate([self.queue, trials])
        self.trial_ids = np.concatenate([self.trial_ids, self.first_id + self.bred + members])
        self.parents = np.concatenate([self.parents, self.names])
        self.settings = np.concatenate([self.settings, settings])
        self.bred += size

    def _judge(self) -> None:
        """Let the trials that came back replace their parents, learn from them, and shrink."""
        if not self.arrived:
            return
        ids, points, scores = map(np.concatenate, zip(*self.arrived, strict=True))
        self.arrived = []
        self.judged += len(ids)
        rows = self.trial_ids.searchsorted(ids)
        parents = np.minimum(self.names.searchsorted(self.parents[rows]), len(self.names) - 1)
        alive = self.names[parents] == self.parents[rows]
        old = self.scores[parents]
        won = alive & ranking.better(scores, old) & (old != ranking.WORST)
        if won.any():
            self._remember(self.settings[rows[won]], old[won], scores[won])
            self.archive = np.concatenate([self.archive, self.points[parents[won]]])

        # A parent may have several trials here, of which the best replaces it.
        kept = np.flatnonzero(alive & ~ranking.better(old, scores))
        kept = kept[ranking.order(scores[kept])]
        kept = kept[np.unique(parents[kept], return_index=True)[1]]
        self.points[parents[kept]], self.scores[parents[kept]] = points[kept], scores[kept]

        waiting = np.ones(len(self.trial_ids), dtype=np.bool_)
        waiting[rows] = False
        self.trial_ids, self.parents = self.trial_ids[waiting], self.parents[waiting]
        self.settings = self.settings[waiting]
        self._shrink()

    def _remember(self, settings: FloatArray, old: ranking.Scores, new: ranking.Scores) -> None:
        """Store the Lehmer means of the winning settings, weighted by what each gained."""
        with np.errstate(all="ignore"):
            gains = ranking.gain(old, new)
            weights = np.nan_to_num(gains / gains.max(), nan=1.0)
        means = weights @ settings**2 / np.maximum(weights @ settings, 1e-300)
        self.memory[self.generation % MEMORY] = means
        self.generation += 1

    def _shrink(self) -> None:
        left = max(0.0, 1.0 - self.judged / self.span)
        size = round(self.smallest + (self.first_size - self.smallest) * left)
        if size < len(self.names):
            kept = np.sort(ranking.order(self.scores)[:size])
            self.points, self.scores = self.points[kept], self.scores[kept]
            self.names = self.names[kept]
        if len(self.archive) > (room := round(ARCHIVE * size)):
            self.archive = self.archive[self.rng.permutation(len(self.archive))[:room]]
