"""Regression models: a weighted quadratic and the mean of a Gaussian process.

Both are linear in the targets, so one inverse serves any number of outputs and gives their
leave-one-out errors exactly (Dubrule, 1983). Targets and predictions have a column for each output.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rdim_dist.algorithms.plus.value.process import Kernel, covariances, invert
from rdim_dist.arrays import FloatArray

POINTS_PER_TERM = 1.1
WEIGHT_OF_WORST = 0.1


class Model(Protocol):
    def __call__(self, points: FloatArray) -> FloatArray: ...

    def with_slopes(self, point: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The outputs at one point, and a row of slopes for each."""


class Fitter(Protocol):
    """A kind of model, readied for one set of points."""

    def fit(self, targets: FloatArray) -> Model: ...

    def left_out(self, targets: FloatArray) -> FloatArray:
        """For each point, what the model fitted without it predicts there."""


@dataclass(frozen=True)
class Quadratic:
    constant: FloatArray
    linear: FloatArray
    quadratic: FloatArray

    def __call__(self, points: FloatArray) -> FloatArray:
        bends: FloatArray = np.einsum("kij,ij->ik", points @ self.quadratic, points)
        return self.constant + points @ self.linear.T + bends

    def with_slopes(self, point: FloatArray) -> tuple[FloatArray, FloatArray]:
        bend = self.quadratic @ point
        return self.constant + (self.linear + bend) @ point, self.linear + 2.0 * bend


@dataclass(frozen=True)
class ProcessMean:
    constant: FloatArray
    sites: FloatArray
    """In units of `length`."""
    weights: FloatArray
    length: float

    def __call__(self, points: FloatArray) -> FloatArray:
        return covariances(points / self.length, self.sites) @ self.weights + self.constant

    def with_slopes(self, point: FloatArray) -> tuple[FloatArray, FloatArray]:
        offsets = self.sites - point / self.length
        near = 1.0 / (1.0 + 0.5 * np.einsum("ij,ij->i", offsets, offsets))
        shares = self.weights.T * (near * near / self.length)
        return self.constant + near @ self.weights, shares @ offsets


@dataclass(frozen=True)
class Joined:
    """The outputs of several models, side by side."""

    models: list[Model]

    def __call__(self, points: FloatArray) -> FloatArray:
        return np.hstack([model(points) for model in self.models])

    def with_slopes(self, point: FloatArray) -> tuple[FloatArray, FloatArray]:
        outputs, slopes = zip(*(model.with_slopes(point) for model in self.models), strict=True)
        return np.concatenate(outputs), np.concatenate(slopes)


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
        weights = np.linspace(1.0, WEIGHT_OF_WORST, count) ** 2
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
            (self._to_coefficients @ targets).T, [1, dim + 1, 2 * dim + 1], axis=1
        )
        upper = np.zeros((len(constant), dim, dim))
        if squares.size:
            upper[:, np.arange(dim), np.arange(dim)] = squares
        if products.size:
            first, second = np.triu_indices(dim, 1)
            upper[:, first, second] = products
        return Quadratic(constant[:, 0], linear, (upper + upper.swapaxes(1, 2)) / 2)

    def left_out(self, targets: FloatArray) -> FloatArray:
        residuals = targets - self._terms @ (self._to_coefficients @ targets)
        predictions: FloatArray = targets - residuals / self._freedom[:, None]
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
        constant = self._to_constant @ targets
        weights = self._inverse @ (targets - constant)
        return ProcessMean(constant, self._sites, weights, self._length)

    def left_out(self, targets: FloatArray) -> FloatArray:
        predictions: FloatArray = targets - self.fit(targets).weights / self._precisions[:, None]
        return predictions

    def deviations(self, points: FloatArray, targets: FloatArray) -> FloatArray:
        """The standard deviation of one output at each point."""
        centred = targets - self._to_constant @ targets
        variance = centred @ self._inverse @ centred / len(targets)
        near = covariances(points / self._length, self._sites)
        unexplained = 1.0 - np.einsum("ij,ij->i", near @ self._inverse, near)
        deviations: FloatArray = np.sqrt(np.maximum(variance * unexplained, 0.0))
        return deviations
