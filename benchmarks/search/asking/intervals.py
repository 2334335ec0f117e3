"""How often 95% intervals hold the truth, over simulated data sets fitted with a rippled model.

python -m benchmarks.search.asking.intervals [DATA_SETS]
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import rdim_dist

TIMES, SIGMA = np.linspace(0, 6, 25), 0.05
TRUTH = {"height": 3.0, "rate": 0.7, "floor": 0.4}
BOUNDS = {"height": [0, 10], "rate": {"low": 0.05, "high": 5, "log": True}, "floor": [-1, 2]}


def smooth(height, rate, floor):
    return {
        "y": height * np.exp(-rate * TIMES) + floor,
        "at 8": height * np.exp(-rate * 8) + floor,
        "area": height / rate,
    }


def simulate(x):
    outputs = smooth(**x)
    ripple = np.sin(60 * outputs["y"] / SIGMA + np.arange(len(TIMES)))
    return outputs | {"y": outputs["y"] + 0.015 * SIGMA * ripple}


def holds_truth(seed, folder):
    """The noise is estimated from the residuals. A missing error counts as a miss."""
    true = smooth(**TRUTH)
    data = true["y"] + np.random.default_rng(seed).normal(0, SIGMA, len(TIMES))
    fit = rdim_dist.minimize(
        simulate, BOUNDS, 64, match={"y": data}, seed=seed, backend="inline", output=folder
    )
    reach = stats.t.ppf(0.975, len(TIMES) - len(TRUTH))
    found = {
        f"{name} ± t·stderr": abs(fit.x[name] - value) <= reach * fit.stderr[name]
        for name, value in TRUTH.items()
    }
    intervals = rdim_dist.evaluate(folder, simulate, at="uncertainty").intervals
    for name, value in true.items():
        low, high = intervals[name]
        found[f"{name}, from 50 draws"] = np.mean((low <= value) & (value <= high))
    return found


def main(count=200):
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        rows = [holds_truth(seed, Path(folder, str(seed))) for seed in range(int(count))]
    for name in rows[0]:
        print(f"{name}: {np.mean([row[name] for row in rows]):.1%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
