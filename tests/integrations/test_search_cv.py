import pickle
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import stats
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.datasets import load_diabetes, load_iris
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import Ridge
from sklearn.metrics import get_scorer, make_scorer
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.neighbors import KernelDensity
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeRegressor

from rdim_dist import InputError
from rdim_dist.integrations import RdimSearchCV

EXAMPLES = Path(__file__).parents[2] / "examples/integrations"
X, Y = load_diabetes(return_X_y=True)
ALPHA = {"alpha": {"low": 1e-4, "high": 100, "log": True}}


def search(estimator=None, space=ALPHA, **options):
    defaults = {"n_iter": 6, "cv": 3, "random_state": 0}
    return RdimSearchCV(estimator or Ridge(), space, **defaults | options)


def assert_as_scikit_learn(ours, **params):
    """Its own search over the same candidates is the reference."""
    grid = [{name: [v] for name, v in each.items()} for each in ours.cv_results_["params"]]
    shared = ("scoring", "cv", "refit", "return_train_score", "error_score")
    theirs = GridSearchCV(ours.estimator, grid, **{name: getattr(ours, name) for name in shared})
    theirs.fit(X, Y, **params)
    assert ours.cv_results_.keys() == theirs.cv_results_.keys()
    for name, column in theirs.cv_results_.items():
        if not name.endswith("_time"):
            assert list(ours.cv_results_[name]) == list(column), name
    for name in ("best_index_", "best_params_", "best_score_", "n_splits_", "multimetric_"):
        assert getattr(ours, name, None) == getattr(theirs, name, None), name
    assert ours.predict(X).tolist() == theirs.predict(X).tolist()
    assert ours.score(X, Y) == theirs.score(X, Y)


def test_the_example_tunes_a_pipeline():
    example = runpy.run_path(EXAMPLES / "with_scikit_learn.py")
    assert example["search"].score(example["X_test"], example["y_test"]) > 0.9
    assert hasattr(example["search"].best_params_["scale"], "fit_transform")


@pytest.mark.parametrize(
    "options",
    [
        {"return_train_score": True},
        {"scoring": ["r2", "neg_max_error"], "refit": "neg_max_error"},
        {"scoring": lambda model, X, y: {"a": 1.0, "b": model.score(X, y)}, "refit": "b"},
        {"scoring": "neg_mean_absolute_error", "refit": lambda results: 2},
    ],
)
def test_the_results_are_those_of_scikit_learn(options):
    space = ALPHA | {"fit_intercept": {"choices": [True, False]}, "solver": ["svd", "cholesky"]}
    fitted = search(space=space, **options).fit(X, Y)
    assert_as_scikit_learn(fitted)
    assert len(pd.DataFrame(fitted.cv_results_)) == 6


@pytest.mark.parametrize("routing", [False, True])
def test_groups_and_weights_reach_splitter_estimator_and_scorer(routing):
    params = {"groups": np.arange(len(Y)) % 7, "sample_weight": np.linspace(0.1, 3, len(Y))}
    with sklearn.config_context(enable_metadata_routing=routing):
        model, scorer = Ridge(), get_scorer("r2")
        if routing:
            model.set_fit_request(sample_weight=True)
            scorer.set_score_request(sample_weight=True)
        fitted = search(model, cv=GroupKFold(3), scoring=scorer).fit(X, Y, **params)
        assert_as_scikit_learn(fitted, **params)


def test_metadata_for_the_splitter_under_an_alias_and_for_the_scorer_alone():
    def error(y, predicted, groups=None):
        return -np.average(abs(y - predicted), weights=groups)

    params = {"site": np.arange(len(Y)) % 7, "groups": np.arange(len(Y)) % 3}
    with sklearn.config_context(enable_metadata_routing=True):
        scorer = make_scorer(error).set_score_request(groups=True)
        cv = GroupKFold(3).set_split_request(groups="site")
        assert_as_scikit_learn(search(cv=cv, scoring=scorer).fit(X, Y, **params), **params)


