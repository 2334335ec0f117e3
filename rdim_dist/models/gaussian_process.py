"""Gaussian process regression with a length scale for each feature.

scikit-learn's builds an n × n × D array for each gradient, which would take most of the report's
time. Equations are those of Rasmussen and Williams, Gaussian Processes for Machine Learning.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from rdim_dist.arrays import FloatArray

_MAX_STEPS = 40


class GaussianProcess:
    """For features in [-1, 1], and targets of mean 0 and variance 1."""

    def __init__(self, features: FloatArray, targets: FloatArray) -> None:
        width = features.shape[1]
        start = np.log([1.0, 0.05, *[width**0.5] * width])
        bounds = np.log([(0.1, 100), (1e-3, 1), *[(0.1, 100)] * width])
        options = {"maxfun": _MAX_STEPS}
        found = minimize(loss, start, (features, targets), jac=True, bounds=bounds, options=options)
        signal, noise = np.exp(found.x[:2])
        self._lengths = np.exp(found.x[2:])
        self._scaled = features / self._lengths
        kernel = signal * _matern(self._scaled, self._scaled)[0] + noise * np.eye(len(targets))
        self._weights = signal * np.linalg.solve(kernel, targets)

    def predict(self, features: FloatArray) -> FloatArray:
        return np.asarray(_matern(features / self._lengths, self._scaled)[0] @ self._weights)


def loss(logs: FloatArray, features: FloatArray, targets: FloatArray) -> tuple[float, FloatArray]:
    """The negative log marginal likelihood (5.8) and its gradient (5.9), by the logarithms of the
    signal variance, the noise variance and the length scales.

    Both are divided by the number of points. The sum is so steep that the optimizer's first step
    would throw a length scale to its bound, where the gradient vanishes.
    """
    (signal, noise), scaled, count = np.exp(logs[:2]), features / np.exp(logs[2:]), len(targets)
    correlations, slopes = _matern(scaled, scaled)
    factor = cho_factor(signal * correlations + noise * np.eye(count))
    inverse = cho_solve(factor, np.eye(count))
    alpha = inverse @ targets
    value = targets @ alpha / 2 + np.log(factor[0].diagonal()).sum()

    weights = inverse - np.outer(alpha, alpha)
    by_variances = [signal * (weights * correlations).sum() / 2, noise * weights.trace() / 2]
    weights *= signal * slopes
    by_lengths = weights.sum(axis=0) @ scaled**2 - (weights @ scaled * scaled).sum(axis=0)
    return float(value / count), np.append(by_variances, by_lengths) / count


def _matern(first: FloatArray, second: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The Matérn 5/2 correlations (4.17), and -2 times their derivatives by squared distance."""
    squares = (first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1) - 2 * first @ second.T
    r = np.sqrt(5 * np.maximum(squares, 0.0))
    decay = np.exp(-r)
    return (1 + r + r**2 / 3) * decay, 5 / 3 * (1 + r) * decay
