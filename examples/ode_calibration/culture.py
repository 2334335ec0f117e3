"""Monod's model: biomass grows on a substrate, and slows as that runs out."""

import numpy as np
from scipy.integrate import solve_ivp

START = (0.1, 10.0)


def simulate(hours, max_growth, half_saturation, biomass_yield):
    def slope(_, state):
        biomass, substrate = state
        growth = max_growth * biomass * substrate / (half_saturation + abs(substrate))
        return growth, -growth / biomass_yield

    solution = solve_ivp(slope, (0, hours[-1]), START, "LSODA", t_eval=hours, rtol=1e-6)
    if not solution.success:
        # The point is recorded as failed and the search goes on: no penalty value is needed.
        raise RuntimeError(solution.message)
    return solution.y.T


def misfit(params):
    """The root mean square error over both concentrations, in g/l."""
    data = np.loadtxt("measurements.csv", delimiter=",", skiprows=1)
    return np.sqrt(np.mean((simulate(data[:, 0], **params) - data[:, 1:]) ** 2))
