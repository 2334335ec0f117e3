"""What imported evaluations are worth, beside Optuna's TPE with `add_trials`, and what they cost.

python -m benchmarks.search.warm_start quality [SEEDS]
python -m benchmarks.search.warm_start size
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import optuna
import pandas as pd

import rdim_dist

DIM, FIRST, MORE = 5, 64, 64
PROBLEMS = {
    "ellipsoid": lambda z: float(10 ** np.linspace(0, 3, DIM) @ z**2),
    "Rosenbrock": lambda z: float(
        np.sum(100 * (z[1:] - z[:-1] ** 2 - 2 * z[:-1]) ** 2 + z[:-1] ** 2)
    ),
    "sharp ridge": lambda z: float(z[0] ** 2 + 10 * np.linalg.norm(z[1:])),
    "Ackley": lambda z: float(
        20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(z**2))) - np.exp(np.mean(np.cos(6.28 * z)))
    ),
}
SOLVED = 1e-8
WIDE = [(-5.0, 5.0)] * DIM
NARROW = [(-5.0, 1.0), *WIDE[1:]]
"""The optimum has its first coordinate between 2 and 4."""


def instance(name, seed):
    rng = np.random.default_rng(seed)
    optimum = np.append(rng.uniform(2, 4), rng.uniform(-3, 3, DIM - 1))
    rotation = np.linalg.qr(rng.standard_normal((DIM, DIM)))[0]
    return lambda x: PROBLEMS[name](rotation @ (x - optimum))


def ours(function, bounds, budget, seed, earlier=None):
    """What a later run can start from, and the values of the new evaluations."""
    result = rdim_dist.minimize(
        function, bounds, budget, seed=seed, history=earlier, backend="inline"
    )
    return result, result.history["value"][-budget:]


def tpe(function, bounds, budget, seed, earlier=None):
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.add_trials(earlier.trials if earlier else [])

    def objective(trial):
        return function(np.array([trial.suggest_float(f"x{i}", *b) for i, b in enumerate(bounds)]))

    study.optimize(objective, budget)
    return study, [trial.value for trial in study.trials[-budget:]]


def one_seed(optimizer, function, seed):
    whole = optimizer(function, WIDE, FIRST + MORE, seed)[1]
    first, values = optimizer(function, WIDE, FIRST, seed)
    split = min(values + optimizer(function, WIDE, MORE, seed + 1000, first)[1])
    narrow, values = optimizer(function, NARROW, FIRST + MORE, seed)
    widened = optimizer(function, WIDE, FIRST + MORE, seed + 1000, narrow)[1]
    reached = np.flatnonzero(np.array([min(values), *widened]) <= max(min(whole), SOLVED))
    share = reached[0] / len(whole) if len(reached) else np.inf
    return min(whole), split, share, min(values + widened[:MORE]), min(whole[:MORE])


def quality(seeds=10):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    print(f"Medians of {seeds} seeds at D = {DIM}.")
    print("| Problem | Optimizer | At once | Split | Share to reach it | Widened | Cold |")
    for name in PROBLEMS:
        for label, optimizer in {"rdim-plus": ours, "Optuna TPE": tpe}.items():
            rows = [one_seed(optimizer, instance(name, s), s) for s in range(101, 101 + seeds)]
            cells = " | ".join(f"{figure:.2g}" for figure in np.median(rows, axis=0))
            print(f"| {name} | {label} | {cells} |", flush=True)


def size():
    """From a CSV file to a run folder and its first batch, in CPU seconds."""
    rdim_dist.minimize(sum, WIDE, 16, backend="inline")
    for count in (100_000, 1_000_000):
        points = np.random.default_rng(1).uniform(-5, 5, (count, DIM))
        table = pd.DataFrame(points).add_prefix("x").assign(value=(points**2).sum(axis=1))
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(file := Path(folder) / "table.csv", index=False)
            began = time.process_time()
            pd.read_csv(file, engine="python")
            peer, began = time.process_time() - began, time.process_time()
            output = Path(folder) / "run"
            rdim_dist.minimize(sum, WIDE, 8, history=file, backend="inline", output=output)
            own = time.process_time() - began
        print(f"{count:,} rows: {own:.1f} s, {own / peer:.1f} times pandas' Python reader alone")


if __name__ == "__main__":
    {"quality": quality, "size": size}[sys.argv[1]](*map(int, sys.argv[2:]))
