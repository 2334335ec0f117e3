"""A search algorithm for Ray Tune."""

import copy
import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from rdim_dist.algorithms import registry
from rdim_dist.api.optimizer import Optimizer, Trial
from rdim_dist.errors import InputError, suggest

try:
    from ray.tune.result import DEFAULT_METRIC
    from ray.tune.search import Searcher, sample
    from ray.tune.search.variant_generator import assign_value, parse_spec_vars
    from ray.tune.utils import flatten_dict
except ImportError as error:
    raise ImportError(
        "RdimSearcher needs Ray Tune. Install rdim-dist with the extra [tune]."
    ) from error

_ENDLESS = 10**15
"""Tune turns num_samples=-1 into the largest integer."""


class _Dimension(NamedTuple):
    path: tuple[Any, ...]
    variable: dict[str, Any]
    value_of: Callable[[Any], Any]


class RdimSearcher(Searcher):
    """For `tune.TuneConfig(search_alg=RdimSearcher())`. It searches the Tuner's `param_space`.

    Args:
        metric, mode: Left out: those of the `TuneConfig`.
        budget: How many trials to plan for and suggest. Left out: `num_samples`.

    The other arguments are those of `rdim_dist.minimize`.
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
        self._budget = budget
        self._options: dict[str, Any] = {
            "algorithm": algorithm,
            "swarm_size": swarm_size,
            "seed": seed,
        }
        name = (
            algorithm.get("name", registry.DEFAULT) if isinstance(algorithm, Mapping) else algorithm
        )
        self._at_once = 1 if registry.find(name.strip().lower()).has_async_form else None
        self._optimizer: Optimizer | None = None
        self._template: dict[str, Any] = {}
        self._dimensions: dict[str, _Dimension] = {}
        self._waiting: deque[Trial] = deque()
        self._running: dict[str, Trial] = {}

    def set_search_properties(
        self, metric: str | None, mode: str | None, config: dict[str, Any], **spec: Any
    ) -> bool:
        if self._optimizer is not None:
            return True  # Restored from a checkpoint.
        self._metric = self._metric or metric or DEFAULT_METRIC
        self._mode = self._mode or mode
        if self._mode not in ("min", "max") or not isinstance(self._metric, str):
            raise InputError('give TuneConfig one metric, and mode="min" or "max".')
        budget = spec.get("num_samples", -1) if self._budget is None else self._budget
        if self._budget is None and not 0 < budget < _ENDLESS:
            raise InputError("budget: with no limit on num_samples, use RdimSearcher(budget=...).")
        _, domains, grids = parse_spec_vars(config)
        self._dimensions = {
            "/".join(map(str, path)): _dimension(path, domain) for path, domain in domains + grids
        }
        if not self._dimensions:
            return False
        # Tune merges a suggestion into its config key by key, but replaces a list whole.
        self._template = {path[0]: config[path[0]] for path, _ in domains}
        self._optimizer = Optimizer(
            {name: dimension.variable for name, dimension in self._dimensions.items()},
            budget,
            direction="minimize" if self._mode == "min" else "maximize",
            cache=True,
            **self._options,
        )
        return True

    def suggest(self, trial_id: str) -> Any:
        """A config; or None until a running trial ends; or `FINISHED`."""
        if self._optimizer is None:
            raise InputError("param_space: nothing to search. Add a range, such as tune.uniform.")
        if not self._waiting:
            self._waiting += self._optimizer.ask(self._at_once)
        if not self._waiting:
            return None if self._running else Searcher.FINISHED
        trial = self._running[trial_id] = self._waiting.popleft()
        config = copy.deepcopy(self._template)
        for name, (path, _, value_of) in self._dimensions.items():
            assign_value(config, path, value_of(trial.x[name]))
        return config

    def on_trial_complete(
        self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False
    ) -> None:
        trial = self._running.pop(trial_id, None)
        if trial is None or self._optimizer is None:
            return  # Tune has restarted a trial that had failed.
        reported = {} if error or not result else flatten_dict(result)
        if reported and self.metric not in reported:
            remedy = suggest(self.metric, reported)
            raise InputError(f"metric: the trial did not report {self.metric!r}. {remedy}")
        value = reported.get(self.metric)
        self._optimizer.tell(trial, math.nan if value is None else value)

    def save(self, checkpoint_path: str) -> None:
        Path(checkpoint_path).write_bytes(cloudpickle.dumps(vars(self)))

    def restore(self, checkpoint_path: str) -> None:
        vars(self).update(cloudpickle.loads(Path(checkpoint_path).read_bytes()))


def _dimension(path: tuple[Any, ...], domain: Any) -> _Dimension:
    sampler, step = domain.get_sampler(), None
    if isinstance(sampler, sample.Quantized):
        sampler, step = sampler.get_sampler(), sampler.q
    if not isinstance(sampler, sample.Uniform | sample.LogUniform):
        raise InputError(
            f"param_space: {'/'.join(map(str, path))} has no bounded range to search. Use "
            "tune.uniform, loguniform, randint, lograndint, their q forms, or tune.choice."
        )
    if isinstance(domain, sample.Categorical):
        categories: Sequence[Any] = domain.categories
        return _Dimension(path, {"choices": range(len(categories))}, categories.__getitem__)
    is_whole, is_log = isinstance(domain, sample.Integer), isinstance(sampler, sample.LogUniform)
    low, high = domain.lower, domain.upper
    if step is None or (step == 1 and is_whole):
        # Tune leaves out the upper end of whole numbers, unless it rounds them to a larger step.
        kind = {"type": "int", "high": high - 1} if is_whole else {"high": high}
        return _Dimension(path, {"low": low, "log": is_log, **kind}, domain.cast)
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    steps = {"type": "int", "low": first, "high": last, "log": is_log}
    return _Dimension(path, steps, lambda count: domain.cast(min(max(count * step, low), high)))
