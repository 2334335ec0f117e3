"""Cross-validates a candidate into named outputs, and turns those back into fold results."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sklearn
from sklearn.base import clone
from sklearn.model_selection._validation import _fit_and_score

from rdim_dist.errors import InputError
from rdim_dist.integrations.parameters import Parameters

FIT_ERROR = "fit_error"
"""The output that says why a candidate could not be fitted on some of the folds."""

_TIMES = ("fit_time", "score_time")


class FitFailed(Exception):
    """A candidate could not be fitted on any fold."""


@dataclass(frozen=True)
class CrossValidation:
    """The objective. It holds the data, so that each worker receives the data only once.

    Each fold goes through the function that scikit-learn's own searches call, with the metadata
    already routed, so the scores are the same as theirs.
    """

    estimator: Any
    parameters: Parameters
    X: Any
    y: Any
    splits: list[tuple[Any, Any]]
    metric: str | None
    """The metric to maximize, if the scorer gives several."""
    fold_options: dict[str, Any]
    sklearn_config: dict[str, Any]

    def __call__(self, point: dict[str, Any]) -> dict[str, Any]:
        options = self.fold_options | {
            "parameters": self.parameters.values_at(point),
            "return_times": True,
            "verbose": 0,
        }
        with sklearn.config_context(**self.sklearn_config):
            folds = [
                _fit_and_score(
                    clone(self.estimator), self.X, self.y, train=train, test=test, **options
                )
                for train, test in self.splits
            ]
        tracebacks = [fold["fit_error"] for fold in folds if fold["fit_error"]]
        if len(tracebacks) == len(folds):
            raise FitFailed(f"{_exception_line(tracebacks[0])}\n{tracebacks[0]}")
        outputs = {
            f"split{index}_{name}": figure
            for index, fold in enumerate(folds)
            for name, figure in _figures(fold).items()
        }
        if tracebacks:
            # `error_score` appears only in `cv_results_`. The search sees a failure.
            return {"value": math.nan, FIT_ERROR: _exception_line(tracebacks[0]), **outputs}
        return {"value": np.mean([self._goal(fold["test_scores"]) for fold in folds]), **outputs}

    def _goal(self, scores: Any) -> Any:
        if not isinstance(scores, dict):
            return scores
        if self.metric not in scores:
            raise InputError(f"refit: name the metric to maximize, one of {', '.join(scores)}.")
        return scores[self.metric]


def fold_results(
    rows: list[dict[str, Any]], n_splits: int, error_score: Any
) -> list[dict[str, Any]]:
    """Rebuild what `_fit_and_score` returned for each candidate and fold, from the history."""
    prefix = "split0_test_score."
    columns = (re.sub(r"^split\d+", "split0", name) for name in rows[0])
    metrics = dict.fromkeys(
        name.removeprefix(prefix) for name in columns if name.startswith(prefix)
    )

    def scores(row: Mapping[str, Any], name: str) -> Any:
        single = _number(row, name) if was_scored(row) else error_score
        # Where a fold failed, a scorer of several metrics may leave one `error_score` for them all.
        several = {metric: _number(row, f"{name}.{metric}", single) for metric in metrics}
        return several or single

    return [
        {time: _number(row, f"split{index}_{time}") for time in _TIMES}
        | {
            f"{part}_scores": scores(row, f"split{index}_{part}_score")
            for part in ("test", "train")
        }
        for row in rows
        for index in range(n_splits)
    ]


def was_scored(row: Mapping[str, Any]) -> bool:
    """Whether the cross-validation finished, even if its scores are not finite."""
    return not math.isnan(_number(row, "split0_fit_time"))


def _number(row: Mapping[str, Any], name: str, missing: float = math.nan) -> float:
    cell = row.get(name)
    return missing if cell is None or math.isnan(cell) else float(cell)


def _figures(fold: Mapping[str, Any]) -> dict[str, float]:
    figures = {time: fold[time] for time in _TIMES}
    for part in ("test", "train"):
        scores = fold.get(f"{part}_scores", {})
        if isinstance(scores, dict):
            figures |= {f"{part}_score.{metric}": score for metric, score in scores.items()}
        else:
            figures[f"{part}_score"] = scores
    return figures


def _exception_line(traceback: str) -> str:
    """Extract the exception's type and message: the first line after the last frame."""
    after_frames = re.findall(r"^  .*\n(\S.*)", traceback, re.MULTILINE)
    return str(after_frames[-1]) if after_frames else traceback.strip()
