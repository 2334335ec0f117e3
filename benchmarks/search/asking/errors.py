"""Standard errors on NIST's reference fits, with and without a solver's ripple.

python -m benchmarks.search.asking.errors FOLDER [SEED]

FOLDER holds NIST's .dat files, as does NIST_STRD in the source distribution of lmfit.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.optimize import curve_fit

import rdim_dist
from benchmarks.search.asking import nist

RIPPLE = 0.015
BUDGET_PER_VARIABLE = 60


def outputs(fit, ripple, seed):
    """The ripple's period is a tenth of sigma in the output, or 0.6 standard errors in x."""
    phases = np.arange(len(fit.data))
    waves = 10 * fit.generator(seed).normal(size=(len(phases), len(fit.start))) / fit.errors

    def simulate(x):
        y = fit.model(x)
        angles = 60 * y / fit.sigma if ripple == "in the output" else waves @ (x - fit.solution)
        return {"y": y + (ripple != "none") * RIPPLE * fit.sigma * np.sin(angles + phases)}

    return simulate


def misses(fit, ripple, seed):
    """The largest relative miss of a standard error, and that of the covariance against SciPy's,
    as a share of the product of the two errors."""
    result = rdim_dist.minimize(
        outputs(fit, ripple, seed),
        fit.bounds(seed),
        BUDGET_PER_VARIABLE * len(fit.start),
        x0=fit.start,
        match={"y": fit.data},
        seed=seed,
        backend="inline",
    )
    peer = curve_fit(lambda _, *x: fit.model(x), None, fit.data, fit.solution)[1]
    scale = np.sqrt(np.outer(peer.diagonal(), peer.diagonal()))
    covariance = np.abs((result.get("covariance", np.nan) - peer) / scale).max()
    return np.abs(result.stderr / fit.errors - 1).max(), covariance, result.message


def main(folder, seed=1):
    warnings.simplefilter("ignore")
    fits = nist.read(Path(folder))
    for ripple, tolerance in (("none", 0.1), ("in the output", 0.3), ("in the variables", 0.3)):
        found = {fit.name: misses(fit, ripple, int(seed)) for fit in fits}
        errors, covariances = np.array([each[:2] for each in found.values()]).T
        line = f"ripple {ripple}: all errors within {tolerance:.0%} on {sum(errors <= tolerance)}"
        line += f", the covariance too on {sum(covariances <= tolerance)}" * (ripple == "none")
        print(f"{line} of {len(fits)}", flush=True)
        for name, (miss, _, message) in found.items():
            if not miss <= tolerance:
                print(f"  {name}: off by {miss:.0%}. {message.partition('. ')[2][:130]}")


if __name__ == "__main__":
    main(*sys.argv[1:])
