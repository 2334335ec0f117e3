"""Tabulated tuning problems from simple-hpo-bench: 60 trials, 4 at a time.

A run is judged by the share of the table's rows that are truly better than the row it reports. A
trial sees one of a row's repeated trainings, and the truth is their mean.
"""

import argparse
import functools
import warnings

import hpo_benchmarks
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.search.value import peers
from benchmarks.search.value.peers import stored

BUDGET, BATCH = 60, 4
TABLES = {
    "nas-bench-201": ("cifar10",),
    "hpobench": ("car", "phoneme", "vehicle", "segment"),
}


@functools.cache
def load(dataset):
    """How many values each variable has, and each row's losses by the digits of its indices."""
    kind = hpo_benchmarks.NASBench201 if dataset == "cifar10" else hpo_benchmarks.HPOBench
    bench = kind(dataset)
    losses = {key: -np.array(row["val_acc"]) for key, row in bench._dataset.items()}
    truths = np.array([each.mean() for each in losses.values()])
    return [len(values) for values in bench.search_space.values()], losses, truths


def measure(name, dataset, seed):
    sizes, losses, truths = load(dataset)
    rng, seen = np.random.default_rng([seed, 2]), []

    def loss(indices):
        repeats = losses["".join(str(int(index)) for index in indices)]
        seen.append((rng.choice(repeats), len(seen), repeats.mean()))
        return seen[-1][0]

    search = by_optuna if name in peers.PEERS else by_ours
    with warnings.catch_warnings(action="ignore"):
        search(name, loss, sizes, dataset != "cifar10", seed)
    return {"rank": int((truths <= min(seen)[2]).sum()), "rows": len(truths)}


def by_optuna(name, loss, sizes, is_ordered, seed):
    from optuna.distributions import CategoricalDistribution, IntDistribution

    study = peers.optuna_study(name, seed)
    space = {
        f"x{i}": IntDistribution(0, size - 1)
        if is_ordered
        else CategoricalDistribution(range(size))
        for i, size in enumerate(sizes)
    }
    for _ in range(BUDGET // BATCH):
        for trial in [study.ask(space) for _ in range(BATCH)]:
            study.tell(trial, float(loss([trial.params[each] for each in space])))


def by_ours(name, loss, sizes, is_ordered, seed):
    from benchmarks.search.value import ours
    from rdim_dist.problem.space import Space, Variable

    variables = [
        Variable(f"x{i}", "int", 0, size - 1)
        if is_ordered
        else Variable.choice(f"x{i}", [f"operation {each}" for each in range(size)])
        for i, size in enumerate(sizes)
    ]
    ours.optimize(name, loss, Space(variables, named=False), BUDGET, BATCH, seed)


def summary(runs):
    """The geometric mean of the shares, with one standard error on either side."""
    logs = np.log([run["rows"] / run["rank"] for run in runs])
    mean, low, high = np.exp(logs.mean() + np.array([0, -1, 1]) * logs.std() / len(logs) ** 0.5)
    return f"1 in {mean:,.0f} ({low:,.0f} to {high:,.0f}; {len(runs)} runs)"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("optimizers", nargs="+")
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=[*TABLES])
    parser.add_argument("--runs", type=int, default=40, help="for each table")
    args = parser.parse_args()
    with threadpool_limits(1):
        for optimizer in args.optimizers:
            rows, run = stored(optimizer), functools.partial(measure, optimizer)
            for table in args.tables:
                seeds = range(1, 1 + args.runs // len(TABLES[table]))
                keys = [(dataset, seed) for seed in seeds for dataset in TABLES[table]]
                print(f"{optimizer}, {table}:", summary([rows.fetch(key, run) for key in keys]))
