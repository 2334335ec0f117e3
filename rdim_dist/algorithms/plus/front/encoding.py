"""Points as the models see them: any two values of an unordered choice are equally far apart."""

import math

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

LONGEST_CODE = 16


class Encoding:
    """The ordered coordinates come first, unchanged. A code for each unordered one follows."""

    def __init__(self, box: Box, rng: np.random.Generator) -> None:
        self.ordered = np.flatnonzero(~box.unordered)
        self._codes = {
            int(column): _codes(int(box.cells[column]), rng)
            for column in np.flatnonzero(box.unordered)
        }
        self.dim = len(self.ordered) + sum(codes.shape[1] for codes in self._codes.values())

    def __call__(self, points: FloatArray) -> FloatArray:
        if not self._codes:
            return points
        features = [points[:, self.ordered]]
        for column, codes in self._codes.items():
            cells = ((points[:, column] + 1) / 2 * len(codes)).astype(int)
            features.append(codes[np.minimum(cells, len(codes) - 1)])
        return np.hstack(features)


def _codes(count: int, rng: np.random.Generator) -> FloatArray:
    """One-hot, or for many values random signs, which are about as far apart."""
    if count <= LONGEST_CODE:
        return 0.7 * np.eye(count)
    signs = np.where(rng.random((count, LONGEST_CODE)) < 0.5, -1.0, 1.0)
    return 0.7 * signs / math.sqrt(LONGEST_CODE)
