"""The trust region of a local search: a centre, a width and a metric."""

import math

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray
from rdim_dist.problem.space import Box

WIDTHS = (1e-15, 0.6)
LARGEST_AXIS_RATIO = 1e6
LARGEST_ROTATED_DIM = 50
FEWEST_CELLS_TO_ROTATE = 33
LONGEST_CODE = 12


def unordered(box: Box) -> BoolArray:
    """The choices whose order means nothing. Many numbers listed by size count as ordered."""
    is_choice: BoolArray = box.unordered & (box.cells > 2)
    is_choice[list(box.may_be_ordered)] &= box.cells[list(box.may_be_ordered)] <= LONGEST_CODE
    return is_choice


def _codes(cells: int, may_be_ordered: bool) -> FloatArray:
    """A row for each choice, all about as far apart as two uniform draws of a coordinate.

    They are one-hot, so that a quadratic can take them too. Many choices get random codes. Where
    the order may matter, half of the distance is along it, and the metric learns how much does.
    """
    if cells > LONGEST_CODE:
        codes = np.random.default_rng(cells).standard_normal((cells, LONGEST_CODE))
        return codes / math.sqrt(3 * LONGEST_CODE)
    codes = np.eye(cells) / math.sqrt(3)
    if may_be_ordered:
        codes = np.column_stack([codes, np.linspace(-1.0, 1.0, cells)]) / math.sqrt(2)
    return codes


class Region:
    """Distances are between features: the ordered coordinates, then a code for each choice."""

    def __init__(self, box: Box, centre: FloatArray, width: float) -> None:
        self.box = box
        self.centre = centre
        self.width = width
        is_choice = unordered(box)
        self.ordered, self.choices = np.flatnonzero(~is_choice), np.flatnonzero(is_choice)
        self._codes = [_codes(int(box.cells[i]), i in box.may_be_ordered) for i in self.choices]
        cells = box.cells[self.ordered]
        self.is_fine: BoolArray = (cells == 0) | (cells >= FEWEST_CELLS_TO_ROTATE)
        """For each ordered coordinate, whether it is continuous or nearly so."""
        self.is_coarse = not self.is_fine.any()
        """Whether every variable is a choice or has few values."""
        self.metric = np.eye(self.features(centre[None]).shape[1])
        """Maps offsets of features to coordinates in which the objective is round."""
        self.shape = np.eye(len(self.ordered))
        """The inverse of the metric on the ordered coordinates. Its determinant is 1."""

    @property
    def learnable(self) -> BoolArray:
        """The entries of the metric that may change. Rounding would undo a slanted step."""
        entries = np.eye(len(self.metric), dtype=np.bool_)
        # In many dimensions the data cannot pay for more than a scale for each.
        if len(self.metric) <= LARGEST_ROTATED_DIM:
            fine = np.flatnonzero(self.is_fine)
            entries[np.ix_(fine, fine)] = True
        return entries

    @property
    def spreads(self) -> FloatArray:
        """The standard deviation of each ordered coordinate."""
        spreads: FloatArray = self.width * np.linalg.norm(self.shape, axis=0)
        return spreads

    def features(self, points: FloatArray) -> FloatArray:
        if not self._codes:
            return points
        coded = [
            codes[np.minimum((column + 1) / 2 * len(codes), len(codes) - 1).astype(np.int64)]
            for codes, column in zip(self._codes, points.T[self.choices], strict=True)
        ]
        return np.hstack([points[:, self.ordered], *coded])

    def offsets(self, points: FloatArray, centre: FloatArray | None = None) -> FloatArray:
        """From the centre, or from that one, in the metric."""
        origin = self.features((self.centre if centre is None else centre)[None])
        return (self.features(points) - origin) @ self.metric

    def distances(self, points: FloatArray) -> FloatArray:
        """From the centre, in the unit of the width: a draw lies about one width away."""
        distances: FloatArray = np.linalg.norm(self.offsets(points), axis=1)
        return distances / float(np.sqrt(self.box.dim))

    def widen(self, factor: float) -> None:
        self.width = float(np.clip(self.width * np.nan_to_num(factor, nan=1.0), *WIDTHS))

    def correct(self, correction: FloatArray) -> None:
        """Multiply a correction into the metric, and keep it symmetric and well-conditioned."""
        axes, scales, _ = np.linalg.svd(self.metric @ correction)
        metric = (axes * np.maximum(scales, scales[0] / LARGEST_AXIS_RATIO)) @ axes.T
        count = len(self.ordered)
        size = count or len(metric)
        self.metric = metric / np.exp(np.linalg.slogdet(metric[:size, :size])[1] / size)
        self.shape = np.linalg.inv(self.metric[:count, :count])
        self.shape *= self.learnable[:count, :count]

    def legal(self, points: FloatArray) -> FloatArray:
        return self.box.snap(np.clip(points, -1.0, 1.0))
