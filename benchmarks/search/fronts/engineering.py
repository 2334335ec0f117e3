"""Fronts of real engineering designs: the RE and CRE problems of two to four goals, from `bocode`.

A run is 96 evaluations, 4 at a time. Its score is its hypervolume as a share of that of a reference
front, which NSGA-II finds with 30,000 evaluations. That front is scaled to run from 0 to 1.
"""

import argparse
import functools
import time
import warnings

import moocore
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.search.fronts import optimizers

PROBLEMS = (
    *("RE21", "RE22", "RE23", "RE24", "RE25", "RE31", "RE32", "RE33", "RE34", "RE35", "RE36"),
    *("RE37", "RE41", "RE42", "CRE21", "CRE22", "CRE23", "CRE24", "CRE25", "CRE31", "CRE32"),
)
HELD_OUT = PROBLEMS[1::2]
"""The others were used for tuning."""
STAGES, BATCH = (48, 96), 4
REFERENCE_BUDGET, REFERENCE_POINT = 30_000, 1.1
TIE = 1e-3


def feasible_goals(name, title, budget, seed, batch):
    """Of each evaluation in turn; infinite where it is infeasible."""
    import bocode
    import torch

    problem, found = bocode.get_problem(title)(), []
    low, high = np.array(problem.bounds, dtype=float).T

    def evaluate(points):
        # The peers ask for the shapes with no points, which bocode does not take.
        rows = low + (np.vstack([points, np.zeros(len(low))]) + 1) / 2 * (high - low)
        gains, constraints = (each.numpy()[:-1] for each in problem.evaluate(torch.tensor(rows)))
        is_valid = np.isfinite(gains).all(axis=1) & np.isfinite(constraints).all(axis=1)
        is_feasible = is_valid & (constraints <= 0).all(axis=1)
        found.append(np.where(is_feasible[:, None], -gains, np.inf))
        return np.where(is_valid[:, None], -gains, np.nan), constraints

    with warnings.catch_warnings(action="ignore"):
        optimizers.run(name, evaluate, len(low), budget, seed, batch)
    return np.concatenate(found)[:budget]


def hypervolume(goals, ideal, nadir):
    scaled = np.minimum((goals - ideal) / np.subtract(nadir, ideal), REFERENCE_POINT)
    return moocore.hypervolume(scaled, ref=[REFERENCE_POINT] * goals.shape[1])


@functools.cache
def reference(title):
    def measure(_, title):
        goals = feasible_goals("nsga2-200", title, REFERENCE_BUDGET, seed=1, batch=200)
        front = moocore.filter_dominated(goals[np.isfinite(goals[:, 0])])
        ideal, nadir = front.min(axis=0), front.max(axis=0)
        nadir = np.where(nadir > ideal, nadir, ideal + np.abs(ideal))
        volume = hypervolume(front, ideal, nadir)
        return {"ideal": ideal.tolist(), "nadir": nadir.tolist(), "volume": volume}

    return optimizers.stored("nsga2-200").fetch(("engineering", title), measure)


def measure(name, _, title, seed):
    best, started = reference(title), time.process_time()
    goals = feasible_goals(name, title, STAGES[-1], seed, BATCH)
    volumes = [hypervolume(goals[:stage], best["ideal"], best["nadir"]) for stage in STAGES]
    shares = [round(volume / best["volume"], 5) for volume in volumes]
    return {"shares": shares, "cpu": round(time.process_time() - started, 2)}


def runs_of(name, titles, seeds):
    """The shares, as problems × seeds × stages, and the median processor time of a run."""
    rows, run = optimizers.stored(name), functools.partial(measure, name)
    runs = [rows.fetch(("engineering", title, seed), run) for title in titles for seed in seeds]
    shares = np.reshape([each["shares"] for each in runs], (len(titles), len(seeds), -1))
    return shares, np.median([each["cpu"] for each in runs])


def over_problems(table):
    """The mean at each stage, with its standard error."""
    errors = table.std(axis=0, ddof=1) / np.sqrt(len(table))
    return " / ".join(map("{:.3f} ± {:.3f}".format, table.mean(axis=0), errors))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", help="OPTIMIZER:SEEDS, each compared with the first")
    parser.add_argument("--held-out", action="store_true", help="only problems not tuned on")
    args = parser.parse_args()
    titles, first = HELD_OUT if args.held_out else PROBLEMS, None
    for name, seeds in (each.split(":") for each in args.runs):
        shares, cpu = runs_of(name, titles, range(11, 11 + int(seeds)))
        print(f"{name}: {' / '.join(map('{:.3f}'.format, shares.mean(axis=(0, 1))))}; {cpu:.1f} s")
        if first is None:
            first = shares
            continue
        leads = first[:, :, None] - shares[:, None]
        wins = (1 + np.sign(leads) * (np.abs(leads) > TIE)) / 2
        print("  the first leads by", over_problems(leads.mean(axis=(1, 2))))
        print("  its win rate is", over_problems(wins.mean(axis=(1, 2))))
        behind = np.array(titles)[leads.mean(axis=(1, 2))[:, -1] < -0.01]
        print("  it ends over 0.01 behind on:", *behind, flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
