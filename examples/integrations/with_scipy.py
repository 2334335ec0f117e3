"""The least sheet metal for a can of one litre, through `scipy.optimize.minimize`."""

import numpy as np
from scipy.optimize import minimize

from rdim_dist.integrations import scipy_method


def metal(x, lid_thickness):
    radius, height = x
    return 2 * np.pi * radius * (height + lid_thickness * radius)


def spare_volume(x):
    radius, height = x
    return np.pi * radius**2 * height - 1000


result = minimize(
    metal,
    x0=[8.0, 20.0],
    args=(2.0,),
    method=scipy_method,
    bounds=[(2, 10), (5, 30)],
    constraints={"type": "ineq", "fun": spare_volume},
    # Without "backend", the evaluations are spread over all cores.
    options={"budget": 120, "seed": 1, "backend": "inline"},
)
print(f"radius {result.x[0]:.2f} cm, height {result.x[1]:.2f} cm")
