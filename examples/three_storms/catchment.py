"""How rain becomes flow in a small catchment: the soil takes its part, and two stores drain."""

import numpy as np


def simulate(x, rain, wetness):
    """`rain` is a file with the rain of each hour in mm. `wetness` is how full the soil starts."""
    soil, quick, slow, flow = wetness * x["capacity"], 0.0, 0.0, []
    for amount in np.loadtxt(rain):
        runoff = amount * min(1.0, soil / x["capacity"])
        soil += amount - runoff
        quick = quick * np.exp(-1 / x["quick_hours"]) + x["quick_share"] * runoff
        slow = slow * np.exp(-1 / x["slow_hours"]) + (1 - x["quick_share"]) * runoff
        flow.append(quick / x["quick_hours"] + slow / x["slow_hours"])
    return {"hour": np.arange(len(flow)), "flow": flow}
