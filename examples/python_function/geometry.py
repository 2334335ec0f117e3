import numpy as np


def distances(points, others):
    return np.linalg.norm(points[:, None] - others[None], axis=2)
