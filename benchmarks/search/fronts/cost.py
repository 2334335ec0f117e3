"""The optimizers' own CPU time for each evaluation, early and late in a run."""

import argparse
import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.search.fronts import optimizers


def milliseconds(name, dim, goals, budget, batch):
    """In each fifth of a run on bowls, whose front grows with nearly every evaluation."""
    centres, marks = np.random.default_rng(0).uniform(-0.8, 0.8, (goals, dim)), []

    def evaluate(points):
        marks.append((len(points), time.process_time()))
        return ((points[:, None] - centres) ** 2).sum(axis=2), np.empty((len(points), 0))

    optimizers.run(name, evaluate, dim, budget, seed=1, batch=batch)
    counts, times = np.array([mark for mark in marks if mark[0]]).T
    edges = np.linspace(counts[0], budget, 6)
    return 1000 * np.diff(np.interp(edges, counts.cumsum(), times)) / np.diff(edges)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("optimizers", nargs="*", default=["front", "nsga2-32"])
    parser.add_argument("--dim", type=int, default=10)
    parser.add_argument("--goals", type=int, default=2)
    parser.add_argument("--budget", type=int, default=10_000)
    parser.add_argument("--batch", type=int, default=optimizers.BATCH)
    args = parser.parse_args()
    first = None
    for name in args.optimizers:
        costs = milliseconds(name, args.dim, args.goals, args.budget, args.batch)
        first = first or costs.mean()
        fifths = ", ".join(f"{cost:.2f}" for cost in costs)
        print(f"{name}: {fifths} ms; the first costs {first / costs.mean():.2g} times as much")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
