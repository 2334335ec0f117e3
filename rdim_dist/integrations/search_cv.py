"""A stand-in for scikit-learn's `RandomizedSearchCV`."""

import math
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import numpy as np
import sklearn
from scipy.stats import rankdata
from sklearn.base import clone, is_classifier
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import check_scoring
from sklearn.model_selection import GridSearchCV, check_cv
from sklearn.model_selection._search import BaseSearchCV
from sklearn.utils import check_random_state, indexable

from rdim_dist.api.functions import minimize
from rdim_dist.errors import InputError, RunError
from rdim_dist.integrations.options import check_names
from rdim_dist.integrations.parameters import Parameters
from rdim_dist.store.reader import RunReader
from rdim_dist.store.records import Note

_SET_BY_THE_SEARCH = (
    *("fun", "bounds", "budget", "args", "direction", "seed", "workers"),
    *("constraints", "callback", "vectorized", "pass_seed"),
)


class RdimSearchCV(BaseSearchCV):  # type: ignore[misc]
    """Tunes `estimator` by cross-validation, choosing each candidate from the scores so far.

    Args:
        space: Named variables, as for `rdim_dist.minimize`. A choice may be any object. SciPy's
            `uniform`, `loguniform` and `randint` stand for their ranges.
        n_iter: How many candidates are tried.
        n_jobs: Candidates at once, on Ray; -1 for as many as fit. None runs in this process.
        options: Further arguments of `rdim_dist.minimize`, such as `address` or `timeout`.

    The other arguments, and the fitted attributes, are those of `RandomizedSearchCV`. With several
    metrics, `refit` names the one to maximize.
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
        """`params` go to the estimator's `fit`, and `groups` to the splitter."""
        self._check_arguments()
        scorer = self._scorer()
        X, y = indexable(X, y)
        routed = self._get_routed_params_for_fit(params)
        splitter = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        # Split once, so that a splitter that shuffles gives every candidate the same folds.
        splits = list(splitter.split(X, y, **routed.splitter.split))
        if "groups" not in routed.estimator.fit:
            params.pop("groups", None)
        template = GridSearchCV(
            self.estimator,
            {},
            scoring=self.scoring,
            cv=splits,
            refit=False,
            error_score="raise",
            return_train_score=self.return_train_score,
        )
        metric = self.refit if isinstance(self.refit, str) else "score"
        parameters = Parameters(self.space, self.estimator)
        validation = _Validation(template, parameters, metric, X, y, params, sklearn.get_config())

        points, notes = self._search(validation)
        self._report_failures(points, notes, validation)
        candidates = [parameters.values_at(point) for point in points]
        self.cv_results_ = _cv_results(candidates, notes, self.error_score)
        self.n_splits_ = len(splits)
        self.scorer_ = scorer
        self.multimetric_ = isinstance(scorer, dict) or "mean_test_score" not in self.cv_results_
        self._choose_best(metric if self.multimetric_ else "score")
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
        check_names(self.options or (), minimize, _SET_BY_THE_SEARCH)

    def _scorer(self) -> Any:
        scoring = self.scoring
        if not isinstance(scoring, list | tuple | dict):
            return check_scoring(self.estimator, scoring)
        named = scoring if isinstance(scoring, dict) else {name: name for name in scoring}
        if self.refit not in named:
            raise InputError(f"refit: name the metric to maximize, one of {', '.join(named)}.")
        return {name: check_scoring(self.estimator, each) for name, each in named.items()}

    def _search(self, validation: "_Validation") -> tuple[list[Any], list[Note]]:
        options = dict(self.options or {})
        is_serial = self.n_jobs in (None, 1) and "address" not in options
        with tempfile.TemporaryDirectory(prefix="rdim-dist-") as scratch:
            defaults = {
                "backend": "inline" if is_serial else "ray",
                "output": scratch,
                "cache": True,
                "retries": 0,
                "progress": self.verbose > 0,
            }
            options = defaults | {key: value for key, value in options.items() if value is not None}
            minimize(
                validation,
                validation.parameters.variables,
                self.n_iter,
                direction="maximize",
                seed=int(check_random_state(self.random_state).randint(2**31 - 1)),
                workers=None if self.n_jobs == -1 else self.n_jobs,
                callback=lambda result: self.error_score == "raise" and result.nfail > 0,
                **options,
            )
            with RunReader(Path(options["output"])) as reader:
                tried, space = reader.evaluations(by_id=True), reader.space
        if tried is None:
            raise RunError("the search ended before it had tried a candidate.")
        return list(map(space.plain, tried.rows)), [tried.notes[i] for i in tried.ids.tolist()]

    def _report_failures(
        self, points: list[Any], notes: list[Note], validation: "_Validation"
    ) -> None:
        failed = [(p, note) for p, note in zip(points, notes, strict=True) if note.status != "ok"]
        if not failed:
            return
        point, note = failed[0]
        first = f"{validation.parameters.values_at(point)}:\n{note.detail or note.cause}"
        if self.error_score == "raise":
            if note.status == "error":
                validation(point)  # Failures are stored as text. This raises the exception itself.
            raise RunError(f"a candidate failed, {first}")
        if len(failed) == len(notes):
            raise InputError(f"all {len(notes)} candidates failed. The first was {first}")
        causes = Counter(note.cause for _, note in failed).most_common(5)
        warnings.warn(
            f"{len(failed)} of {len(notes)} candidates failed, and score {self.error_score}:"
            + "".join(f"\n{count} × {cause}" for cause, count in causes),
            FitFailedWarning,
            stacklevel=3,
        )

    def _choose_best(self, metric: str) -> None:
        results = self.cv_results_
        if callable(self.refit):
            self.best_index_ = self.refit(results)
        else:
            self.best_index_ = results[f"rank_test_{metric}"].argmin()
            self.best_score_ = results[f"mean_test_{metric}"][self.best_index_]
        self.best_params_ = results["params"][self.best_index_]


