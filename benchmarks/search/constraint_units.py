"""The same problem with one constraint in other units: the result should be as good.

python -m benchmarks.search.constraint_units [SEEDS]
"""

import sys

import numpy as np

import rdim_dist

SPACE = {"wire": [0.05, 2], "coil": [0.25, 1.3], "turns": [2, 15]}
OPTIMUM = 0.0126652


def spring(x, factor):
    """The tension spring of Arora and Belegundu."""
    wire, coil, turns = x["wire"], x["coil"], x["turns"]
    stress = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (
        5108 * wire**2
    )
    return {
        "weight": (turns + 2) * coil * wire**2,
        "deflection": factor * coil**3 * turns / (71785 * wire**4),
        "stress": stress,
        "surge": 140.45 * wire / (coil**2 * turns),
    }


def excess(factor, seed):
    result = rdim_dist.minimize(
        spring,
        SPACE,
        200,
        args=(factor,),
        goals={"weight": "minimize"},
        constraints=[f"deflection >= {factor}", "stress <= 1", "surge >= 1", "wire + coil <= 1.5"],
        seed=seed,
        backend="inline",
    )
    return result.fun / OPTIMUM - 1 if result.feasible else np.inf


def main(seeds=10):
    for factor in (1.0, 1e9, 1e-9):
        found = [excess(factor, 101 + seed) for seed in range(seeds)]
        print(
            f"× {factor:g}: median {np.median(found):.2%} above the optimum, worst {max(found):.2%}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
