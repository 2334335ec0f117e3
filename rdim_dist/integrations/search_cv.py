"""A stand-in for scikit-learn's `RandomizedSearchCV`."""

import inspect
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from typing import Any, Self

import numpy as np
import sklearn
from sklearn.base import clone, is_classifier
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import check_cv
from sklearn.model_selection._search import BaseSearchCV
from sklearn.utils import check_random_state, indexable
from sklearn.utils.validation import _check_method_params

from rdim_dist.api.functions import minimize
from rdim_dist.api.results import load
from rdim_dist.errors import InputError, RunError, suggest
from rdim_dist.integrations.cross_validation import (
    FIT_ERROR,
    CrossValidation,
    fold_results,
    was_scored,
)
from rdim_dist.integrations.parameters import Parameters

_SET_BY_THE_SEARCH = (
    *("fun", "bounds", "budget", "args", "direction", "seed", "workers"),
    *("constraints", "callback", "vectorized", "pass_seed"),
)


class RdimSearchCV(BaseSearchCV):  # type: ignore[misc]
    """Tune `estimator` by cross-validation, choosing each candidate from the scores so far.

    Args:
        estimator: The estimator or pipeline to tune.
        space: Named variables, as for `rdim_dist.minimize`. A list is a choice among any objects,
            but two numbers are a range if the parameter is real-valued. SciPy's `uniform`,
            `loguniform` and `randint` stand for their ranges.
        n_iter: How many candidates are tried.
        scoring: A metric's name, a scorer, or several. Left out, the estimator's `score`.
        n_jobs: Candidates at once, on Ray; -1 for as many as fit. None runs in this process.
        refit: Whether to fit the best candidate on all data. With several metrics, the name of the
            one to maximize.
        cv: The number of folds, a splitter, or the splits.
        verbose: Above 0, shows progress.
        random_state: Makes the search repeatable.
        error_score: The score of a fit that fails, or "raise".
        return_train_score: Whether `cv_results_` also has the training scores.
        options: Further arguments of `rdim_dist.minimize`, such as `address` or `timeout`.

    The fitted attributes are those of `RandomizedSearchCV`.
    """

    def __init__(
        self,
        estimator: Any,
        space: Mapping[str, Any],
        *,
        n_iter: int = 50,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[[dict[str, Any]], int] = True,
        cv: Any = None,
        verbose: int = 0,
        random_state: int | np.random.RandomState | None = None,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.space = space
        self.n_iter = n_iter
        self.random_state = random_state
        self.options = options
        super().__init__(
            estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            error_score=error_score,
            return_train_score=return_train_score,
        )

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Search, and refit the best candidate.

        Args:
            X: The training data.
            y: The targets, if the estimator needs any.
            **params: Such as `groups` or `sample_weight`, routed as by `RandomizedSearchCV`.
        """
        self._check_arguments()
        parameters = Parameters(self.space, self.estimator)
        scorer, _ = self._get_scorers()
        X, y = indexable(X, y)
        routed = self._get_routed_params_for_fit(_check_method_params(X, params=params))
        splitter = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        # Split once, so that a splitter that shuffles gives every candidate the same folds.
        splits = list(splitter.split(X, y, **routed.splitter.split))
        if not splits:
            raise InputError("cv: there are no splits. A generator gives them once: use a list.")
        fold_options = {
            "scorer": scorer,
            "fit_params": dict(routed.estimator.fit),
            "score_params": dict(routed.scorer.score),
            "return_train_score": self.return_train_score,
            "error_score": self.error_score,
        }
        validation = CrossValidation(
            clone(self.estimator),
            parameters,
            X,
            y,
            splits,
            metric=self.refit if isinstance(self.refit, str) else None,
            fold_options=fold_options,
            sklearn_config=sklearn.get_config(),
        )

        rows, message = self._search(validation)
        self._report_failures(rows, message, validation)
        candidates = [parameters.values_at(parameters.point_in(row)) for row in rows]
        folds = fold_results(rows, len(splits), self.error_score)
        self.cv_results_ = self._format_results(candidates, len(splits), folds)
        self.n_splits_ = len(splits)
        self.scorer_ = scorer._scorers if _is_several(self.scoring) else scorer
        self.multimetric_ = isinstance(folds[0]["test_scores"], dict)
        self._choose_best(str(self.refit) if self.multimetric_ else "score")
        if self.refit:
            best = clone(self.estimator).set_params(**clone(self.best_params_, safe=False))
            started = time.time()
            best.fit(*([X] if y is None else [X, y]), **routed.estimator.fit)
            self.best_estimator_, self.refit_time_ = best, time.time() - started
            if hasattr(best, "feature_names_in_"):
                self.feature_names_in_ = best.feature_names_in_
        return self

    def _check_arguments(self) -> None:
        self._validate_params()
        if not isinstance(self.n_iter, Integral) or self.n_iter < 1:
            raise InputError(f"n_iter: must be a whole number of at least 1, got {self.n_iter!r}.")
        if self.n_jobs is not None and self.n_jobs < 1 and self.n_jobs != -1:
            raise InputError(f"n_jobs: must be None, -1 or at least 1, got {self.n_jobs}.")
        if _is_several(self.scoring) and self.refit not in self.scoring:
            metrics = ", ".join(map(str, self.scoring))
            raise InputError(f"refit: name the metric to maximize, one of {metrics}.")
        _check_options(self.options or ())
        if getattr(self, "_skl_callbacks", None):
            warnings.warn(
                "RdimSearchCV does not call the callbacks of set_callbacks. "
                "For progress, use verbose=1.",
                stacklevel=3,
            )

    def _search(self, validation: CrossValidation) -> tuple[list[dict[str, Any]], str]:
        """Run the search, and return the rows of its history and its closing message."""
        given = {key: value for key, value in (self.options or {}).items() if value is not None}
        is_serial = self.n_jobs in (None, 1) and "address" not in given
        with tempfile.TemporaryDirectory(prefix="rdim-dist-") as scratch:
            options: dict[str, Any] = {
                "backend": "inline" if is_serial else "ray",
                "output": scratch,
                "cache": True,
                "retries": 0,
                "progress": self.verbose > 0,
                **given,
            }

            def has_error_to_raise(so_far: Any) -> bool:
                # `nfail` also counts scores of NaN, for which scikit-learn raises nothing.
                return so_far.nfail > 0 and not all(map(was_scored, _rows(options["output"])))

            result = minimize(
                validation,
                validation.parameters.variables,
                self.n_iter,
                direction="maximize",
                seed=int(check_random_state(self.random_state).randint(2**31 - 1)),
                workers=None if self.n_jobs == -1 else self.n_jobs,
                callback=has_error_to_raise if self.error_score == "raise" else None,
                **options,
            )
            rows = _rows(options["output"])
        if not rows:
            raise RunError("the search ended before it had tried a candidate.")
        return rows, result.message

    def _report_failures(
        self, rows: list[dict[str, Any]], message: str, validation: CrossValidation
    ) -> None:
        unscored = [row for row in rows if not was_scored(row)]
        if unscored and self.error_score == "raise":
            point = validation.parameters.point_in(unscored[0])
            if unscored[0]["status"] == "error":
                validation(point)  # Failures are stored as text. This raises the exception itself.
            values = validation.parameters.values_at(point)
            raise RunError(f"a candidate failed, {values}: {unscored[0]['cause']}")
        if len(unscored) == len(rows):
            raise InputError(f"all {len(rows)} candidates failed. {message}")
        causes = Counter(row["cause"] for row in unscored)
        causes.update(
            f"on some folds, {error}"
            for row in rows
            if isinstance(error := row.get(FIT_ERROR), str) and error
        )
        if causes:
            warnings.warn(
                f"{causes.total()} of {len(rows)} candidates failed, and score {self.error_score}:"
                + "".join(f"\n{count} × {cause}" for cause, count in causes.most_common(5)),
                FitFailedWarning,
                stacklevel=3,
            )

    def _choose_best(self, metric: str) -> None:
        results = self.cv_results_
        self.best_index_ = self._select_best_index(self.refit, metric, results)
        if not callable(self.refit):
            self.best_score_ = results[f"mean_test_{metric}"][self.best_index_]
        self.best_params_ = results["params"][self.best_index_]


def _is_several(scoring: Any) -> bool:
    return isinstance(scoring, list | tuple | dict)


def _check_options(names: Iterable[str]) -> None:
    arguments = inspect.signature(minimize).parameters
    known = [name for name in arguments if name not in _SET_BY_THE_SEARCH]
    for name in names:
        if name in _SET_BY_THE_SEARCH:
            raise InputError(f"options: {name} cannot be set here. Remove it.")
        if name not in known:
            raise InputError(f"options: there is no option {name!r}. {suggest(str(name), known)}")


def _rows(folder: Any) -> list[dict[str, Any]]:
    history = load(folder).history
    return [dict(zip(history, row, strict=True)) for row in zip(*history.values(), strict=True)]
