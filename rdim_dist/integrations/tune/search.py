"""Tune's trials and their reports, as ask and tell."""

import logging
import math
from collections import deque
from collections.abc import Mapping
from typing import Any

from ray.tune.result import AUTO_RESULT_KEYS, DEBUG_METRICS
from ray.tune.search import Searcher
from ray.tune.utils import flatten_dict

from rdim_dist.algorithms import registry
from rdim_dist.api.optimizer import Optimizer, Trial
from rdim_dist.errors import InputError, suggest
from rdim_dist.integrations.tune.param_space import ParamSpace

_logger = logging.getLogger(__name__)

_MISREPORTS_TO_GIVE_UP = 8
_TUNES_OWN_KEYS = {*AUTO_RESULT_KEYS, *DEBUG_METRICS, "done", "experiment_tag"}


class Search:
    """The trials of one experiment. `known` holds points and values from earlier experiments."""

    def __init__(
        self,
        space: ParamSpace,
        metric: str,
        mode: str,
        budget: int,
        options: dict[str, Any],
        known: list[tuple[dict[str, Any], float]],
    ) -> None:
        self.space, self.metric, self.mode, self.budget = space, metric, mode, budget
        self.told: list[tuple[dict[str, Any], float]] = []
        self.running: dict[str, Trial] = {}
        self._optimizer = Optimizer(
            space.variables,
            budget,
            x0=[point for point, _ in known] or None,
            direction="minimize" if mode == "min" else "maximize",
            cache=True,
            **options,
        )
        self._at_once = 1 if has_async_form(options["algorithm"]) else None
        self._waiting: deque[Trial] = deque()
        self._last_values: dict[str, float] = {}
        self._complaints: dict[str, str] = {}
        """By trial, what is wrong with its reports."""
        self._misreports = 0
        for _, value in known:
            self._fill()
            self._tell(self._waiting.popleft(), value)

    def refuse_changes(self, space: ParamSpace, metric: str, mode: str) -> None:
        if (space.variables, metric, mode) != (self.space.variables, self.metric, self.mode):
            raise InputError(
                "the restored searcher has another param_space, metric or mode than this "
                "experiment. Use the same ones, or a new RdimSearcher."
            )

    def is_used_up(self) -> bool:
        self._fill()
        return not self._waiting and not self.running

    def suggest(self, trial_id: str) -> Any:
        if self._misreports >= _MISREPORTS_TO_GIVE_UP and all(math.isnan(v) for _, v in self.told):
            raise InputError(next(iter(self._complaints.values())))
        if self.is_used_up():
            return Searcher.FINISHED
        if not self._waiting:
            return None
        trial = self.running[trial_id] = self._waiting.popleft()
        return self.space.config_at(trial.x)

    def note(self, trial_id: str, result: dict[str, Any]) -> None:
        if trial_id not in self.running:
            return
        reported = flatten_dict(result)
        if (value := reported.get(self.metric)) is not None:
            try:
                self._last_values[trial_id] = _number(value)
            except (TypeError, ValueError, RuntimeError, OverflowError):
                self._complaints[trial_id] = (
                    f"metric: {self.metric} must be a number, got {value!r}."
                )
        elif names := [key for key in reported if key.split("/")[0] not in _TUNES_OWN_KEYS]:
            self._complaints[trial_id] = (
                f"metric: a trial did not report {self.metric!r}. {suggest(self.metric, names)}"
            )

    def complete(self, trial_id: str, error: bool) -> None:
        trial = self.running.pop(trial_id, None)
        if trial is None:
            return  # Tune has restarted a trial that had failed.
        value = self._last_values.pop(trial_id, None)
        self._tell(trial, math.nan if error or value is None else value)
        if value is None and trial_id in self._complaints:
            self._misreports += 1
            _logger.warning("%s The trial counts as failed.", self._complaints[trial_id])

    def _fill(self) -> None:
        if not self._waiting:
            self._waiting += self._optimizer.ask(self._at_once)

    def _tell(self, trial: Trial, value: float) -> None:
        self._optimizer.tell(trial, value)
        self.told.append((trial.x, value))


def _number(value: Any) -> float:
    """Convert a number, or a tensor, array or list of one element, to a float."""
    if isinstance(value, list | tuple):
        (value,) = value
    return float(value.item() if hasattr(value, "item") else value)


def has_async_form(algorithm: str | Mapping[str, Any]) -> bool:
    name = algorithm.get("name", registry.DEFAULT) if isinstance(algorithm, Mapping) else algorithm
    return registry.find(name.strip().lower()).has_async_form
