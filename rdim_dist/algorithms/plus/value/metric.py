"""Learns the metric, the length, the noise and the warp of a local Gaussian process.

Its kernel is the inverse quadratic, which is smooth enough to follow a curved valley.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from rdim_dist.arrays import BoolArray, FloatArray
from rdim_dist.models.kernels import Kernel, inverse_quadratic
from rdim_dist.models.likelihood import negative_log_likelihood

SCALE_PENALTY = 15.0
ROTATION_PENALTY = 30.0


class Hyperparameters(NamedTuple):
    length: float = 2.0
    """In units of the training points' typical distance from the centre."""
    noise: float = 1e-3
    warp: float = 1.0
    """The process models log(1 + warp·gap), which tends to the gap itself as this tends to 0."""

    def kernel(self, dim: int) -> Kernel:
        return Kernel(np.full(dim, self.length), self.noise, correlation=inverse_quadratic)


_RANGE = np.log([Hyperparameters(0.1, 1e-10, 1e-3), Hyperparameters(30.0, 3.0, 10.0)])
# Steps in the logarithms that change the likelihood about equally.
_UNITS = np.array(Hyperparameters(length=0.25, noise=2.0, warp=0.5))


def learn(
    points: FloatArray, gaps: FloatArray, start: Hyperparameters, free: BoolArray
) -> tuple[Hyperparameters, FloatArray]:
    """Likelier hyperparameters, and a matrix I + E by which to multiply the points.

    Only the `free` entries of E move, under a penalty on ‖E‖², so that the metric gathers its
    evidence over many calls.
    """
    unit = np.where(np.eye(len(free)), SCALE_PENALTY, ROTATION_PENALTY)[free] ** -0.5

    def unpack(vector: FloatArray) -> tuple[Hyperparameters, FloatArray]:
        correction = np.eye(len(free))
        correction[free] += unit * vector[3:]
        logs = np.clip(np.log(start) + _UNITS * vector[:3], *_RANGE)
        return Hyperparameters(*np.exp(logs).tolist()), correction

    def cost(vector: FloatArray) -> tuple[float, FloatArray]:
        tried, correction = unpack(vector)
        stretches, bent = np.log1p(tried.warp * gaps), gaps / (1.0 + tried.warp * gaps)
        warped = stretches / tried.warp
        fit = negative_log_likelihood(tried.kernel(len(free)), points @ correction, warped[:, None])
        by_log_warp = fit.by_targets[:, 0] @ (bent - warped) + tried.warp * bent.sum()
        by_logs = np.array([fit.by_logs[2:].sum(), fit.by_logs[0], by_log_warp])
        logs = np.log(start) + _UNITS * vector[:3]
        by_logs[np.where(by_logs > 0, logs <= _RANGE[0] + 1e-9, logs >= _RANGE[1] - 1e-9)] = 0.0
        by_entries = (points.T @ fit.by_sites)[free] * (unit / tried.length) + 2.0 * vector[3:]
        # The sum of the stretches is the Jacobian of the warp, without which it would flatten all.
        value = fit.value + stretches.sum() + vector[3:] @ vector[3:]
        return float(value), np.concatenate([_UNITS * by_logs, by_entries])

    options = {"maxfun": 5, "maxiter": 6, "maxls": 4}
    zero = np.zeros(3 + int(free.sum()))
    return unpack(minimize(cost, zero, jac=True, method="L-BFGS-B", options=options).x)
