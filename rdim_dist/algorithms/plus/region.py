"""Where a local search samples: a Gaussian around its centre."""

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray
from rdim_dist.problem.space import Box

FIRST_WIDTH = 0.3
WIDTHS = (1e-15, 0.6)
LARGEST_AXIS_RATIO = 1e6
LARGEST_ROTATED_DIM = 50
FEWEST_CELLS_TO_ROTATE = 33


class Region:
    def __init__(self, box: Box) -> None:
        self.box = box
        self.centre: FloatArray = np.zeros(box.dim)
        self.width = FIRST_WIDTH
        self.metric = np.eye(box.dim)
        """Maps offsets to coordinates in which the objective is round. Its determinant is 1."""
        self.shape = np.eye(box.dim)
        """The inverse of the metric."""

    @property
    def learnable(self) -> BoolArray:
        """The entries of the metric that may change.

        Rounding would undo a slanted step in a coordinate with few values, and in many dimensions
        the data cannot pay for more than a scale for each.
        """
        box = self.box
        turns = (box.cells == 0) | ((box.cells >= FEWEST_CELLS_TO_ROTATE) & ~box.unordered)
        turns &= box.dim <= LARGEST_ROTATED_DIM
        entries: BoolArray = np.outer(turns, turns) | np.eye(box.dim, dtype=np.bool_)
        return entries

    @property
    def spreads(self) -> FloatArray:
        """The standard deviation of each coordinate."""
        spreads: FloatArray = self.width * np.linalg.norm(self.shape, axis=0)
        return spreads

    def widen(self, factor: float) -> None:
        self.width = float(np.clip(self.width * np.nan_to_num(factor, nan=1.0), *WIDTHS))

    def correct(self, correction: FloatArray) -> None:
        """Multiply a correction into the metric, and keep it symmetric and well-conditioned."""
        axes, scales, _ = np.linalg.svd(self.metric @ correction)
        scales = np.maximum(scales, scales[0] / LARGEST_AXIS_RATIO)
        scales /= np.exp(np.log(scales).mean())
        self.metric = (axes * scales) @ axes.T
        self.shape = (axes / scales) @ axes.T

    def distances(self, points: FloatArray) -> FloatArray:
        """From the centre, in the metric."""
        distances: FloatArray = np.linalg.norm((points - self.centre) @ self.metric, axis=1)
        return distances

    def legal(self, points: FloatArray) -> FloatArray:
        return self.box.snap(np.clip(points, -1.0, 1.0))
