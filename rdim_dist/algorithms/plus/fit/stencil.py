"""Central differences around the best fit, for the standard errors of a run that stops early."""

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Box

CHANGE = 0.25
"""Each step changes the residuals by this share of their size, to stand out from noise."""
SHORTEST, LONGEST = 1e-4, 0.02


class Stencil:
    def __init__(self, box: Box) -> None:
        self.points: list[FloatArray] = []
        """Those not yet proposed."""
        self._box = box
        self._centre = np.full(box.dim, np.inf)

    def move_to(self, centre: FloatArray, sensitivities: FloatArray) -> None:
        """Start over at `centre`, unless that is within the last stencil."""
        steps = CHANGE / np.fmax(np.fmin(sensitivities, CHANGE / SHORTEST), CHANGE / LONGEST)
        continuous = self._box.cells == 0
        if (np.abs(centre - self._centre) <= np.where(continuous, steps, 0.0)).all():
            return
        self._centre = centre
        moves = np.diag(steps)[continuous]
        points = self._box.snap(np.clip(centre + np.vstack([moves, -moves]), -1, 1))
        self.points = list(points)