@pytest.mark.parametrize(
    ("name", "listed"),
    [
        ("max_depth", [2, 5]),
        ("min_samples_split", (2, 10)),
        ("min_samples_leaf", [0.1, 20]),
        ("max_features", [1, 1.0, None, "sqrt"]),
        ("max_depth", [2, 3, 3]),
        ("max_depth", pd.Series([2, 4, 6])),
        ("ccp_alpha", [100, 1]),
    ],
)
def test_a_list_of_values_gives_those_values(name, listed):
    fitted = search(DecisionTreeRegressor(random_state=0), {name: listed}).fit(X, Y)
    tried = [repr(each[name]) for each in fitted.cv_results_["params"]]
    assert sorted(tried) == sorted(set(map(repr, listed)))
    assert_as_scikit_learn(fitted)


def test_two_numbers_are_a_range_only_for_a_real_valued_parameter():
    alphas = search(space={"alpha": [1, 100]}).fit(X, Y).cv_results_["param_alpha"]
    assert len(set(alphas)) == 6 and 1 <= alphas.min() < alphas.max() <= 100
    space = {"ridge": [DecisionTreeRegressor()], "ridge__max_depth": [2, 5]}
    results = search(make_pipeline(Ridge()), space).fit(X, Y).cv_results_
    assert sorted(results["param_ridge__max_depth"]) == [2, 5]
    with pytest.raises(InputError, match=r"could be two values or a range.*choices"):
        search(Picky(), {"level": [1, 2]}).fit(X, Y)


class Picky(BaseEstimator):
    """Scores its level. Level 2 cannot be fitted without the first row, and level 3 scores NaN."""

    def __init__(self, level=None):
        self.level = level

    def fit(self, rows, y):
        if self.level == 2 and not np.array_equal(rows[0], X[0]):
            raise ValueError("no first row")
        return self

    def score(self, rows, y):
        return np.nan if self.level == 3 else self.level


@pytest.mark.filterwarnings("ignore:One or more")
def test_only_the_fold_that_failed_gets_the_error_score_and_nan_is_no_error():
    with pytest.warns(FitFailedWarning, match="on some folds, ValueError: no first row"):
        fitted = search(Picky(), {"level": [0, 1, 2]}, error_score=-4).fit(X, Y)
    assert sorted(fitted.cv_results_["mean_test_score"]) == [0, 0, 1]
    fitted = search(Picky(), {"level": [0, 1, 3]}, error_score="raise").fit(X, Y)
    assert fitted.best_params_ == {"level": 1}


def test_ordered_stepped_and_conditional_variables_pass_through():
    space = {
        "max_depth": {"values": [2, None]},
        "min_samples_leaf": {"type": "int", "low": 5, "high": 10, "step": 5},
        "max_features": {"choices": ["sqrt"], "when": "min_samples_leaf == 5"},
        "max_leaf_nodes": {"choices": [3], "when": "min_samples_leaf == 5", "otherwise": None},
    }
    fitted = search(DecisionTreeRegressor(random_state=0), space).fit(X, Y)
    extras = {5: {"max_features": "sqrt", "max_leaf_nodes": 3}, 10: {"max_leaf_nodes": None}}
    assert len(fitted.cv_results_["params"]) == 4
    for depth in (2, None):
        for leaf, extra in extras.items():
            wanted = {"max_depth": depth, "min_samples_leaf": leaf, **extra}
            assert wanted in fitted.cv_results_["params"]


def test_it_learns_from_the_scores():
    def nearness(model, X, y):
        return -(np.log10(model.alpha / 0.03) ** 2)

    fitted = search(n_iter=32, cv=2, scoring=nearness).fit(X, Y)
    assert fitted.best_params_["alpha"] == pytest.approx(0.03, rel=0.02)


