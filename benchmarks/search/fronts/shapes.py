"""Hypervolumes on pymoo's concave, broken, constrained and three-goal problems."""

import argparse

import moocore
import numpy as np
from pymoo.problems import get_problem
from threadpoolctl import threadpool_limits

from benchmarks.search.fronts import optimizers

REFERENCE = 1.1


def wfg(goals):
    return {"n_var": 10, "n_obj": goals}, 0.0, 2.0 * np.arange(1, goals + 1)


# The arguments of each problem, and the ideal and nadir points of its true front, rounded.
PROBLEMS = {
    "zdt1": ({}, 0.0, 1.0),
    "zdt2": ({}, 0.0, 1.0),
    "zdt3": ({}, [0.0, -0.773], [0.852, 1.0]),
    "zdt6": ({}, [0.281, 0.0], [1.0, 0.921]),
    "tnk": ({}, 0.042, 1.038),
    "bnh": ({}, [0.0, 4.0], [136.0, 50.0]),
    "osy": ({}, [-274.0, 4.0], [-42.0, 76.0]),
    "wfg1": wfg(2),
    "wfg2": wfg(2),
    "wfg3": wfg(2),
    "wfg4": wfg(3),
    "wfg5": wfg(3),
    "wfg6": wfg(2),
    "wfg7": wfg(3),
    "wfg8": wfg(3),
    "wfg9": wfg(2),
}


def hypervolume(name, title, budget, seed):
    """Of all feasible points evaluated, with the true front scaled to run from 0 to 1."""
    arguments, ideal, nadir = PROBLEMS[title]
    problem, found = get_problem(title, **arguments), []

    def evaluate(points):
        if not len(points):
            return np.empty((0, problem.n_obj)), np.empty((0, problem.n_ieq_constr))
        variables = problem.xl + (points + 1) / 2 * (problem.xu - problem.xl)
        goals, constraints = problem.evaluate(variables, return_values_of=["F", "G"])
        found.append(np.where((constraints <= 0).all(axis=1)[:, None], goals, np.inf))
        return goals, constraints

    optimizers.run(name, evaluate, problem.n_var, budget, seed)
    scaled = (np.concatenate(found)[:budget] - ideal) / np.subtract(nadir, ideal)
    return moocore.hypervolume(np.minimum(scaled, REFERENCE), ref=[REFERENCE] * problem.n_obj)


def volumes(name, budget, seeds):
    """Problems × seeds."""
    rows = optimizers.stored(name)

    def measure(_, title, seed, budget):
        return {"volume": round(hypervolume(name, title, budget, seed), 5)}

    def volume(title, seed):
        return rows.fetch(("shapes", title, seed, budget), measure)["volume"]

    return np.array([[volume(title, seed) for seed in seeds] for title in PROBLEMS])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", help="OPTIMIZER:BUDGET, each compared with the first")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(11, 16))
    args = parser.parse_args()
    pairs = [each.split(":") for each in args.runs]
    tables = np.array([volumes(name, int(budget), args.seeds) for name, budget in pairs])
    errors = tables.std(axis=2, ddof=1) / np.sqrt(len(args.seeds))
    print("problem", *args.runs, sep=" | ")
    for title, means, spreads in zip(PROBLEMS, tables.mean(axis=2).T, errors.T, strict=True):
        print(title, *map("{:.3f} ± {:.3f}".format, means, spreads), sep=" | ")
    for name, table, error in zip(args.runs[1:], tables[1:], errors[1:], strict=True):
        both = np.sqrt((error**2 + errors[0] ** 2).sum()) / len(PROBLEMS)
        print(f"{name}: {(table - tables[0]).mean():+.3f} ± {both:.3f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
