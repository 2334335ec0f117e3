"""Models of the objective and the constraints, chosen by how well they predict left-out points.

Both kinds are linear in the targets, so one inverse serves every output and gives its
leave-one-out errors exactly (Dubrule, 1983).
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rdim_dist.algorithms.plus.process import Kernel, covariances, invert
from rdim_dist.arrays import FloatArray

POINTS_PER_TERM = 1.1
WEIGHT_OF_WORST = 0.1
TIP_DEPTHS = (0.05, 0.25, 1.0)
"""Guesses at how far a pointed minimum lies below the best value, in median gaps."""


class Model(Protocol):
    def __call__(self, points: FloatArray) -> FloatArray: ...

    def with_slope(self, point: FloatArray) -> tuple[float, FloatArray]: ...


class Fitter(Protocol):
    """A kind of model, readied for one set of points."""

    def fit(self, targets: FloatArray) -> Model: ...

    def left_out(self, targets: FloatArray) -> FloatArray:
        """For each point, what the model fitted without it predicts there."""


@dataclass(frozen=True)
class Quadratic:
    constant: float
    linear: FloatArray
    quadratic: FloatArray

    def __call__(self, points: FloatArray) -> FloatArray:
        values: FloatArray = np.einsum("ij,ij->i", points @ self.quadratic + self.linear, points)
        return values + self.constant

    def with_slope(self, point: FloatArray) -> tuple[float, FloatArray]:
        bend = self.quadratic @ point
        return float(self.constant + (self.linear + bend) @ point), self.linear + 2.0 * bend


@dataclass(frozen=True)
class ProcessMean:
    constant: float
    sites: FloatArray
    """In units of `length`."""
    weights: FloatArray
    length: float

    def __call__(self, points: FloatArray) -> FloatArray:
        return covariances(points / self.length, self.sites) @ self.weights + self.constant

    def with_slope(self, point: FloatArray) -> tuple[float, FloatArray]:
        offsets = self.sites - point / self.length
        near = 1.0 / (1.0 + 0.5 * np.einsum("ij,ij->i", offsets, offsets))
        shares = near * self.weights
        return self.constant + float(shares.sum()), (near * shares) @ offsets / self.length


class PolynomialFitter:
    """Least squares on as many terms as the points allow. They come best first, and weigh so."""

    def __init__(self, points: FloatArray) -> None:
        count, self._dim = points.shape
        columns = [np.ones((count, 1)), points]
        if count > POINTS_PER_TERM * (2 * self._dim + 1):
            columns.append(points**2)
        if count > POINTS_PER_TERM * (self._dim + 1) * (self._dim + 2) / 2:
            first, second = np.triu_indices(self._dim, 1)
            columns.append(points[:, first] * points[:, second])
        self._terms = np.hstack(columns)
        weights = np.linspace(1.0, WEIGHT_OF_WORST, count)
        weighted = self._terms * weights[:, None]
        # A term that is all rounding error, as of a variable that never moved, must stay small.
        sizes = np.linalg.norm(weighted, axis=0) + 1e-9
        weighted /= sizes
        solved = invert(weighted.T @ weighted, 1e-11)[0] @ weighted.T
        self._freedom = np.maximum(1.0 - np.einsum("ij,ji->i", weighted, solved), 1e-12)
        self._to_coefficients = solved * weights / sizes[:, None]

    def fit(self, targets: FloatArray) -> Quadratic:
        dim = self._dim
        constant, linear, squares, products = np.split(
            self._to_coefficients @ targets, [1, dim + 1, 2 * dim + 1]
        )
        quadratic = np.diag(squares) if len(squares) else np.zeros((dim, dim))
        if len(products):
            quadratic[np.triu_indices(dim, 1)] = products
        return Quadratic(float(constant[0]), linear, (quadratic + quadratic.T) / 2)

    def left_out(self, targets: FloatArray) -> FloatArray:
        residuals = targets - self._terms @ (self._to_coefficients @ targets)
        predictions: FloatArray = targets - residuals / self._freedom
        return predictions


class ProcessFitter:
    """The Gaussian process, around a constant that is fitted with it."""

    def __init__(self, points: FloatArray, kernel: Kernel) -> None:
        self._length = kernel.length
        self._sites = points / kernel.length
        self._inverse, _ = invert(covariances(self._sites, self._sites), kernel.noise)
        totals = self._inverse.sum(axis=0)
        self._to_constant = totals / totals.sum()
        self._precisions = self._inverse.diagonal() - totals * self._to_constant

    def fit(self, targets: FloatArray) -> ProcessMean:
        constant = float(self._to_constant @ targets)
        weights = self._inverse @ (targets - constant)
        return ProcessMean(constant, self._sites, weights, self._length)

    def left_out(self, targets: FloatArray) -> FloatArray:
        predictions: FloatArray = targets - self.fit(targets).weights / self._precisions
        return predictions


def gaps(values: FloatArray) -> FloatArray:
    """How far each value is above the least, with the median gap as the unit."""
    above: FloatArray = values / 2 - values.min() / 2
    positive = np.sort(above[above > 0])
    if len(positive):
        above = np.minimum(above / positive[len(positive) // 2], 1e30)
    return above


def rank_correlation(first: FloatArray, second: FloatArray) -> float:
    """Spearman's, with tied values sharing a rank; 0 where either is constant."""
    ranks = []
    for values in (first, second):
        ordered = np.sort(values)
        twice = ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")
        ranks.append(twice - float(len(values)))
    size = np.sqrt((ranks[0] @ ranks[0]) * (ranks[1] @ ranks[1]))
    return float(ranks[0] @ ranks[1] / size) if size else 0.0


def of_objective(
    fitters: list[Fitter], gaps: FloatArray, warp: float, squares: bool
) -> tuple[list[Model], float]:
    """Models, by how well they order the better half of the points; and the first one's skill."""
    half = max(len(gaps) // 2, 8)
    scales = [gaps, np.log1p(warp * gaps)]
    if squares:
        # A root-mean-square error comes to a point at its minimum, where its square is smooth.
        scales += [gaps * (gaps + 2 * depth) for depth in TIP_DEPTHS]
    trials = [(fitter, targets) for fitter in fitters for targets in scales]
    skills = [rank_correlation(fitter.left_out(y)[:half], gaps[:half]) for fitter, y in trials]
    ranked = [trials[index] for index in np.argsort(np.negative(skills), kind="stable")]
    return [fitter.fit(targets) for fitter, targets in ranked], max(skills)


def of_constraint(fitters: list[Fitter], values: FloatArray) -> Model | None:
    """The model with the least typical error. It keeps the constraint's sign, but not its scale.

    None for a constraint that is met with room to spare, or always met and unpredictable, as is
    one on whose edge the engine has put every point.
    """
    sizes = np.abs(values)
    scaled = values / (np.quantile(sizes, 0.75) or sizes.max() or 1.0)
    scaled = np.clip(np.nan_to_num(scaled), -1e30, 1e30)
    if not np.ptp(scaled) or scaled.max() + 2 * np.ptp(scaled) < 0:
        return None
    squashed = np.arcsinh(scaled)
    trials = [(fitter, scaled, np.arcsinh(fitter.left_out(scaled))) for fitter in fitters]
    trials += [(fitter, squashed, fitter.left_out(squashed)) for fitter in fitters]
    errors = [np.abs(predicted - squashed).mean() for _, _, predicted in trials]
    if scaled.max() <= 0 and min(errors) > 0.5 * np.abs(squashed - squashed.mean()).mean():
        return None
    fitter, targets, _ = trials[int(np.argmin(errors))]
    return fitter.fit(targets)
