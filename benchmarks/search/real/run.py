"""Run optimizers on the real problems and store the results. Stored runs are not repeated.

Run `release-2` with a checkout of that release on PYTHONPATH, ahead of this one (`python -P`).
"""

import argparse
import contextlib
import functools
import time
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.search.real import optimizers
from benchmarks.search.real.problems import SETS, BudgetSpent, Problem
from benchmarks.support.rows import Rows, our_version, peer_version

RESULTS = Path(__file__).parent / "results"
RELEASE = "release-2"
CASES = {
    "4": (96, 4, False),
    "16": (256, 16, False),
    "16-async": (256, 16, True),
    "64": (256, 64, False),
    "64-async": (256, 64, True),
}
"""The budget, how many run at a time, and whether each free slot is filled at once."""


def stored(name):
    if name in optimizers.PEERS:
        return Rows(RESULTS, name, peer_version(optimizers.PEERS[name][1]))
    return Rows(RESULTS, name, RELEASE if name == RELEASE else our_version("rdim-plus"))


def measure(name, problem_name, case, seed):
    """The best feasible value after each quarter of the budget, and the optimizer's own time."""
    budget, width, is_async = CASES[case]
    problem = Problem(problem_name, budget, seed)
    optimize = functools.partial(optimizers.ours, is_async=is_async)
    if name in optimizers.PEERS:
        optimize = optimizers.PEERS[name][0]
    started = time.process_time()
    with contextlib.suppress(BudgetSpent), warnings.catch_warnings(action="ignore"):
        optimize(problem, width, seed)
    seconds = time.process_time() - started - problem.seconds
    bests = [min(problem.values[: budget * quarter // 4]) for quarter in (1, 2, 3, 4)]
    bests = [float(f"{best:.7g}") if np.isfinite(best) else None for best in bests]
    return {"best": bests, "cpu": round(seconds, 2)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("optimizers", nargs="+", choices=["rdim-plus", RELEASE, *optimizers.PEERS])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=["4"])
    parser.add_argument("--problems", nargs="+", choices=SETS, default=["all"])
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    for name in args.optimizers:
        if name == RELEASE:
            from rdim_dist.algorithms.contract import Algorithm

            if hasattr(Algorithm, "version"):
                parser.error(f"{RELEASE} needs its own checkout first on PYTHONPATH")
        rows = stored(name)
        for seed in range(1, args.seeds + 1):
            for case in args.cases:
                for problem in (each for group in args.problems for each in SETS[group]):
                    rows.fetch((problem, case, seed), functools.partial(measure, name))
            print(f"{name}: seed {seed} is done", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
