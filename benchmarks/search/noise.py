"""What `noisy` does to the reported point, and how often two errors cover the true value.

python -m benchmarks.search.noise [SEEDS]
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import rdim_dist
from benchmarks.support.rows import Rows, our_version

RESULTS = Path(__file__).parent / "results"


def sphere(z):
    return float(z @ z)


def rosenbrock(z):
    return float(np.sum(100 * (z[1:] - z[:-1] ** 2 - 2 * z[:-1]) ** 2 + z[:-1] ** 2)) / 100


# The function, its dimension, the budget, and a measurement of its value.
CASES = {
    "Sphere, D = 3, σ = 10": (sphere, 3, 200, lambda f, rng: f + rng.normal(0, 10)),
    "Sphere, D = 8, σ = 1": (sphere, 8, 200, lambda f, rng: f + rng.normal(0, 1)),
    "Rosenbrock, D = 4, heavy tails": (rosenbrock, 4, 120, lambda f, rng: f + rng.standard_t(3)),
    "Sphere + 1, D = 5, σ = 30%": (
        lambda z: sphere(z) + 1,
        5,
        120,
        lambda f, rng: f * rng.normal(1, 0.3),
    ),
}


def one_run(name, seed, noisy):
    function, dim, budget, measure = CASES[name]
    optimum = np.random.default_rng(seed).uniform(-3, 3, dim)

    def objective(x, seed):
        return measure(function(x - optimum), np.random.default_rng(seed))

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = rdim_dist.minimize(
            objective,
            [(-5, 5)] * dim,
            budget,
            noisy=noisy,
            seed=seed,
            pass_seed=True,
            backend="inline",
        )
    true = function(result.x - optimum)
    is_warned = any("look noisy" in str(warning.message) for warning in caught)
    is_covered = noisy and abs(result.fun - true) <= 2 * result.fun_error
    return {"true": true, "bias": result.fun - true, "flag": bool(is_covered or is_warned)}


def main(seeds=10):
    print("| Case | True value | Bias | Warned | With noisy: true value | Bias | Covered |")
    rows = Rows(RESULTS, "noise", our_version("rdim-plus"))
    for name in CASES:
        cells = []
        for noisy in (False, True):
            runs = [rows.fetch((name, 101 + seed, noisy), one_run) for seed in range(seeds)]
            true, bias, share = np.mean([[r["true"], r["bias"], r["flag"]] for r in runs], axis=0)
            cells += [f"{true:.2f}", f"{bias:+.2f}", f"{share:.0%}"]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
