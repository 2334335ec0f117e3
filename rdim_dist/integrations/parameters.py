"""An estimator's search space as named variables."""

import math
from collections.abc import Iterable, Iterator, Mapping, Set
from numbers import Real
from typing import Any

import numpy as np

from rdim_dist.api.optimizer import Optimizer
from rdim_dist.errors import InputError, suggest
from rdim_dist.integrations.listed import key_for
from rdim_dist.integrations.real_valued import takes_range

_LISTS = ("choices", "values")
_LABEL_LENGTH = 60


class Parameters:
    """The variables of a search. Listed objects, such as estimators, are replaced by labels."""

    def __init__(self, space: Mapping[str, Any], estimator: Any) -> None:
        if not isinstance(space, Mapping) or not space:
            raise InputError(
                'space: give a mapping by parameter, as in {"C": {"low": 0.1, "high": 10}}; '
                f"got {space!r}. Merge a list of mappings into one, or search each by itself."
            )
        _check_names(space, estimator.get_params())
        self._objects: dict[str, dict[str, Any]] = {name: {} for name in space}
        self.variables = {
            name: self._labelled(name, _variable(name, space, estimator)) for name in space
        }
        try:
            Optimizer(self.variables, 1)
        except InputError as error:
            # Report mistakes under the name of the user's argument.
            lines = (line.replace("bounds", "space", 1) for line in str(error).splitlines())
            raise InputError("\n".join(lines)) from None

    def values_at(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """Return the arguments of `set_params` for a point."""
        return {name: self._objects[name].get(value, value) for name, value in point.items()}

    def point_in(self, row: Mapping[str, Any]) -> dict[str, Any]:
        """Return the point in a row of the run's history, as the objective received it."""
        cells = {name: row.get(f"x.{name}", row.get(name)) for name in self.variables}
        point = {name: cell for name, cell in cells.items() if _is_plain(cell)}
        if any("when" in variable for variable in self.variables.values()):
            # The first trial is `x0`, with inactive variables left out or set to `otherwise`.
            return dict(Optimizer(self.variables, 1, x0=point).ask()[0].x)
        return point

    def _labelled(self, name: str, variable: Mapping[str, Any]) -> dict[str, Any]:
        labelled, objects = dict(variable), self._objects[name]
        labels: list[Any] = []
        for key in _LISTS:
            if _is_list(variable.get(key)):
                labels = labelled[key] = _labels(variable[key], objects)
        if "otherwise" in variable and not _is_plain(variable["otherwise"]):
            labelled["otherwise"] = _new_label(variable["otherwise"], objects, labels)
        return labelled


def _check_names(space: Mapping[str, Any], known: Mapping[str, Any]) -> None:
    for name in map(str, space):
        # Where a pipeline's step is itself searched, its parameters depend on the choice.
        if name not in known and not any(name.startswith(f"{step}__") for step in space):
            inner = [other for other in known if other.endswith(f"__{name}")]
            remedy = f"Did you mean {inner[0]}?" if inner else suggest(name, known)
            raise InputError(f"space: the estimator has no parameter {name!r}. {remedy}")


def _variable(name: str, space: Mapping[str, Any], estimator: Any) -> Mapping[str, Any]:
    given = space[name]
    if isinstance(given, Mapping):
        return given
    if hasattr(given, "rvs"):
        return _range_of(name, given)
    if not _is_list(given):
        raise InputError(
            f"space: {name} needs a list of values, a range or a distribution, got {given!r}. "
            'Write a list, even for one value, or {"low": ..., "high": ...}.'
        )
    if not _is_rising_pair(given):
        return {key_for(list(given)): given}
    low, high = given
    parameter = name.rpartition("__")[2]
    verdicts = {
        takes_range(owner, parameter, low, high) for owner in _owners(name, space, estimator)
    }
    if False in verdicts:
        return {"choices": given}
    if verdicts == {True} or isinstance(low, float) or isinstance(high, float):
        return {"low": low, "high": high}
    raise InputError(
        f"space: {name}: [{low}, {high}] could be two values or a range. Write "
        f'{{"choices": [{low}, {high}]}}, or {{"low": {low}, "high": {high}}} '
        'with "type": "int" for whole numbers.'
    )


def _range_of(name: str, distribution: Any) -> dict[str, Any]:
    kind = getattr(getattr(distribution, "dist", None), "name", None)
    if kind not in ("uniform", "loguniform", "reciprocal", "randint"):
        raise InputError(
            f"space: {name} has a distribution other than uniform, loguniform and randint. "
            'Give its range, as in {"low": 0.1, "high": 10, "log": True}.'
        )
    low, high = map(float, distribution.support())
    if kind == "randint":
        return {"type": "int", "low": low, "high": high}
    return {"low": low, "high": high, "log": kind != "uniform"}


def _owners(name: str, space: Mapping[str, Any], estimator: Any) -> Iterator[Any]:
    """Yield the estimators that may own the parameter: several, if their step is searched too."""
    roots = [(name, estimator)]
    for step in sorted((step for step in space if name.startswith(f"{step}__")), key=len):
        listed = space[step]
        if isinstance(listed, Mapping):
            listed = next((listed[key] for key in _LISTS if key in listed), ())
        if _is_list(listed):
            roots = [(name.removeprefix(f"{step}__"), choice) for choice in listed]
    for path, root in roots:
        if hasattr(root, "get_params") and path in (parameters := root.get_params()):
            yield parameters.get(path.rpartition("__")[0], root)


def _labels(listed: Iterable[Any], objects: dict[str, Any]) -> list[Any]:
    """Return a label for each distinct value, and record in `objects` what new labels stand for."""
    values = [value.item() if isinstance(value, np.generic) else value for value in listed]
    distinct = {(type(v), v if _is_plain(v) else id(v)): v for v in values}.values()
    texts = [value for value in distinct if isinstance(value, str)]
    labels: list[Any] = []
    for value in distinct:
        # 1 and 1.0 compare equal but may differ: as max_features, one feature or all of them.
        is_own_label = _is_plain(value) and value not in labels
        labels.append(value if is_own_label else _new_label(value, objects, texts))
    return labels


def _new_label(value: Any, objects: dict[str, Any], taken: list[Any]) -> str:
    label = text = " ".join(str(getattr(value, "__name__", repr(value))).split())[:_LABEL_LENGTH]
    count = 1
    while not label or label in objects or label in taken:
        count += 1
        label = f"{text} #{count}"
    objects[label] = value
    return label


def _is_list(given: Any) -> bool:
    """Exclude sets, which have no fixed order, and iterators, which are empty at the next `fit`."""
    return np.iterable(given) and not isinstance(given, str | bytes | Mapping | Set | Iterator)


def _is_rising_pair(given: Any) -> bool:
    return (
        isinstance(given, list | tuple)
        and len(given) == 2
        and all(isinstance(end, Real) and not isinstance(end, bool) for end in given)
        and -math.inf < given[0] < given[1] < math.inf
    )


def _is_plain(value: object) -> bool:
    """Whether the value comes back from a run's history as it went in, and not as an empty cell."""
    if type(value) is float:
        return math.isfinite(value)
    return type(value) in (int, bool, str) and value != ""
