"""The recent steps of a search's centre, which show when it follows a valley."""

import numpy as np

from rdim_dist.algorithms.plus.value.region import Region
from rdim_dist.arrays import FloatArray

ALIGNED = 0.3
"""The mean cosine between successive steps above which they follow a valley."""


class Momentum:
    def __init__(self, dim: int) -> None:
        self._velocity = np.zeros(dim)
        self._alignment = 0.0

    def add(self, step: FloatArray, region: Region) -> None:
        step[region.choices] = 0.0
        old, new = region.offsets(region.centre + np.array([self._velocity, step]))
        cosine = old @ new / (np.linalg.norm(old) * np.linalg.norm(new) or 1.0)
        self._alignment = (self._alignment + cosine) / 2
        self._velocity = (self._velocity + step) / 2

    def leads(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Random offsets along the way ahead, from which the next model can step further."""
        lengths = rng.exponential(2.0, count) if self._alignment > ALIGNED else np.zeros(count)
        return np.outer(lengths, self._velocity)
