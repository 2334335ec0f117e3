"""The final loss of a curve, from its point and from its loss at one step."""

from typing import NamedTuple

import numpy as np

from rdim_dist.arrays import FloatArray

OPTIMISM = 0.5
"""In standard deviations of the forecast."""
_NUGGET = 0.01
_SLOPE, _SLOPE_VARIANCE, _SLOPE_RANGE = 1.0, 0.1, (0.2, 1.5)
"""The prior of the slope, which few curves cannot pin down."""
_MOST_TRIED_COORDINATES = 20


class _Scale(NamedTuple):
    """Losses counted from the leader's, without units, and compressed so that a curve that has
    diverged does not decide the fit."""

    origin: float
    unit: float

    @classmethod
    def of(cls, losses: FloatArray, leader: np.intp) -> "_Scale":
        gaps = np.abs(losses - losses[leader])
        return cls(losses[leader], 3 * (float(np.median(gaps)) or gaps.max() or 1.0))

    def compressed(self, losses: FloatArray) -> FloatArray:
        return np.arcsinh((losses - self.origin) / self.unit)

    def expanded(self, compressed: FloatArray) -> FloatArray:
        return np.asarray(self.origin + self.unit * np.sinh(compressed.clip(-100, 100)))


class _Fit(NamedTuple):
    cost: float
    """The negative log likelihood, up to constants."""
    lengths: FloatArray
    inverse: FloatArray
    slope: float
    mean: float
    weights: FloatArray
    variance: float


class Forecast:
    """final = slope × loss so far + a Gaussian process over the box.

    Both losses are on a `_Scale`, on which curves that run in parallel have a slope of exactly 1.
    """

    def __init__(self, points: FloatArray, losses: FloatArray, finals: FloatArray) -> None:
        """From finished curves: their losses at the step, and at their ends."""
        self._points, leader = points, finals.argmin()
        self._early, self._late = _Scale.of(losses, leader), _Scale.of(finals, leader)
        # Often one variable, such as a learning rate, decides how much is still to come.
        dim = points.shape[1]
        short = np.eye(dim)[: dim * (dim <= _MOST_TRIED_COORDINATES)]
        tried = [np.full(dim, np.sqrt(dim)), *np.where(short, 1.0, 3 * np.sqrt(dim))]
        early, late = self._early.compressed(losses), self._late.compressed(finals)
        self._fit = min((self._fitted(each, early, late) for each in tried), key=lambda f: f.cost)

    def final(self, point: FloatArray, loss: float) -> float:
        offset, _ = self._process_at(point[None])
        return float(
            self._late.expanded(offset + self._fit.slope * self._early.compressed(np.array(loss)))[
                0
            ]
        )

    def limits(self, points: FloatArray, gain: float) -> FloatArray:
        """The largest loss at which each point may still beat the best by `gain`."""
        offsets, spreads = self._process_at(points)
        return self._early.expanded((OPTIMISM * spreads - offsets - gain) / self._fit.slope)

    def _fitted(self, lengths: FloatArray, early: FloatArray, late: FloatArray) -> _Fit:
        """Generalized least squares for the slope and the mean."""
        count = len(early)
        inverse = np.linalg.inv(self._kernel(self._points, lengths) + _NUGGET * np.eye(count))
        basis = np.column_stack([np.ones(count), early])
        precision = max(float((late - _SLOPE * early).var()), 1e-12) / _SLOPE_VARIANCE
        gram = basis.T @ inverse @ basis + np.diag([0.0, precision])
        moments = basis.T @ inverse @ late + [0.0, precision * _SLOPE]
        slope = float(np.linalg.lstsq(gram, moments)[0][1].clip(*_SLOPE_RANGE))
        rest = late - slope * early
        mean = float((inverse @ rest).sum() / inverse.sum())
        weights = inverse @ (rest - mean)
        variance = max(float((rest - mean) @ weights) / count, 1e-12)
        cost = count * np.log(variance) - np.linalg.slogdet(inverse)[1]
        return _Fit(cost, lengths, np.asarray(inverse, np.float64), slope, mean, weights, variance)

    def _process_at(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The mean and the standard deviation."""
        fit = self._fit
        kernel = self._kernel(points, fit.lengths)
        unexplained = (1 - ((kernel @ fit.inverse) * kernel).sum(axis=1)).clip(0)
        return fit.mean + kernel @ fit.weights, np.sqrt(fit.variance * unexplained)

    def _kernel(self, points: FloatArray, lengths: FloatArray) -> FloatArray:
        """Matérn 3/2."""
        distances = np.sqrt(3 * (((points[:, None] - self._points) / lengths) ** 2).sum(axis=2))
        return np.asarray((1 + distances) * np.exp(-distances))
