"""The final loss of a curve, from its point and from its loss at one step."""

from typing import NamedTuple

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.models.kernels import LogNormal, Priors

OPTIMISM = 0.5
"""In standard deviations of the forecast."""
_PRIORS = Priors(noise=LogNormal(0.01, 1.0, 1e-3, 1.0), trend=LogNormal.fixed(0.0))
_STEPS = 12
_SLOPE, _SLOPE_VARIANCE, _SLOPE_RANGE = 1.0, 0.1, (0.2, 1.5)
"""The prior of the slope, which few curves cannot pin down."""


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


class Forecast:
    """final = slope × loss so far + a Gaussian process over the box.

    Both losses are on a `_Scale`, on which curves that run in parallel have a slope of exactly 1.
    """

    def __init__(self, points: FloatArray, losses: FloatArray, finals: FloatArray) -> None:
        """From finished curves: their losses at the step, and at their ends."""
        from rdim_dist.models.likelihood import learn_kernel
        from rdim_dist.models.process import GaussianProcess

        leader = finals.argmin()
        self._early, self._late = _Scale.of(losses, leader), _Scale.of(finals, leader)
        early, late = self._early.compressed(losses), self._late.compressed(finals)
        rest = late - _SLOPE * early
        kernel = learn_kernel(points, rest, priors=_PRIORS, steps=_STEPS)
        both = GaussianProcess(points, np.column_stack([early, rest]), kernel)
        # Generalized least squares for the slope, with its prior as a ridge.
        squares, products = early @ both.weights
        ridge = max(float(rest.var()), 1e-12) / _SLOPE_VARIANCE
        self._slope = float(np.clip(_SLOPE + products / (squares + ridge), *_SLOPE_RANGE))
        self._process = both.with_targets(late - self._slope * early)

    def final(self, point: FloatArray, loss: float) -> float:
        early = self._early.compressed(np.array([loss]))
        return float(self._late.expanded(self._process.mean(point[None]) + self._slope * early)[0])

    def limits(self, points: FloatArray, gain: float) -> FloatArray:
        """The largest loss at which each point may still beat the best by `gain`."""
        offsets, spreads = self._process.predict(points)
        return self._early.expanded((OPTIMISM * spreads - offsets - gain) / self._slope)
