"""Improve many points at once on the models, each along its direction and in its trust region."""

import numpy as np

from rdim_dist.algorithms.plus import moves
from rdim_dist.algorithms.plus.front.models import Models
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

STEPS = 15
SOFTNESS = (0.03, 0.3)
PENALTY = 30.0
REPAIRS = 3
CLEARANCE = 2e-3
"""How far inside a limit a repair aims, as a share of its typical size."""


def descend(
    box: Box,
    models: Models,
    starts: FloatArray,
    radii: FloatArray,
    targets: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    """Projected gradient steps of Barzilai-Borwein length on a smooth Chebyshev function.

    The function is a soft maximum of the goals, each divided by its entry in `targets`.
    """
    softness = moves.log_uniform(SOFTNESS, len(starts), rng)

    def cost(points: FloatArray) -> tuple[FloatArray, FloatArray]:
        goals, slopes = zip(*(model.with_slopes(points) for model in models.goals), strict=True)
        ratios = np.array(goals) / targets.T
        worst = ratios.max(axis=0)
        shares = np.exp((ratios - worst) / softness)
        total = shares.sum(axis=0)
        values = worst + softness * np.log(total)
        gradients = np.einsum("ki,kij->ij", shares / total / targets.T, np.array(slopes))
        for model in models.limits:
            margins, normals = model.with_slopes(points)
            excess = np.maximum(margins, 0)
            values += PENALTY * excess**2
            gradients += 2 * PENALTY * excess[:, None] * normals
        return values, gradients

    points = starts
    values, gradients = cost(points)
    rates = 0.3 * radii / (_lengths(gradients) + 1e-100)
    for _ in range(STEPS):
        offsets = np.clip(points - rates[:, None] * gradients, -1, 1) - starts
        trials = starts + offsets * np.minimum(1, radii / (_lengths(offsets) + 1e-100))[:, None]
        new_values, new_gradients = cost(trials)
        steps, better = trials - points, new_values < values
        bends = np.einsum("ij,ij->i", steps, new_gradients - gradients)
        secants = np.where(bends > 0, _lengths(steps) ** 2 / bends, 3 * rates)
        rates = np.where(better, secants, np.minimum(secants, rates / 3))
        points = np.where(better[:, None], trials, points)
        gradients = np.where(better[:, None], new_gradients, gradients)
        values = np.where(better, new_values, values)
    return box.snap(repair(models, points, radii))


def repair(models: Models, points: FloatArray, radii: FloatArray) -> FloatArray:
    """Newton steps to just inside each limit, as a penalty leaves its minimum just outside."""
    for model in models.limits * REPAIRS:
        margins, normals = model.with_slopes(points)
        normals[(np.abs(points) == 1) & (normals * points < 0)] = 0
        sizes = _lengths(normals) + 1e-100
        lengths = np.clip((margins + CLEARANCE) / sizes, 0, radii / 2)
        points = np.clip(points - (lengths / sizes)[:, None] * normals, -1, 1)
    return points


def _lengths(rows: FloatArray) -> FloatArray:
    lengths: FloatArray = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    return lengths