@dataclass(frozen=True)
class _Validation:
    """The objective. It holds the data, which a worker thus receives once.

    A candidate is scored as a grid of one, so that its figures are scikit-learn's own.
    """

    template: GridSearchCV
    parameters: Parameters
    metric: str
    X: Any
    y: Any
    fit_params: dict[str, Any]
    sklearn_config: dict[str, Any]

    def __call__(self, point: dict[str, Any]) -> dict[str, float]:
        search = self.template
        search.param_grid = {name: [v] for name, v in self.parameters.values_at(point).items()}
        with sklearn.config_context(**self.sklearn_config):
            results = search.fit(self.X, self.y, **self.fit_params).cv_results_
        figures = {
            name: float(column[0])
            for name, column in results.items()
            if name.startswith(("split", "mean_", "std_"))
        }
        key = f"mean_test_{self.metric if search.multimetric_ else 'score'}"
        if key not in figures:
            raise InputError("refit: scoring gives several metrics. Name the one to maximize.")
        return {"value": figures[key], **figures}


def _cv_results(
    candidates: list[dict[str, Any]], notes: list[Note], error_score: Any
) -> dict[str, Any]:
    results: dict[str, Any] = {"params": candidates}
    for name in candidates[0]:
        values = [candidate[name] for candidate in candidates]
        are_numbers = {type(value) for value in values} in ({int}, {float}, {bool})
        column = np.array(values) if are_numbers else np.fromiter(values, dtype=object)
        results[f"param_{name}"] = np.ma.MaskedArray(column, mask=False)
    figures = [dict(note.extras) for note in notes]
    for name in max(figures, key=len):
        is_score = not name.startswith("std_") and not name.endswith(("fit_time", "score_time"))
        missing = error_score if is_score else math.nan
        results[name] = scores = np.array([row.get(name, missing) for row in figures])
        if name.startswith("mean_test_"):
            ranks = rankdata(np.where(np.isnan(scores), np.inf, -scores), method="min")
            results[name.replace("mean", "rank", 1)] = ranks.astype(np.int32)
    return results
