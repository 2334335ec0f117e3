"""An estimator's search space as named variables."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from rdim_dist.config.reader import Document
from rdim_dist.config.variables import SpaceSection
from rdim_dist.errors import InputError, suggest
from rdim_dist.problem.space import Label


class Parameters:
    """A choice among objects that are no labels, such as estimators, is searched by index."""

    def __init__(self, space: Mapping[str, Any], estimator: Any) -> None:
        if not isinstance(space, Mapping) or not space:
            raise InputError(
                'space: give a mapping by parameter, as in {"C": {"low": 0.1, "high": 10}}; '
                f"got {space!r}."
            )
        _check_names(space, estimator.get_params())
        self.variables = {name: _variable(name, given) for name, given in space.items()}
        self._objects: dict[str, list[Any]] = {}
        for name, variable in self.variables.items():
            choices = variable.get("choices") if isinstance(variable, Mapping) else None
            if isinstance(choices, list | tuple) and not all(map(_is_label, choices)):
                self._objects[name] = list(choices)
                self.variables[name] = {**variable, "choices": range(len(choices))}
        # Checked here, so that a mistake is reported under the name of the user's argument.
        document = Document({"space": {"variables": self.variables}})
        document.key_names = {("space", "variables"): "space"}
        document.validate(SpaceSection, "space")
        document.raise_mistakes()

    def values_at(self, point: dict[str, Any]) -> dict[str, Any]:
        return point | {name: objects[point[name]] for name, objects in self._objects.items()}


def _check_names(space: Mapping[str, Any], known: Mapping[str, Any]) -> None:
    for name in map(str, space):
        # Where a pipeline's step is itself searched, its parameters depend on the choice.
        if name not in known and not any(name.startswith(f"{step}__") for step in space):
            inner = [other for other in known if other.endswith(f"__{name}")]
            remedy = f"Did you mean {inner[0]}?" if inner else suggest(name, known)
            raise InputError(f"space: the estimator has no parameter {name!r}. {remedy}")


def _variable(name: str, given: Any) -> Any:
    if hasattr(given, "rvs"):
        kind = getattr(getattr(given, "dist", None), "name", None)
        if kind not in ("uniform", "loguniform", "reciprocal", "randint"):
            raise InputError(
                f"space: {name} has a distribution other than uniform, loguniform and randint. "
                'Give its range, as in {"low": 0.1, "high": 10, "log": True}.'
            )
        low, high = map(float, given.support())
        if kind == "randint":
            return {"type": "int", "low": low, "high": high}
        return {"low": low, "high": high, "log": kind != "uniform"}
    if isinstance(given, range | np.ndarray):
        return {"choices": list(given)}
    if isinstance(given, list | tuple) and not (len(given) == 2 and all(map(_is_number, given))):
        return {"choices": given}
    return given


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_label(value: object) -> bool:
    value = value.item() if isinstance(value, np.generic) else value
    return bool(np.isfinite(value)) if isinstance(value, float) else isinstance(value, Label)
