"""An objective may import its neighbours and open files by their relative names."""

import numpy as np
from geometry import distances


def mean_distance(x, towns):
    """How far the average inhabitant lives from the nearest depot, in km."""
    table = np.loadtxt(towns, delimiter=",", skiprows=1)
    nearest = distances(table[:, :2], x.reshape(-1, 2)).min(axis=1)
    return np.average(nearest, weights=table[:, 2])
