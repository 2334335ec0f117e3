"""RdimSearchCV against random search and Optuna, at equal trials, on scikit-learn's data sets.

    python -m benchmarks.search.search_cv [--trials 40] [--seeds 10]

Each method has its default settings. For one seed, all get the same held-out quarter of the data
and the same three folds of the rest. It takes about two minutes on one core.
"""

import argparse
import warnings

import numpy as np
import optuna
from scipy import stats
from sklearn import datasets
from sklearn.base import clone, is_classifier
from sklearn.feature_selection import SelectKBest
from sklearn.metrics import get_scorer
from sklearn.model_selection import (
    KFold,
    RandomizedSearchCV,
    StratifiedKFold,
    cross_val_score,
    train_test_split,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier
from threadpoolctl import threadpool_limits

from rdim_dist.integrations import RdimSearchCV


def log(low, high):
    return {"low": low, "high": high, "log": True}


def whole(low, high):
    return {"type": "int", "low": low, "high": high}


TASKS = {
    "breast cancer, SVC, accuracy": (
        datasets.load_breast_cancer,
        make_pipeline(StandardScaler(), SelectKBest(), SVC()),
        "accuracy",
        {"selectkbest__k": whole(1, 30), "svc__C": log(1e-3, 1e3), "svc__gamma": log(1e-5, 10)},
    ),
    "diabetes, SVR, R²": (
        datasets.load_diabetes,
        SVR(),
        "r2",
        {
            "kernel": {"choices": ["rbf", "sigmoid"]},
            "C": log(1e-2, 1e4),
            "gamma": log(1e-3, 1e3),
            "epsilon": log(1e-2, 100),
        },
    ),
    "digits, decision tree, accuracy": (
        datasets.load_digits,
        DecisionTreeClassifier(random_state=0),
        "accuracy",
        {
            "criterion": {"choices": ["gini", "entropy"]},
            "max_depth": whole(2, 20),
            "min_samples_leaf": whole(1, 30),
            "max_features": {"low": 0.05, "high": 1.0},
            "ccp_alpha": log(1e-5, 1e-1),
        },
    ),
}


def rdim(estimator, space, data, trials, seed, **validation):
    search = RdimSearchCV(estimator, space, n_iter=trials, random_state=seed, **validation)
    return search.fit(*data).best_score_, search.best_params_


def random_search(estimator, space, data, trials, seed, **validation):
    def distribution(variable):
        if "choices" in variable:
            return variable["choices"]
        low, high = variable["low"], variable["high"]
        if "type" in variable:
            return stats.randint(low, high + 1)
        return stats.loguniform(low, high) if "log" in variable else stats.uniform(low, high - low)

    space = {name: distribution(variable) for name, variable in space.items()}
    search = RandomizedSearchCV(estimator, space, n_iter=trials, random_state=seed, **validation)
    return search.fit(*data).best_score_, search.best_params_


def tpe(estimator, space, data, trials, seed, **validation):
    def suggested(trial, name, variable):
        if "choices" in variable:
            return trial.suggest_categorical(name, variable["choices"])
        suggest = trial.suggest_int if "type" in variable else trial.suggest_float
        return suggest(name, variable["low"], variable["high"], log="log" in variable)

    def score(trial):
        params = {name: suggested(trial, name, variable) for name, variable in space.items()}
        return cross_val_score(clone(estimator).set_params(**params), *data, **validation).mean()

    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(score, trials)
    return study.best_value, study.best_params


METHODS = {"RdimSearchCV": rdim, "RandomizedSearchCV": random_search, "Optuna TPE": tpe}


def scores(task, method, trials, seed):
    """The best cross-validated score, and that candidate's score on the held-out data."""
    load, estimator, scoring, space = task
    X, X_test, y, y_test = train_test_split(*load(return_X_y=True), random_state=seed)
    splitter = StratifiedKFold if is_classifier(estimator) else KFold
    folds = splitter(3, shuffle=True, random_state=seed)
    best, params = method(estimator, space, (X, y), trials, seed, cv=folds, scoring=scoring)
    model = clone(estimator).set_params(**params).fit(X, y)
    return best, get_scorer(scoring)(model, X_test, y_test)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=40)
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.filterwarnings("ignore", category=optuna.exceptions.ExperimentalWarning)

    print("| Task | Method | Cross-validated | Against ours | Held out | Against ours |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    for title, task in TASKS.items():
        ours = None
        for name, method in METHODS.items():
            seeds = range(1, arguments.seeds + 1)
            table = np.array([scores(task, method, arguments.trials, seed) for seed in seeds])
            cells = [title if ours is None else "", name]
            for column in range(2):
                cells += [f"{table[:, column].mean():.4f}", ""]
                if ours is not None:
                    gaps = (table - ours)[:, column]
                    cells[-1] = f"{gaps.mean():+.4f} ± {stats.sem(gaps):.4f}"
            ours = table if ours is None else ours
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
