"""Monod's model: biomass grows on a substrate, and slows as that runs out."""

import numpy as np
from scipy.integrate import solve_ivp

START = (0.1, 10.0)
HOURS = np.linspace(0, 14, 141)


def simulate(params):
    """Both concentrations in g/l, on the model's own grid of hours."""

    def slope(_, state):
        biomass, substrate = state
        saturation = substrate / (params["half_saturation"] + abs(substrate))
        growth = params["max_growth"] * saturation * biomass
        return growth, -growth / params["biomass_yield"]

    solution = solve_ivp(slope, (0, HOURS[-1]), START, "LSODA", t_eval=HOURS, rtol=1e-8, atol=1e-10)
    if not solution.success:
        # The point is recorded as failed and the search goes on: no penalty value is needed.
        raise RuntimeError(solution.message)
    return {"hours": HOURS, "biomass": solution.y[0], "substrate": solution.y[1]}
