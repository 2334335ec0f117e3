"""Ray Tune's `param_space` as named variables."""

import copy
import math
from collections.abc import Callable, Mapping
from typing import Any

from ray.tune.search import sample

from rdim_dist.errors import InputError
from rdim_dist.integrations.listed import key_for

_Builder = Callable[[Mapping[str, Any]], Any]
"""Makes one part of a trial's config from a point."""


class ParamSpace:
    """A variable for each of Tune's domains, at any depth, also inside the options of a choice."""

    def __init__(self, config: dict[str, Any]) -> None:
        self.variables: dict[str, dict[str, Any]] = {}
        # Tune merges a suggestion into its config key by key, so constant keys can be left out.
        self._searched: dict[str, _Builder] = {}
        for key, part in config.items():
            count = len(self.variables)
            build = self._builder(part, str(key), ())
            if len(self.variables) > count:
                self._searched[key] = build

    def config_at(self, point: Mapping[str, Any]) -> dict[str, Any]:
        return {key: build(point) for key, build in self._searched.items()}

    def _builder(self, part: Any, path: str, conditions: tuple[str, ...]) -> _Builder:
        """`conditions` say which options of the enclosing choices lead to this part."""
        if isinstance(part, sample.Domain):
            return self._domain_builder(part, path, conditions)
        if isinstance(part, dict) and list(part) in (["grid_search"], ["eval"]):
            raise _unbounded(path)
        count = len(self.variables)
        if isinstance(part, dict | list | tuple):
            items = part.items() if isinstance(part, dict) else enumerate(part)
            inner = {key: self._builder(item, f"{path}/{key}", conditions) for key, item in items}
        if len(self.variables) == count:
            return lambda point: copy.deepcopy(part)
        if isinstance(part, dict):
            return lambda point: {key: build(point) for key, build in inner.items()}
        sequence = list if isinstance(part, list) else tuple
        return lambda point: sequence(build(point) for build in inner.values())

    def _domain_builder(self, domain: Any, path: str, conditions: tuple[str, ...]) -> _Builder:
        sampler, step = domain.get_sampler(), None
        if isinstance(sampler, sample.Quantized):
            sampler, step = sampler.get_sampler(), sampler.q
        if not isinstance(sampler, sample.Uniform | sample.LogUniform):
            raise _unbounded(path)
        if isinstance(domain, sample.Categorical):
            labels = [str(index) for index in range(len(domain.categories))]
            name = self._add(path, {key_for(domain.categories): labels}, conditions)
            options = [
                self._builder(option, f"{path}/{index}", (*conditions, f"`{name}` == '{index}'"))
                for index, option in enumerate(domain.categories)
            ]
            return lambda point: options[int(point[name])](point)
        is_whole = isinstance(domain, sample.Integer)
        is_log = isinstance(sampler, sample.LogUniform)
        low, high = domain.lower, domain.upper
        if step is None or (step == 1 and is_whole):
            # Tune leaves out the upper end of whole numbers, unless it rounds to a larger step.
            kind = {"type": "int", "high": high - 1} if is_whole else {"high": high}
            name = self._add(path, {"low": low, "log": is_log, **kind}, conditions)
            return lambda point: domain.cast(point[name])
        first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
        multiples = {"type": "int", "low": first, "high": last, "log": is_log}
        name = self._add(path, multiples, conditions)
        return lambda point: domain.cast(min(max(point[name] * step, low), high))

    def _add(self, path: str, variable: dict[str, Any], conditions: tuple[str, ...]) -> str:
        name = path.replace("`", "'")
        while name in self.variables:  # The key "a/b" has the same path as "b" inside "a".
            name += "'"
        self.variables[name] = variable | ({"when": " and ".join(conditions)} if conditions else {})
        return name


def _unbounded(path: str) -> InputError:
    return InputError(
        f"param_space: {path} has no bounded range to search. Use tune.uniform, loguniform, "
        "randint, lograndint, their q forms, or tune.choice."
    )
