"""How a search moves on rough ground, where its best point may be mere luck.

The centre becomes a weighted mean of the better points, and the width follows the length of the
path that the centre takes, as in an evolution strategy (Hansen and Ostermeier, 2001).
"""

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.plus.value.region import Region
from rdim_dist.arrays import FloatArray


def rank_weights(count: int) -> FloatArray:
    weights: FloatArray = np.log(count + 0.5) - np.log(np.arange(1, count + 1))
    weights /= weights.sum()
    return weights


class Recombination:
    def __init__(self, dim: int) -> None:
        self.path = np.zeros(dim)

    def step(
        self,
        region: Region,
        points: FloatArray,
        scores: ranking.Scores,
        predicted: ranking.Scores | None,
    ) -> None:
        """Points rank by their outcome and, where there is one, by the model's smoother view."""
        if len(points) < 2 or not ranking.better(scores, ranking.WORST).any():
            return
        ranks = ranking.order(scores).argsort()
        if predicted is not None:
            ranks += ranking.order(predicted).argsort()
        parents = points[ranks.argsort(kind="stable")[: len(points) // 2]]
        weights = rank_weights(len(parents))
        centre = weights @ parents
        centre[region.choices] = parents[0, region.choices]
        step = region.offsets(centre[None])[0, : len(self.path)]

        dim, mass = len(step), 1 / (weights @ weights)
        rate = (mass + 2) / (dim + mass + 5)
        self.path *= 1 - rate
        self.path += np.sqrt(rate * (2 - rate) * mass) * step / region.width
        excess = np.linalg.norm(self.path) / np.sqrt(dim - 0.5) - 1
        region.widen(np.exp(min(0.5, rate / (1 + rate) * excess)))
        region.centre = centre
