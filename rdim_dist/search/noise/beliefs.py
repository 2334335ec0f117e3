"""Which of the evaluated points is really the best, by Gaussian processes with noise."""

from typing import NamedTuple

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.models.kernels import Kernel, LogNormal, Priors
from rdim_dist.problem.space import Box

SAFETY = 2.0
"""The standard errors by which a point must meet a noisy constraint."""
_MODELLED = 200
_LEADERS = 10
_PRIORS = Priors(noise=LogNormal(0.1, 3.0, 1e-6, 100.0))
_LARGEST = 1e100


class _Measured(NamedTuple):
    """One output at the distinct points."""

    means: FloatArray
    sizes: IntArray
    noise_range: tuple[float, float]
    """An 80% confidence interval for the variance of one evaluation, from the repeats."""

    @classmethod
    def of(cls, values: FloatArray, groups: IntArray, firsts: IntArray) -> "_Measured":
        from scipy.special import chdtri

        # Counted from each point's first value, so that equal repeats show no noise at all.
        sizes, changes = np.bincount(groups), values - values[firsts][groups]
        shifts, freedom = np.bincount(groups, changes) / sizes, len(values) - len(sizes)
        squares = ((changes - shifts[groups]) ** 2).sum()
        low, high = squares / chdtri(freedom, [0.1, 0.9]) if freedom else (0.0, np.inf)
        return cls(values[firsts] + shifts, sizes, (low, high))

    def at(self, rows: IntArray) -> "_Measured":
        return self._replace(means=self.means[rows], sizes=self.sizes[rows])


class _Posterior:
    """What the smooth model misses is either noise, which repeats average out, or a real feature of
    the point. The repeats show how it divides."""

    def __init__(self, points: FloatArray, measured: _Measured, kernel: Kernel) -> None:
        from rdim_dist.models.process import GaussianProcess

        self._points, (observed, sizes, noise_range) = points, measured
        variance = GaussianProcess(points, observed, kernel, 1 / sizes).variance
        missed = max(float(variance) * kernel.noise, 1e-300)
        self.noise = float(np.clip(missed, *noise_range))
        rough, errors = max(missed - self.noise, 0.0), self.noise / sizes
        self._smooth = GaussianProcess(points, observed, kernel, (rough + errors) / missed, missed)
        self._pull = errors / (rough + errors)
        """How far each observed mean is moved towards the smooth model."""
        self._own_variances = (1 - self._pull) * errors
        self._observed = observed
        means, deviations = self._smooth.predict(points)
        self.means = observed + self._pull * (means - observed)
        self.variances = (self._pull * deviations) ** 2 + self._own_variances

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        smooth = self._smooth.sample(self._points, count, rng)
        own = np.sqrt(self._own_variances) * rng.standard_normal(smooth.shape)
        return self._observed + self._pull * (smooth - self._observed) + own


class Beliefs:
    """The first call settles the points to model and the kernels. Repeats refine the rest."""

    def __init__(self, box: Box) -> None:
        self._box = box
        self._modelled: list[bytes] = []
        self._kernels: dict[int, Kernel] = {}

    def choose(
        self,
        points: FloatArray,
        losses: FloatArray,
        margins: FloatArray,
        count: int,
        rng: np.random.Generator,
        final_repeats: int,
    ) -> IntArray:
        """Indices of `count` points by Thompson sampling, or with 0 of the best in the mean.

        The mean of `final_repeats` new evaluations will decide whether the winner is feasible.
        """
        unique, firsts, groups = np.unique(points, axis=0, return_index=True, return_inverse=True)
        losses = losses / (np.abs(losses).max() or 1.0)
        columns = (losses, *np.nan_to_num(margins).clip(-_LARGEST, _LARGEST).T)
        goal, *limits = (_Measured.of(column, groups.ravel(), firsts) for column in columns)
        rows = self._rows_to_model(unique, goal, limits)
        local = self._standardized(unique[rows])
        is_allowed = self._safest(local, [limit.at(rows) for limit in limits], final_repeats)
        belief = self._posterior(0, local, _without_outliers(goal.at(rows)))
        draws = belief.sample(count, rng) if count else belief.means[None]
        return np.asarray(firsts[rows[np.where(is_allowed, draws, np.inf).argmin(axis=1)]])

    def _rows_to_model(
        self, points: FloatArray, goal: _Measured, limits: list[_Measured]
    ) -> IntArray:
        """The leading points and their neighbours."""
        places = {point.tobytes(): row for row, point in enumerate(points)}
        violations = sum((limit.means.clip(0) for limit in limits), np.zeros(len(points)))
        rows = np.array([places.get(key, -1) for key in self._modelled], dtype=np.int64)
        if not len(rows) or (rows < 0).any() or violations[rows].min() > violations.min():
            leaders = np.lexsort([goal.means, violations])[:_LEADERS]
            distances = np.linalg.norm(points - np.median(points[leaders], axis=0), axis=1)
            distances[leaders] = -1
            rows = np.argsort(distances, kind="stable")[:_MODELLED]
            self._modelled, self._kernels = [point.tobytes() for point in points[rows]], {}
        return rows

    def _standardized(self, points: FloatArray) -> FloatArray:
        """With the spread of points that fill [-1, 1], for which the priors are made."""
        spreads = np.sqrt(3) * points.std(axis=0)
        return np.asarray((points - points.mean(axis=0)) / np.where(spreads > 0, spreads, 1.0))

    def _posterior(self, output: int, points: FloatArray, measured: _Measured) -> _Posterior:
        from rdim_dist.models.likelihood import learn_kernel

        if output not in self._kernels:
            self._kernels[output] = learn_kernel(
                points,
                measured.means,
                unordered=self._box.unordered,
                priors=_PRIORS,
                noise_factors=1 / measured.sizes,
            )
        return _Posterior(points, measured, self._kernels[output])

    def _safest(self, points: FloatArray, limits: list[_Measured], repeats: int) -> BoolArray:
        """The points that meet the constraints with `SAFETY` to spare, or else come closest."""
        expected, feared = np.zeros((2, len(points)))
        for output, limit in enumerate(limits, 1):
            margins, errors = limit.means, np.zeros(len(points))
            if limit.noise_range[1] > 0 and margins.max() > -SAFETY * margins.std():
                # Compressed far from the limit, where a few huge margins would set the scale.
                unit = 3 * float(np.median(np.abs(margins))) or 1.0
                compressed = limit._replace(means=unit * np.arcsinh(margins / unit))
                belief = self._posterior(output, points, compressed)
                margins = unit * np.sinh(belief.means / unit)
                errors = np.sqrt(belief.variances + belief.noise / repeats)
            expected += margins.clip(0)
            feared += (margins + SAFETY * errors).clip(0)
        feared[expected > expected.min()] = np.inf
        return np.asarray(feared == feared.min())


def _without_outliers(goal: _Measured) -> _Measured:
    """A few very poor points would otherwise set the scale for all."""
    lower, upper = np.quantile(goal.means, [0.25, 0.75])
    ceiling = upper + 3 * (upper - lower) if upper > lower else np.inf
    return goal._replace(means=np.minimum(goal.means, ceiling))
