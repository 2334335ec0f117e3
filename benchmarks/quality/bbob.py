"""Run optimizers on the 24 BBOB functions and store the results. Stored runs are not repeated."""

import argparse
import contextlib
import itertools
import time
import warnings
from pathlib import Path

import scoring
from peers import PEERS
from threadpoolctl import threadpool_limits


def find(name):
    if name in PEERS:
        return PEERS[name]
    import ours

    return ours.on_bbob(name)


def measure(name, dim, budget, batch, function, instance):
    optimizer = find(name)
    problem = scoring.Problem(function, dim, instance, budget)
    started = time.process_time()
    with contextlib.suppress(scoring.BudgetSpent), warnings.catch_warnings(action="ignore"):
        optimizer(problem, batch, seed=100 * instance + function)
    key = dict(zip(scoring.KEY, (dim, budget, batch, function, instance), strict=True))
    return key | {"cpu": round(time.process_time() - started, 2), "hits": problem.hits}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("optimizers", nargs="+")
    parser.add_argument("--dim", type=int, default=10)
    parser.add_argument("--per-dim", type=int, default=100, help="evaluations for each dimension")
    parser.add_argument("--batch", type=int, default=16)
    parser.add_argument("--instances", type=int, nargs="+", default=range(4, 9))
    parser.add_argument("--functions", type=int, nargs="+", default=scoring.FUNCTIONS)
    parser.add_argument("--results", type=Path, default=scoring.RESULTS)
    args = parser.parse_args()
    setting = (args.dim, args.per_dim * args.dim, args.batch)
    for name in args.optimizers:
        stored = scoring.load(name, args.results)
        measure(name, args.dim, 5 * args.dim, args.batch, 1, 1)  # Keeps imports out of the times.
        runs = []
        for instance, function in itertools.product(args.instances, args.functions):
            key = (*setting, function, instance)
            if key not in stored:
                stored[key] = measure(name, *key)
                scoring.store(name, stored[key], args.results)
            runs.append(stored[key])
        cpu = sum(run["cpu"] for run in runs)
        print(f"{name} {setting}: score {scoring.score(runs):.3f}, {cpu:.1f} s of CPU", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
