"""Equilibrium particles: samples of a model from the objectives back to the box (Eq. 12-14).

Each way of drawing them takes the K reference particles, fittest first, and their 2 × K objectives.
It returns K samples, which may lie outside the box.
"""

import numpy as np

from rdim_dist.algorithms.ranking import Scores, value, violation
from rdim_dist.arrays import FloatArray

NOISE = 1.0
"""The noise variance of the standardised process: scikit-learn's default, left untuned."""
REDRAWN = 3
"""The variables that a group models: L of IM-MOEA (Cheng, Jin, Narukawa and Sendhoff, 2015)."""


def objectives_of(scores: Scores, distances: FloatArray) -> FloatArray:
    """Return Eq. 8 and 9 up to scale. Ranks replace the values if violations decide the order."""
    fitness = np.arange(len(scores)) if violation(scores).any() else value(scores)
    return np.array([fitness, -distances])


def by_groups(
    references: FloatArray, objectives: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """Split the particles between the objectives, and redraw a few variables of each group."""
    samples = references.copy()
    count, dim = references.shape
    groups = np.array_split(rng.permutation(count), 2)
    for group, objective in zip(groups, objectives, strict=True):
        if len(group) > 1:
            entries = np.ix_(group, rng.permutation(dim)[:REDRAWN])
            inputs, outputs = _standardised(objective[group]), references[entries]  # Eq. 12
            mean, _ = predict(inputs, outputs, _queries(inputs, 1.0))  # Eq. 13
            noise = np.sqrt(NOISE) * outputs.std(axis=0)
            samples[entries] = mean + noise * rng.standard_normal(mean.shape)  # Eq. 14
    return samples


def all_variables(
    references: FloatArray, objectives: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """Split the variables between the objectives, and redraw each from the prediction."""
    objective_of = rng.integers(2, size=references.shape[1])
    samples = rng.standard_normal(references.shape)
    for number, objective in enumerate(objectives):
        variables, inputs = objective_of == number, _standardised(objective)
        mean, deviation = predict(inputs, references[:, variables], _queries(inputs, 0.5))
        samples[:, variables] = mean + deviation * samples[:, variables]
    return samples


def copies(references: FloatArray, objectives: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Redraw nothing: the control that shows what the model adds."""
    return references.copy()


READINGS = {"groups": by_groups, "all-variables": all_variables, "copies": copies}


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


def _queries(inputs: FloatArray, widening: float) -> FloatArray:
    """Spread as many values over the inputs' range, widened by that share on each side."""
    margin = widening * np.ptp(inputs)
    queries: FloatArray = np.linspace(inputs.min() - margin, inputs.max() + margin, len(inputs))
    return queries


def _standardised(numbers: FloatArray) -> FloatArray:
    # Dividing by the largest first keeps the squares from overflowing or vanishing.
    scaled = numbers / (np.abs(numbers).max() or 1.0)
    standardised: FloatArray = (scaled - scaled.mean()) / (scaled.std() or 1.0)
    return standardised
