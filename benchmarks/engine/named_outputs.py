"""What a named output and a constraint add to our own time, inline and vectorized.

python -m benchmarks.engine.named_outputs

The objectives compute the same numbers, and the constraint holds everywhere, so all runs make the
same search. Only what is returned, and the roles that it has, differ. The limit is 1.3.
"""

import statistics
import sys
import time

import numpy as np

import rdim_dist

DIM, SWARM, GENERATIONS, REPEATS = 30, 40, 500, 15
LIMIT = 1.3


def model(rows):
    return ((rows - 10) ** 2).sum(axis=1), rows[:, 0] - 200, np.abs(rows[:, 1])


def plain(rows):
    return model(rows)[0]


def returned(rows):
    value, margin, mass = model(rows)
    return {"value": value, "constraints": margin, "mass": mass}


def named(rows):
    value, margin, _ = model(rows)
    return {"value": value, "margin": margin}


CASES = {
    "A plain value": (plain, {}),
    "An output, and a returned constraint": (returned, {}),
    "An output, and a condition on it": (named, {"constraints": ["margin <= 0"]}),
}


def microseconds(objective, roles, seed):
    began = time.process_time()
    rdim_dist.minimize(
        objective,
        [(-100, 100)] * DIM,
        SWARM * GENERATIONS,
        algorithm="rdim-pso",
        swarm_size=SWARM,
        vectorized=True,
        backend="inline",
        progress=False,
        seed=seed,
        **roles,
    )
    return (time.process_time() - began) / (SWARM * GENERATIONS) * 1e6


def main():
    # The first repeat pays for imports and is dropped.
    repeats = [[microseconds(*c, seed) for c in CASES.values()] for seed in range(REPEATS + 1)][1:]
    ratios = []
    for index, name in enumerate(CASES):
        ratios.append(statistics.median(times[index] / times[0] for times in repeats))
        median = statistics.median(times[index] for times in repeats)
        print(f"{name:38} {median:5.2f} µs  {ratios[-1]:.2f}")
    sys.exit(0 if max(ratios) <= LIMIT else "The limit is exceeded.")


if __name__ == "__main__":
    main()
