"""Scores on COCO's 55 `bbob-biobj` functions at D = 10, by COCO's own hypervolume indicator."""

import argparse
import contextlib
import itertools
import tempfile
from pathlib import Path

import cocoex
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.search.fronts import optimizers

DIM = 10
BOUND = 5.0
TARGETS = np.logspace(0, -5, 51)
GOALS = (
    *("sphere", "ellipsoid", "sector", "rosenbrock", "ridge"),
    *("powers", "rastrigin", "schaffer", "schwefel", "gallagher"),
)
PAIRS = dict(enumerate(itertools.combinations_with_replacement(GOALS, 2), 1))


def hits(name, function, instance, budget):
    """The evaluation at which each target was first reached."""
    options = f"dimensions: {DIM} function_indices: {function}"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        suite = cocoex.Suite("bbob-biobj", f"instances: {instance}", options)
        problem = suite.get_problem(0, cocoex.Observer("bbob-biobj", "log_nondominated: none"))

        def evaluate(points):
            goals = np.array([problem(BOUND * point) for point in points]).reshape(-1, 2)
            return goals, np.empty((len(points), 0))

        optimizers.run(name, evaluate, DIM, budget, seed=100 * instance + function)
        problem.free()
        (log,) = Path(folder).rglob("*_hyp.dat")
        evaluations, gaps = np.loadtxt(log, comments="%", usecols=(0, 1), ndmin=2).T
    gaps = gaps[evaluations <= budget]
    return [int(evaluations[(gaps <= each).argmax()]) for each in TARGETS[gaps.min() <= TARGETS]]


def scores(name, instances, pairs, budget):
    """Instances × functions. No optimizer here plans by its budget, so a longer run serves too."""
    rows, table = optimizers.stored(name), np.zeros((len(instances), len(pairs)))
    known = {k[1:3]: row for k, row in rows.by_key.items() if k[0] == "biobj" and k[3] >= budget}
    for (i, instance), (j, function) in itertools.product(enumerate(instances), enumerate(pairs)):
        run = (function, instance, budget)
        row = known.get(run[:2]) or rows.add(("biobj", *run), {"hits": hits(name, *run)})
        table[i, j] = sum(hit <= budget for hit in row["hits"]) / len(TARGETS)
    return table


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("optimizers", nargs="+", help="each is compared with the first")
    parser.add_argument("--per-dim", type=int, default=20, help="evaluations for each dimension")
    parser.add_argument("--instances", type=int, nargs="+", default=range(1, 6))
    parser.add_argument("--goals", nargs="+", choices=GOALS, default=GOALS, help="only their pairs")
    args = parser.parse_args()
    cocoex.log_level("error")
    pairs = {number: pair for number, pair in PAIRS.items() if set(pair) <= set(args.goals)}
    first = None
    for name in args.optimizers:
        table = scores(name, args.instances, pairs, args.per_dim * DIM)
        by_goal = {g: table[:, [g in pair for pair in pairs.values()]].mean() for g in args.goals}
        print(f"{name}: {table.mean():.3f}")
        print("  " + ", ".join(f"{g} {s:.2f}" for g, s in by_goal.items()))
        if first is None:
            first = table
            continue
        gains = table - first
        ahead = list(itertools.compress(map("/".join, pairs.values()), gains.mean(axis=0) > 1e-9))
        error = gains.std(ddof=1) / np.sqrt(gains.size)
        print(f"  {gains.mean():+.3f} ± {error:.3f}; ahead on {len(ahead)}: {ahead}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
