"""rdim-plus on what BBOB lacks: awkward functions, engineering designs and the network tasks."""

import argparse
import contextlib

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution
from scipy.stats import mannwhitneyu
from threadpoolctl import threadpool_limits

from benchmarks.search.value import ours, problems, scoring
from rdim_dist.algorithms import ranking

SEEDS = range(1, 11)
BATCH = 16
PAPER_SWARM = 40
PAPER_LOSSES = {"siso": 4.6e-5, "lorenz": 1.6e-4, "box-jenkins": 6.6e-4}


def errors(make, algorithm, budget):
    """The error of the point that the algorithm reports, for each seed; infinite if infeasible."""
    found = []
    for seed in SEEDS:
        # A stream of its own keeps the problem from sharing random numbers with the algorithm.
        case = make(np.random.default_rng([seed, 2]))
        if algorithm == "scipy-de":
            found.append(by_differential_evolution(case, budget, seed))
            continue
        batch = PAPER_SWARM if algorithm == "rdim-pso" else BATCH
        row, score = ours.optimize(algorithm, case.observe, case.space, budget, batch, seed)
        error = case.error(row) if case.error else ranking.value(score)
        found.append(np.inf if ranking.violation(score) > 0 else error)
    return np.array(found)


def by_differential_evolution(case, budget, seed):
    """One evaluation gives the value and the constraints together, as it does for rdim-plus."""
    seen = {}

    def observe(x):
        if x.tobytes() not in seen:
            if len(seen) == budget:
                raise scoring.BudgetSpent
            seen[x.tobytes()] = np.array(case.observe(x))
        return seen[x.tobytes()]

    bounds = [(variable.low, variable.high) for variable in case.space.variables]
    limits = NonlinearConstraint(lambda x: observe(x)[1:], -np.inf, 0.0)
    with contextlib.suppress(scoring.BudgetSpent):
        differential_evolution(
            lambda x: observe(x)[0], bounds, constraints=limits, rng=seed, tol=0, polish=False
        )
    return min((each[0] for each in seen.values() if (each[1:] <= 0).all()), default=np.inf)


def awkward(args):
    print(f"| Function | `rdim-plus` | `{args.against}` | `rdim-plus` is |")
    print("| --- | --- | --- | --- |")
    for name in args.only:
        make = problems.AWKWARD[name]
        own, other = (errors(make, each, 1000) for each in ("rdim-plus", args.against))
        test = mannwhitneyu(own, other)
        side = "ahead" if test.statistic < len(SEEDS) ** 2 / 2 else "behind"
        verdict = side if test.pvalue < 0.05 else "level"
        print(f"| {name} | {np.median(own):.2g} | {np.median(other):.2g} | {verdict} |", flush=True)


def engineering(args):
    print("| Design | Evaluations | Algorithm | Median excess | Seeds within 1% |")
    print("| --- | --- | --- | --- | --- |")
    for name, make in problems.ENGINEERING.items():
        for budget in (2000, 20_000):
            for algorithm in ("rdim-plus", "scipy-de"):
                found = errors(make, algorithm, budget)
                cells = (name, budget, algorithm, f"{np.median(found):z.2%}", (found < 0.01).sum())
                print("|", " | ".join(map(str, cells)), "|", flush=True)


def plateau(args):
    """One basin in a flat box of 6 variables, and 300 evaluations to find it."""
    space, runs = problems.Space.vector([(-1.0, 1.0)] * 6), 200
    for algorithm in ("rdim-plus", "random"):
        found = 0
        for seed in range(runs):
            centre = np.random.default_rng([seed, 2]).uniform(-0.7, 0.7, 6)

            def loss(x, centre=centre):
                if np.linalg.norm(x - centre) < 0.7:
                    raise scoring.BudgetSpent
                return 1.0

            try:
                ours.optimize(algorithm, loss, space, 300, 8, seed)
            except scoring.BudgetSpent:
                found += 1
        print(f"{algorithm} finds the basin in {found} of {runs} runs")


def networks(args):
    print("| Task | Mean loss | Worst loss | The paper |\n| --- | --- | --- | --- |")
    for name, paper in PAPER_LOSSES.items():
        needs_data = name == "box-jenkins"
        if needs_data and not args.furnace:
            print(f"| {name} | give --furnace | | {paper:.1e} |")
            continue
        case = problems.network(name, **({"data": args.furnace} if needs_data else {}))
        found = errors(lambda _, case=case: case, "rdim-plus", 1600)
        print(f"| {name} | {found.mean():.1e} | {found.max():.1e} | {paper:.1e} |", flush=True)


if __name__ == "__main__":
    groups = {group.__name__: group for group in (awkward, engineering, plateau, networks)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("group", choices=groups)
    parser.add_argument("--furnace", help="the gas furnace CSV, for box-jenkins")
    parser.add_argument("--against", default="rdim-pso", help="or such as rdim-plus-no-jumps")
    parser.add_argument("--only", nargs="+", choices=problems.AWKWARD, default=[*problems.AWKWARD])
    arguments = parser.parse_args()
    with threadpool_limits(1):
        groups[arguments.group](arguments)
