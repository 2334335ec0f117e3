"""Our own time for each evaluation, inline and vectorized, beside PySwarms and SciPy.

python -m benchmarks.engine.inline_overhead
"""

import contextlib
import statistics
import tempfile
import time
from collections.abc import Callable

import numpy as np
from scipy.optimize import differential_evolution

import rdim_dist

DIM, SWARM, GENERATIONS, REPEATS = 30, 40, 1000, 15
BOUNDS = [(-100.0, 100.0)] * DIM


def sphere(rows: np.ndarray) -> np.ndarray:
    return ((rows - 10) ** 2).sum(axis=1)


def ours(seed: int) -> int:
    options = {"algorithm": "rdim-pso", "swarm_size": SWARM, "backend": "inline", "progress": False}
    return rdim_dist.minimize(
        sphere, BOUNDS, SWARM * GENERATIONS, vectorized=True, seed=seed, **options
    ).nfev


def pyswarms(seed: int) -> int:
    from pyswarms.single import GlobalBestPSO

    np.random.seed(seed)  # noqa: NPY002
    options = {"c1": 1.49618, "c2": 1.49618, "w": 0.7298}
    swarm = GlobalBestPSO(SWARM, DIM, options, bounds=tuple(np.array(BOUNDS).T))
    swarm.optimize(sphere, GENERATIONS, verbose=False)
    return SWARM * GENERATIONS


def scipy_de(seed: int) -> int:
    start = np.random.default_rng(seed).uniform(-100, 100, (SWARM, DIM))
    options = {"tol": 0, "atol": -1, "polish": False, "updating": "deferred", "vectorized": True}
    result = differential_evolution(
        lambda x: sphere(x.T), BOUNDS, init=start, maxiter=GENERATIONS - 1, seed=seed, **options
    )
    return SWARM * (result.nit + 1)


def microseconds(optimizer: Callable[[int], int], seed: int) -> float:
    began = time.process_time()
    count = optimizer(seed)
    return (time.process_time() - began) / count * 1e6


def main() -> None:
    optimizers = (ours, pyswarms, scipy_de)
    # PySwarms writes a log file where it runs. The first repeat pays for imports and is dropped.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        repeats = [[microseconds(o, seed) for o in optimizers] for seed in range(REPEATS + 1)][1:]
    medians = [statistics.median(column) for column in zip(*repeats, strict=True)]
    for optimizer, median in zip(optimizers, medians, strict=True):
        print(f"{optimizer.__name__:10} {median:5.2f} µs   ours / this = {medians[0] / median:.2f}")


if __name__ == "__main__":
    main()
