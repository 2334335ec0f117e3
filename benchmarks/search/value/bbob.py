"""Run optimizers on COCO's suites and store the results. Stored runs are not repeated."""

import argparse
import contextlib
import functools
import time
import warnings
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from benchmarks.search.value import scoring
from benchmarks.search.value.peers import PEERS, SERIAL, stored

INSTANCES = range(6, 11)
"""Instances 1-5 are for tuning."""
MULTIMODAL = (3, 4, *range(15, 25))


class Case(NamedTuple):
    suite: str = "bbob"
    dim: int = 10
    budget: int = 1000
    batch: int = 16
    functions: tuple = tuple(range(1, 25))

    def keys(self, name, instances):
        setting = (self.suite, self.dim, self.budget, 1 if name in SERIAL else self.batch)
        return [(*setting, function, each) for each in instances for function in self.functions]


CASES = {
    "standard": Case(),
    "multimodal": Case(functions=MULTIMODAL),
    "wide": Case(batch=64),
    "short": Case(budget=200),
    "serial": Case(budget=200, batch=1),
    "d20": Case(dim=20, budget=2000),
    "d40": Case(dim=40, budget=2000),
    "d3-wide": Case(dim=3, batch=64),
    "basins": Case(dim=5, budget=2000, functions=(20, 21, 22)),
    # Each of the nine objectives with 3 and with 16 constraints.
    "constrained": Case("bbob-constrained", functions=(*range(2, 55, 6), *range(4, 55, 6))),
    "mixint": Case("bbob-mixint"),
}


def find(name):
    if name in PEERS:
        return PEERS[name]
    from benchmarks.search.value import ours

    return ours.on_coco(name)


def measure(name, suite, dim, budget, batch, function, instance):
    optimizer = find(name)
    problem = scoring.Problem(suite, function, dim, instance, budget)
    started = time.process_time()
    with contextlib.suppress(scoring.BudgetSpent), warnings.catch_warnings(action="ignore"):
        optimizer(problem, batch, seed=100 * instance + function)
    run = {"cpu": round(time.process_time() - started, 2), "hits": problem.hits}
    if problem.is_constrained:
        run["feasible_hits"] = int((problem.least_feasible_error <= scoring.TARGETS).sum())
    return run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("optimizers", nargs="+")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=["standard"])
    parser.add_argument("--instances", type=int, nargs="+", default=INSTANCES)
    args = parser.parse_args()
    for name in args.optimizers:
        rows, run = stored(name), functools.partial(measure, name)
        for case in args.cases:
            runs = [rows.fetch(key, run) for key in CASES[case].keys(name, args.instances)]
            cpu = sum(run["cpu"] for run in runs)
            print(
                f"{name}, {case}: score {scoring.score(runs):.3f}, {cpu:.0f} s of CPU", flush=True
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
