"""Run solvers on the least-squares suites and print the tables of docs/fits.md.

Runs are stored, and repeated only when the solver's version has changed.
"""

import argparse
import contextlib
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.search.fits import problems
from benchmarks.search.fits.solvers import SOLVERS, Finished, Run
from benchmarks.support.release import SECOND_RELEASE
from benchmarks.support.rows import Rows, our_version, peer_version

RESULTS = Path(__file__).parent / "results"


def version(solver):
    if solver == "release-2":
        return SECOND_RELEASE
    aim = {"residuals": "fit", "sum": "value"}.get(solver)
    return our_version("rdim-plus", aim) if aim else peer_version(solver)


def shares_solved(runs):
    hits = [hit / (run["dim"] + 1) for run in runs for hit in run["hits"]]
    targets = len(runs) * len(problems.TOLERANCES)
    return {
        f"{k} (D + 1)": f"{sum(hit <= k for hit in hits) / targets:.2f}" for k in (5, 10, 20, 50)
    }


def by_problem(cell):
    def columns(runs):
        titles = {run["problem"]: f"{run['problem']}, D = {run['dim']}" for run in runs}
        return {
            title: cell([run for run in runs if run["problem"] == name])
            for name, title in titles.items()
        }

    return columns


def median_cost(runs):
    """Evaluations, counting the last round in full, and rounds."""
    rounds = np.median([(run["rounds"] or [np.inf])[0] for run in runs])
    paid = np.median([(run["paid"] if run["hits"] else np.inf) for run in runs])
    misses = sum(not run["hits"] for run in runs)
    return f"{paid:g} ({rounds:g})" + (f", {misses} missed" if misses else "")


def times_found(runs):
    return f"{sum(bool(run['hits']) for run in runs)} of {len(runs)}"


def median_loss(runs):
    cpu = sum(run["cpu"] for run in runs) / sum(run["paid"] for run in runs)
    return f"{np.median([run['least'] for run in runs]):.1e} ({1000 * cpu:.0f} ms)"


class Suite(NamedTuple):
    problems: Callable
    budget: Callable
    """From the number of variables."""
    seeds: int
    solvers: str
    """Each with its batch."""
    columns: Callable


SUITES = {
    "more-wild": Suite(
        problems.more_wild,
        lambda dim: 50 * (dim + 1),
        1,
        "residuals:1 release-2:1 dfo-ls:1 residuals:8 release-2:8",
        shares_solved,
    ),
    "noisy-data": Suite(
        problems.noisy_data,
        lambda dim: 100 * (dim + 1),
        11,
        "residuals:1 dfo-ls:1 residuals:8 release-2:8 tranquilo:8 sum:8",
        by_problem(median_cost),
    ),
    "local-minima": Suite(
        problems.local_minima,
        lambda dim: 60 * (dim + 1),
        20,
        "residuals:8 release-2:8 dfo-ls:1",
        by_problem(times_found),
    ),
    "more-minima": Suite(
        problems.more_minima,
        lambda dim: 60 * (dim + 1),
        12,
        "residuals:8 release-2:8 dfo-ls:1",
        by_problem(times_found),
    ),
    "networks": Suite(
        problems.networks,
        lambda dim: 1000,
        1,
        "residuals:8 release-2:8 dfo-ls:1",
        by_problem(median_loss),
    ),
}
FEWER_SEEDS = {("noisy-data", "sum"): 3}
"""For the runs that take the most time."""


def measure(problem, budget, solver, batch, seed):
    run, started = Run(problem, budget), time.process_time()
    with contextlib.suppress(Finished), warnings.catch_warnings(action="ignore"):
        SOLVERS[solver](run, batch, seed)
    return {
        "dim": problem.dim,
        "hits": run.hits,
        "rounds": run.hit_rounds,
        "paid": run.evaluations,
        "least": float(f"{run.least:.4g}"),
        "cpu": round(time.process_time() - started, 2),
    }


def runs_of(name, solver, batch, folder):
    """The stored runs, after adding those that are missing or outdated."""
    suite, rows, runs = SUITES[name], Rows(folder, solver, version(solver)), []
    for seed in range(1, FEWER_SEEDS.get((name, solver), suite.seeds) + 1):
        for problem in suite.problems(seed):
            key, budget = (name, batch, problem.name, seed), suite.budget(problem.dim)
            row = rows.by_key.get(key) or rows.add(
                key, measure(problem, budget, solver, batch, seed)
            )
            runs.append(row | {"problem": problem.name})
    return runs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=SUITES)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    parser.add_argument("--results", type=Path, default=RESULTS)
    args = parser.parse_args()
    for name in args.suites:
        entries = [entry.split(":") for entry in SUITES[name].solvers.split()]
        for number, (solver, batch) in enumerate(e for e in entries if e[0] in args.solvers):
            cells = SUITES[name].columns(runs_of(name, solver, int(batch), args.results))
            if number == 0:
                print(f"\n| {name} | Batch | {' | '.join(cells)} |\n|{' --- |' * (len(cells) + 2)}")
            print(f"| {solver} | {batch} | {' | '.join(cells.values())} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
