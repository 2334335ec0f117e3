"""Tune's `Searcher` interface: starting, restoring and feeding a search."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import cloudpickle
from ray.tune.result import DEFAULT_METRIC
from ray.tune.search import Searcher

from rdim_dist.algorithms import registry
from rdim_dist.errors import InputError
from rdim_dist.integrations.tune.param_space import ParamSpace
from rdim_dist.integrations.tune.search import Search, has_async_form

_ENDLESS = 10**15
"""Tune turns num_samples=-1 into the largest integer."""


class RdimSearcher(Searcher):
    """For `tune.TuneConfig(search_alg=RdimSearcher())`. It searches the Tuner's `param_space`.

    Each experiment starts a new search, unless `restore` or `restore_from_dir` was called first.

    Args:
        metric: The reported value to optimize. Left out: that of the `TuneConfig`.
        mode: "min" or "max". Left out: that of the `TuneConfig`.
        budget: How many trials to plan for and suggest. Left out: `num_samples`.
        algorithm: A name, or a mapping with `name` and the algorithm's options.
        swarm_size: Points in a batch. Algorithms other than the default run no more at once.
        seed: Seeds the search.
    """

    def __init__(
        self,
        metric: str | None = None,
        mode: str | None = None,
        *,
        budget: int | None = None,
        algorithm: str | Mapping[str, Any] = registry.DEFAULT,
        swarm_size: int | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(metric, mode)
        self._given_metric, self._given_mode = metric, mode
        self._budget = budget
        self._options: dict[str, Any] = {
            "algorithm": algorithm,
            "swarm_size": swarm_size,
            "seed": seed,
        }
        has_async_form(algorithm)  # Refuse an unknown name now.
        self._search: Search | None = None
        self._was_just_restored = False

    def set_search_properties(
        self, metric: str | None, mode: str | None, config: dict[str, Any], **spec: Any
    ) -> bool:
        """Start or continue a search. Tune calls this at the start of each experiment."""
        earlier = self._search if self._was_just_restored else None
        metric = self._given_metric or metric or (earlier.metric if earlier else DEFAULT_METRIC)
        mode = self._given_mode or mode or (earlier.mode if earlier else None)
        if mode not in ("min", "max") or not isinstance(metric, str):
            raise InputError('give TuneConfig one metric, and mode="min" or "max".')
        space = ParamSpace(config)
        if earlier is not None:
            space = space if space.variables else earlier.space
            earlier.refuse_changes(space, metric, mode)
        known = earlier.told if earlier else []
        budget = self._total_budget(spec.get("num_samples", -1), len(known))
        if earlier is not None and earlier.budget >= budget and not earlier.running:
            earlier.space = space
        elif space.variables:
            self._search = Search(space, metric, mode, budget, self._options, known)
        else:
            self._search = None
        if earlier is not None and self._search is not None and self._search.is_used_up():
            raise InputError("param_space: the restored searcher has tried every config in it.")
        self._metric, self._mode, self._was_just_restored = metric, mode, False
        return self._search is not None

    def _total_budget(self, num_samples: int, known: int) -> int:
        if self._budget is None:
            if not 0 < num_samples < _ENDLESS:
                raise InputError(
                    "budget: with no limit on num_samples, use RdimSearcher(budget=...)."
                )
            return known + num_samples
        if known and known >= self._budget:
            raise InputError(
                f"budget: the restored searcher has had its {self._budget} trials. "
                "Restore into an RdimSearcher with a larger budget."
            )
        return self._budget

    def suggest(self, trial_id: str) -> Any:
        """Return a config, None to wait for a running trial to end, or `FINISHED`."""
        if self._search is None:
            raise InputError("param_space: nothing to search. Add a range, such as tune.uniform.")
        self._was_just_restored = False
        return self._search.suggest(trial_id)

    def on_trial_result(self, trial_id: str, result: dict[str, Any]) -> None:
        if self._search is not None:
            self._search.note(trial_id, result)

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        """Record a trial's end. `result` is None if a scheduler stopped it while it was paused.

        This must not raise: Tune would carry on, and its limit on concurrent trials would count
        the trial as running for ever.
        """
        if self._search is not None:
            self._search.note(trial_id, result or {})
            self._search.complete(trial_id, error)

    def on_pause(self, trial_id: str) -> None:
        """Do nothing: a paused trial stays pending. `HyperBandForBOHB` needs this method."""

    def on_unpause(self, trial_id: str) -> None:
        """See `on_pause`."""

    def save(self, checkpoint_path: str) -> None:
        Path(checkpoint_path).write_bytes(cloudpickle.dumps(vars(self)))

    def restore(self, checkpoint_path: str) -> None:
        budget = self._budget
        vars(self).update(cloudpickle.loads(Path(checkpoint_path).read_bytes()))
        self._budget = budget or self._budget
        self._was_just_restored = True
