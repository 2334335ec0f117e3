"""Pruning on real training, beside Optuna's TPE with Hyperband.

python -m benchmarks.search.pruning [SEEDS]
"""

import functools
import sys
import warnings
from pathlib import Path

import numpy as np
import optuna
from sklearn import datasets
from sklearn.ensemble import GradientBoostingClassifier, GradientBoostingRegressor
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import scale

import rdim_dist
from benchmarks.support.rows import Rows, our_version, peer_version

RESULTS = Path(__file__).parent / "results"
STEPS, MOST_EVALUATIONS, STEP_BUDGET = 27, 192, 600
NETWORK = {
    "rate": {"low": 1e-4, "high": 0.3, "log": True},
    "alpha": {"low": 1e-6, "high": 10, "log": True},
    "width": {"type": "int", "low": 4, "high": 96, "log": True},
    "batch": {"type": "int", "low": 64, "high": 512, "log": True},
}
BOOSTING = {
    "rate": {"low": 0.01, "high": 1, "log": True},
    "depth": {"type": "int", "low": 1, "high": 6},
    "leaf": {"type": "int", "low": 1, "high": 60, "log": True},
    "features": {"low": 0.05, "high": 0.6},
}


@functools.cache
def split(name):
    inputs, targets = getattr(datasets, f"load_{name}")(return_X_y=True)
    return train_test_split(scale(inputs[:1100]), targets[:1100], test_size=0.45, random_state=0)


def network(x):
    inputs, held_inputs, targets, held = split("digits")
    model = MLPClassifier(
        [x["width"]],
        alpha=x["alpha"],
        batch_size=x["batch"],
        learning_rate_init=x["rate"],
        random_state=np.random.RandomState(0),
    )
    for _ in range(STEPS):
        model.partial_fit(inputs, targets, classes=np.arange(10))
        yield -np.log(model.predict_proba(held_inputs)[np.arange(len(held)), held] + 1e-15).mean()


def boosted(kind, name, loss, x):
    inputs, held_inputs, targets, held = split(name)
    model = kind(
        learning_rate=x["rate"],
        max_depth=x["depth"],
        min_samples_leaf=x["leaf"],
        max_features=x["features"],
        warm_start=True,
        random_state=0,
    )
    for step in range(1, STEPS + 1):
        yield loss(model.set_params(n_estimators=2 * step).fit(inputs, targets), held_inputs, held)


def classifier_loss(model, inputs, targets):
    return log_loss(targets, model.predict_proba(inputs)[:, 1])


def regressor_loss(model, inputs, targets):
    return 1 - model.score(inputs, targets)


TASKS = {
    "Network, digits": (network, NETWORK),
    "Boosting, breast cancer": (
        functools.partial(boosted, GradientBoostingClassifier, "breast_cancer", classifier_loss),
        BOOSTING,
    ),
    # High rates lead at first and then overfit, so the curves cross late.
    "Boosting, diabetes": (
        functools.partial(boosted, GradientBoostingRegressor, "diabetes", regressor_loss),
        BOOSTING,
    ),
}


def ours(train, space, seed, prune):
    """The best final loss, and the steps that were paid for."""
    budget = MOST_EVALUATIONS if prune else -(-STEP_BUDGET // STEPS)
    result = rdim_dist.minimize(
        train,
        space,
        budget,
        prune=prune,
        seed=seed,
        backend="inline",
        callback=lambda result: result.nsteps >= STEP_BUDGET,
    )
    spent, values = np.cumsum(result.history["steps"]), np.array(result.history["value"])
    # As for the peers, an evaluation that starts within the budget may finish.
    count = np.searchsorted(spent, STEP_BUDGET) + 1
    return np.nanmin(values[:count]), spent[:count][-1]


def peer(train, space, seed, pruner):
    sampler = optuna.samplers.TPESampler(seed=seed)
    study, spent = optuna.create_study(study_name=str(seed), sampler=sampler, pruner=pruner), 0

    def objective(trial):
        nonlocal spent
        x = {
            name: (trial.suggest_int if "type" in v else trial.suggest_float)(
                name, v["low"], v["high"], log=v.get("log", False)
            )
            for name, v in space.items()
        }
        for step, loss in enumerate(train(x), 1):
            spent += 1
            trial.report(loss, step)
            if step < STEPS and trial.should_prune():
                raise optuna.TrialPruned
        return loss

    while spent < STEP_BUDGET:
        study.optimize(objective, 1)
    return study.best_value, spent


METHODS = {
    "full-evaluations": lambda *run: ours(*run, False),
    "prune": lambda *run: ours(*run, True),
    "tpe-hyperband": lambda *run: peer(*run, optuna.pruners.HyperbandPruner(max_resource=STEPS)),
}


def measure(name, task, seed):
    loss, steps = METHODS[name](*TASKS[task], seed)
    return {"loss": float(loss), "steps": int(steps)}


def main(seeds=5):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    print(f"The best loss after {STEP_BUDGET} steps: the mean of {seeds} seeds, with its error.")
    for name in METHODS:
        version = peer_version("optuna") if name.startswith("tpe") else our_version("rdim-plus")
        rows, run = Rows(RESULTS, f"pruning-{name}", version), functools.partial(measure, name)
        losses = np.array(
            [[rows.fetch((task, 101 + s), run)["loss"] for task in TASKS] for s in range(seeds)]
        )
        errors = losses.std(axis=0, ddof=1) / seeds**0.5
        print(
            name, *map("{:.3f} ± {:.3f}".format, losses.mean(axis=0), errors), sep=" | ", flush=True
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
