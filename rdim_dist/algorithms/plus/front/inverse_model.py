"""The inverse model: from a place on the front back to the variables, by local regression."""

import numpy as np
from scipy.spatial.distance import cdist

from rdim_dist.arrays import FloatArray

MOST_NEIGHBOURS = 12


def predict(
    known: FloatArray, points: FloatArray, wanted: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """The variables in each `wanted` direction, given the `known` directions of `points`.

    Each comes from a linear fit to a random number of neighbours: few interpolate, and many
    average out the neighbours' own distance from the true front.
    """
    goals = known.shape[1]
    most = min(MOST_NEIGHBOURS, len(known))
    nearest = cdist(wanted, known).argpartition(np.arange(most), axis=1)[:, :most]
    counts = rng.integers(min(goals, most), most + 1, size=(len(wanted), 1))
    shares = (np.arange(most) < counts) / counts
    centres = np.einsum("ij,ijk->ik", shares, known[nearest])
    offsets = known[nearest] - centres[:, None]
    scatter = np.einsum("ij,ijk,ijl->ikl", shares, offsets, offsets)
    shift = wanted - centres
    # The ridge grows with the distance, which keeps an extrapolation near the data.
    ridge = 0.05 * (shift**2).sum(axis=1) + 1e-12
    solved = np.linalg.solve(scatter + ridge[:, None, None] * np.eye(goals), shift[..., None])
    weights = shares * (1 + (offsets @ solved)[..., 0])
    predicted: FloatArray = np.einsum("ij,ijk->ik", weights, points[nearest])
    return predicted
