"""A model of one output over the whole space, which knows how well it predicts.

A search crowds its points around the best one. Those would decide the kernel and flatter any test,
so both use only points that lie clearly apart.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.models.kernels import Kernel, LogNormal, Priors
from rdim_dist.models.likelihood import MOST_ROWS as MOST_SPREAD
from rdim_dist.models.likelihood import learn_kernel, negative_log_likelihood
from rdim_dist.models.process import MOST_ROWS, GaussianProcess, far_apart
from rdim_dist.problem.space import Box

FEWEST_POINTS = 4
PRIORS = Priors(length=LogNormal(1.5, 1.5, 0.02, 300.0), noise=LogNormal(1e-4, 4.0, 1e-8, 10.0))
"""Wider than a search's, so that a variable without effect can drop out."""
SPREAD_GAP, CROWD_GAP = 0.03, 0.001
"""The least root mean square difference, in ranges, of points that test the model and of any."""
_FOLDS = 4
_POINTS_PER_VARIABLE_TO_SKIP_FOLDS = 40
_SKEWED = 10.0
"""An output whose largest size is so many times its smallest may be modelled by its logarithm."""
_EVIDENCE_FOR_LOG = 3.0
_PROBES = 2000
_PAGE = 500


class Sites(NamedTuple):
    """Points of the box, ordered so that each lies as far as possible from those before it."""

    points: FloatArray
    rows: IntArray
    """Where each came from."""
    spread: int
    """So many of the first lie clearly apart."""
    volumes: FloatArray
    """For each of those, the share of the box that is nearest to it."""

    @classmethod
    def of(cls, points: FloatArray, box: Box) -> "Sites":
        width = 2 * box.dim**0.5
        rows = far_apart(points, MOST_ROWS, CROWD_GAP * width)
        spread = len(far_apart(points[rows[:MOST_SPREAD]], MOST_SPREAD, SPREAD_GAP * width))
        spread = max(spread, min(len(rows), FEWEST_POINTS))
        probes = box.snap(np.random.default_rng(0).uniform(-1, 1, (_PROBES, box.dim)))
        nearest = cdist(probes, points[rows[:spread]], "sqeuclidean").argmin(axis=1)
        counts = np.bincount(nearest, minlength=spread) + 0.1
        return cls(points[rows], rows, spread, counts / counts.sum())


class Surrogate:
    def __init__(self, sites: Sites, values: FloatArray, unordered: BoolArray) -> None:
        """`values` are finite, one for each of the sites, of which there are `FEWEST_POINTS`."""
        self.unordered = unordered
        self.points = sites.points[: sites.spread]
        self._unit = float(np.abs(values).max()) or 1.0
        values, self._sign = values / self._unit, 0.0
        targets, kernel = values, self._kernel(self.points, values[: sites.spread])
        sizes = np.abs(values)
        if abs(np.sign(values).sum()) == len(values) and sizes.min() * _SKEWED < 1:
            logs = np.log(sizes[: sites.spread])
            other = self._kernel(self.points, logs)
            plain = self._cost(kernel, self.points, values[: sites.spread])
            if self._cost(other, self.points, logs) + logs.sum() + _EVIDENCE_FOR_LOG < plain:
                targets, kernel, self._sign = np.log(sizes), other, float(np.sign(values[0]))
        self.targets, self.kernel = targets[: sites.spread], kernel
        self._model = GaussianProcess(sites.points, targets, kernel)

        # By their volumes, the points stand for the whole box and not for where the search went.
        predicted, expected = self._held_out()
        misses, volumes = np.abs(predicted - self.targets), sites.volumes
        variance = float(volumes @ (self.targets - volumes @ self.targets) ** 2)
        self.r2 = 1 - float(volumes @ misses**2) / variance if np.ptp(self.targets) else 1.0
        """On points that the model was not given, and on the log scale if `is_logarithmic`."""
        errors = self._values(predicted) - values[: sites.spread]
        self.error = self._unit * float(volumes @ errors**2) ** 0.5
        """The root mean square error on those, in the output's units."""
        ratios = misses / expected.clip(1e-150)
        tail = np.quantile(ratios, 0.95, weights=volumes, method="inverted_cdf")
        # The fewer points effectively stand for the box, the less their tail can be trusted.
        self._stretch = max(1.0, float(tail) / 2) * (1 + 2 * float(volumes @ volumes) ** 0.5)
        self._prior = GaussianProcess(self.points, self.targets, kernel).variance

    @property
    def is_logarithmic(self) -> bool:
        return bool(self._sign)

    def mean(self, points: FloatArray) -> FloatArray:
        pages = (self._model.mean(points[i : i + _PAGE]) for i in range(0, len(points), _PAGE))
        return self._unit * self._values(np.concatenate(list(pages)))

    def predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The likeliest value of a new evaluation at each point, and its standard deviation."""
        pages = [self._model.predict(points[i : i + _PAGE]) for i in range(0, len(points), _PAGE)]
        means, deviations = map(np.concatenate, zip(*pages, strict=True))
        # A crowd is easy to predict, which makes the variance of the whole model too small.
        variance = max(float(self._model.variance), 1e-300)
        shares = deviations**2 / variance + self.kernel.noise
        deviations = self._stretch * np.sqrt(shares * max(variance, float(self._prior)))
        values = self._values(means)
        if self._sign:
            # Two of these reach as far as two on the log scale do, on the long side.
            reach = np.abs(values) * np.expm1(np.minimum(2 * deviations, 50.0)) / 2
            deviations = np.minimum(reach, 2 * np.maximum(np.abs(values), 1.0))
        return self._unit * values, self._unit * deviations

    def evidence_for(self, coordinate: int) -> float:
        """How much more likely the points are with this coordinate than without, as a logarithm."""
        points = self.points.copy()
        points[:, coordinate] = 0.0
        other = learn_kernel(
            points,
            self.targets,
            unordered=self.unordered,
            priors=PRIORS,
            start=self.kernel,
            steps=12,
        )
        costs = (
            self._cost(other, points, self.targets),
            self._cost(self.kernel, self.points, self.targets),
        )
        return costs[0] - costs[1]

    def _kernel(self, points: FloatArray, targets: FloatArray) -> Kernel:
        return learn_kernel(points, targets, unordered=self.unordered, priors=PRIORS, steps=50)

    @staticmethod
    def _cost(kernel: Kernel, points: FloatArray, targets: FloatArray) -> float:
        return negative_log_likelihood(kernel, points, targets[:, None]).value

    def _values(self, targets: FloatArray) -> FloatArray:
        return self._sign * np.exp(np.minimum(targets, 50.0)) if self._sign else targets

    def _held_out(self) -> tuple[FloatArray, FloatArray]:
        """Each point's prediction from the others, and the error that is expected of it. Where
        points are few, the kernel too must be learnt without the point, or it would look good."""
        points, targets = self.points, self.targets
        count, dim = points.shape
        is_rich = count >= _POINTS_PER_VARIABLE_TO_SKIP_FOLDS * dim
        predicted, expected = np.empty(count), np.empty(count)
        for fold in range(1 if is_rich else _FOLDS):
            is_out = np.full(count, True) if is_rich else np.arange(count) % _FOLDS == fold
            kernel = self.kernel if is_rich else self._kernel(points[~is_out], targets[~is_out])
            residuals, deviations = GaussianProcess(points, targets, kernel).left_out()
            predicted[is_out], expected[is_out] = (targets - residuals)[is_out], deviations[is_out]
        return predicted, expected
