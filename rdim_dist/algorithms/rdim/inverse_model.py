"""Equilibrium particles: samples of a model from the objectives back to the box (Eq. 12-14)."""

import numpy as np

from rdim_dist.algorithms.ranking import Scores, value, violation
from rdim_dist.arrays import FloatArray

NOISE = 1.0
"""The noise variance of the standardised process: scikit-learn's default, left untuned."""


def equilibrium_particles(
    references: FloatArray, scores: Scores, distances: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """Draw K samples from K reference particles, given fittest first.

    The samples may lie outside the box.
    """
    count, dim = references.shape
    objective_of = rng.integers(2, size=dim)
    samples = rng.standard_normal((count, dim))
    for number, objective in enumerate((_fitness(scores), -distances)):
        variables = objective_of == number
        inputs = _standardised(objective)
        margin = np.ptp(inputs) / 2
        queries = np.linspace(inputs.min() - margin, inputs.max() + margin, count)  # Eq. 13
        mean, deviation = predict(inputs, references[:, variables], queries)
        samples[:, variables] = mean + deviation * samples[:, variables]  # Eq. 14
    return samples


def predict(
    inputs: FloatArray, outputs: FloatArray, queries: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Predict each column of `outputs` at `queries`: a Gaussian process's mean and deviation.

    The kernel is a·b plus white noise, on standardised outputs. With a linear kernel the process is
    Bayesian regression on one slope, so all columns are solved at once and no matrix is inverted.
    """
    level = outputs.mean(axis=0)
    precision = inputs @ inputs + NOISE
    slopes = inputs @ (outputs - level) / precision
    variance = NOISE * (1.0 + queries**2 / precision)
    return level + np.outer(queries, slopes), np.outer(np.sqrt(variance), outputs.std(axis=0))


def _fitness(scores: Scores) -> FloatArray:
    """Return the values, or the ranks if failures or violated constraints decide the order."""
    if violation(scores).any():
        return np.arange(len(scores), dtype=np.float64)
    return value(scores)


def _standardised(numbers: FloatArray) -> FloatArray:
    # Dividing by the largest first keeps the squares from overflowing or vanishing.
    scaled = numbers / (np.abs(numbers).max() or 1.0)
    standardised: FloatArray = (scaled - scaled.mean()) / (scaled.std() or 1.0)
    return standardised