def test_it_clones_pickles_nests_and_repeats():
    data = load_iris(return_X_y=True, as_frame=True)
    original = search(make_pipeline(StandardScaler(), SVC()), {"svc__C": [0.1, 10]}, n_iter=3)
    assert is_classifier(original)
    first, second = clone(original).fit(*data), clone(original).fit(*data)
    other = clone(original).set_params(random_state=1).fit(*data)
    assert (
        first.cv_results_["params"] == second.cv_results_["params"] != other.cv_results_["params"]
    )
    restored = pickle.loads(pickle.dumps(first))
    assert restored.classes_.tolist() == [0, 1, 2] and len(restored.feature_names_in_) == 4
    assert cross_val_score(make_pipeline(StandardScaler(), original), *data, cv=2).min() > 0.8
    assert not hasattr(original, "cv_results_") and not hasattr(original, "predict_proba")


def test_without_refit_or_targets():
    fitted = search(KernelDensity(), {"bandwidth": [0.01, 1]}, n_iter=2, refit=False).fit(X[:60])
    assert "bandwidth" in fitted.best_params_ and not hasattr(fitted, "best_estimator_")


def test_every_candidate_gets_the_same_shuffled_folds():
    fitted = search(space={"tol": [1e-5, 1e-4]}, cv=KFold(3, shuffle=True)).fit(X, Y)
    assert len(set(fitted.cv_results_["split0_test_score"])) == 1


def test_distributions_stand_for_their_ranges_and_nothing_is_tried_twice():
    results = search(space={"max_iter": stats.randint(3, 6)}, n_iter=20).fit(X, Y).cv_results_
    assert sorted(results["param_max_iter"]) == [3, 4, 5]
    space = {"alpha": stats.uniform(10, 5), "tol": stats.loguniform(1e-12, 1)}
    results = search(space=space).fit(X, Y).cv_results_
    assert 10 <= results["param_alpha"].min() < results["param_alpha"].max() <= 15
    assert results["param_tol"].min() < 1e-4


def test_failed_candidates_rank_last_or_raise():
    space = {"alpha": {"choices": [-1, 1, 2]}}
    with pytest.warns(FitFailedWarning, match="1 of 3 candidates failed.*\n1 × .*'alpha'"):
        results = search(space=space).fit(X, Y).cv_results_
    failed = results["param_alpha"].argmin()
    assert np.isnan(results["mean_test_score"][failed]) and results["rank_test_score"][failed] == 3
    with pytest.warns(FitFailedWarning):
        results = search(space=space, error_score=-7).fit(X, Y).cv_results_
    assert results["split1_test_score"][failed] == results["mean_test_score"][failed] == -7
    with pytest.raises(ValueError, match="'alpha' parameter of Ridge") as caught:
        search(space=space, error_score="raise").fit(X, Y)
    assert type(caught.value).__name__ == "InvalidParameterError"


@pytest.mark.filterwarnings("ignore:rdim-dist")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"space": {"alpah": [0, 1]}}, "Did you mean alpha"),
        ({"estimator": make_pipeline(Ridge())}, "Did you mean ridge__alpha"),
        ({"space": {"solver": "svd"}}, "Write a list"),
        ({"space": [ALPHA]}, "give a mapping"),
        ({"space": {"alpha": stats.norm()}}, "Give its range"),
        ({"space": {"alpha": {"low": 0, "high": 1, "log": True}}}, "^space.alpha: log needs"),
        ({"space": {"alpha": [-2, -1]}}, "(?s)all 6 candidates failed.*'alpha' parameter"),
        ({"scoring": ["r2", "neg_max_error"]}, "name the metric to maximize"),
        ({"n_iter": 0}, "n_iter"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"options": {"timout": 1}}, "Did you mean timeout"),
        ({"options": {"budget": 1}}, "budget cannot be set here"),
    ],
)
def test_mistakes_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        search(**options).fit(X, Y)
