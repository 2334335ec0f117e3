"""Models of the objective and the constraints, chosen by how well they predict left-out points.

All are linear in the targets, so one inverse serves every output and gives its leave-one-out
errors exactly (Dubrule, 1983).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms.plus.parts import Parts
from rdim_dist.algorithms.plus.process import Kernel, invert, matern
from rdim_dist.arrays import FloatArray

SPARE = 1.1
LAST_WEIGHT = 0.1
WARP_Q = 0.5
TOP = 0.5
WARPS = (0, 1)


@dataclass(frozen=True)
class Model:
    """constant + x·linear + x·quadratic·x + the kernel's covariances with `sites` · weights."""

    constant: float
    linear: FloatArray
    quadratic: FloatArray
    sites: FloatArray
    weights: FloatArray
    length: float

    def __call__(self, points: FloatArray) -> FloatArray:
        values: FloatArray = np.einsum("ij,ij->i", points @ self.quadratic + self.linear, points)
        if len(self.sites):
            values += matern(points, self.sites, self.length)[0] @ self.weights
        return values + self.constant

    def with_slope(self, point: FloatArray) -> tuple[float, FloatArray]:
        bend = self.quadratic @ point
        value = self.constant + (self.linear + bend) @ point
        slope = self.linear + 2.0 * bend
        if len(self.sites):
            offsets = self.sites - point
            squares = np.einsum("ij,ij->i", offsets, offsets) * (5.0 / self.length**2)
            distances = np.sqrt(squares)
            decay = np.exp(-distances) * self.weights
            pulls = (1.0 + distances) * decay
            value += pulls.sum() + squares @ decay / 3
            slope += (5 / 3 / self.length**2) * (pulls @ offsets)
        return float(value), slope


class Smoother(NamedTuple):
    """A kind of model, readied for one set of points."""

    points: FloatArray
    to_coefficients: FloatArray
    to_weights: FloatArray
    length: float
    """0 for a polynomial alone."""

    def left_out(self, targets: FloatArray) -> FloatArray:
        """For each point, what the model fitted without it predicts there."""
        errors = self.to_weights @ targets / np.maximum(self.to_weights.diagonal(), 1e-300)
        return targets - errors

    def fit(self, targets: FloatArray) -> Model:
        dim = self.points.shape[1]
        coefficients = self.to_coefficients @ targets
        linear, quadratic = np.zeros(dim), np.zeros((dim, dim))
        if len(coefficients) > 1:
            linear = coefficients[1 : dim + 1]
        if len(coefficients) > dim + 1:
            np.fill_diagonal(quadratic, coefficients[dim + 1 : 2 * dim + 1])
        if len(coefficients) > 2 * dim + 1:
            quadratic[np.triu_indices(dim, 1)] = coefficients[2 * dim + 1 :]
            quadratic = (quadratic + quadratic.T) / 2
        sites = self.points if self.length else self.points[:0]
        weights = self.to_weights @ targets
        return Model(float(coefficients[0]), linear, quadratic, sites, weights, self.length)


def _terms(points: FloatArray) -> FloatArray:
    """Constant, linear, square and cross terms, as far as the number of points allows."""
    count, dim = points.shape
    terms = [np.ones((count, 1))]
    if count > SPARE * (dim + 1):
        terms.append(points)
    if count > SPARE * (2 * dim + 1):
        terms.append(points**2)
    if count > SPARE * (dim + 1) * (dim + 2) / 2:
        first, second = np.triu_indices(dim, 1)
        terms.append(points[:, first] * points[:, second])
    return np.hstack(terms)


def _smoother(
    points: FloatArray, terms: FloatArray, precision: FloatArray, length: float
) -> Smoother:
    """Generalized least squares on the terms, with residuals of the given inverse covariance."""
    weighted = terms.T @ precision if length else terms.T * precision.diagonal()
    normal = weighted @ terms
    sizes = np.sqrt(np.abs(normal.diagonal())) + 1e-100
    sizes = np.outer(sizes, sizes)
    to_coefficients = (invert(normal / sizes, 1e-11)[0] / sizes) @ weighted
    return Smoother(points, to_coefficients, precision - weighted.T @ to_coefficients, length)


def smoothers(points: FloatArray, kernel: Kernel, parts: Parts) -> list[Smoother]:
    """The kinds of model that can be fitted to these points, which are sorted from the best."""
    terms = _terms(points)
    kinds = []
    if parts.polynomial:
        kinds.append((terms, np.diag(np.linspace(1.0, LAST_WEIGHT, len(points)) ** 2), 0.0))
    if parts.process:
        precision, _ = invert(matern(points, points, kernel.length)[0], kernel.noise)
        kinds.append((terms[:, :1], precision, kernel.length))
        if parts.kriging:
            kinds.append((terms, precision, kernel.length))
    ready = []
    for kind in kinds:
        try:
            ready.append(_smoother(points, *kind))
        except np.linalg.LinAlgError:
            continue
    return ready


def gaps(values: FloatArray) -> FloatArray:
    """How far each value is above the least, with the median gap as the unit."""
    above = values / 2 - values.min() / 2
    positive = np.sort(above[above > 0])
    if not len(positive):
        return above
    return np.minimum(above / positive[int(len(positive) * WARP_Q)], 1e30)


def warp(gap: FloatArray, kind: int) -> FloatArray:
    if kind == 2:
        return np.log(gap + 0.1)
    if kind == 3:
        return (gap + 0.5) ** 2
    return np.log1p(gap) if kind else gap


def rank_correlation(first: FloatArray, second: FloatArray) -> float:
    """Spearman's, with tied values sharing a rank; 0 where either is constant."""
    ranks = []
    for values in (first, second):
        ordered = np.sort(values)
        twice = ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")
        ranks.append(twice - float(len(values)))
    size = np.sqrt((ranks[0] @ ranks[0]) * (ranks[1] @ ranks[1]))
    return float(ranks[0] @ ranks[1] / size) if size else 0.0


def best_of_values(kinds: list[Smoother], values: FloatArray) -> tuple[Model, float]:
    """The model that best orders the better half of the points, and its rank correlation."""
    gap = gaps(values)
    half = max(int(len(values) * TOP), min(len(values), 8))
    trials = [(kind, warp(gap, w)) for kind in kinds for w in WARPS]
    skills = [rank_correlation(kind.left_out(y)[:half], gap[:half]) for kind, y in trials]
    best = int(np.argmax(skills))
    kind, targets = trials[best]
    global LAST
    LAST = best
    return kind.fit(targets), skills[best]


def best_of_constraint(kinds: list[Smoother], values: FloatArray) -> Model:
    """The model with the least typical error. It keeps the constraint's sign, but not its scale."""
    targets = values / (np.median(np.abs(values)) or np.abs(values).max() or 1.0)
    trials = [(kind, y) for kind in kinds for y in (targets, np.arcsinh(targets))]
    errors = [np.median(np.abs(kind.left_out(y) - y)) for kind, y in trials]
    kind, targets = trials[int(np.argmin(errors))]
    return kind.fit(targets)
