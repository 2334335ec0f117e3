"""SciPy's constraints: cheap to compute, so checked before an evaluation is paid for."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.errors import InputError
from rdim_dist.problem.space import Argument

EQUALITY_TOLERANCE = 1e-8
"""Relative to the value to be met, where that is above 1."""

_Part = tuple[Callable[[Any], Any], Any, Any]


class KnownConstraints:
    def __init__(self, constraints: Any) -> None:
        listed = constraints if isinstance(constraints, list | tuple) else [constraints]
        self._parts = [_part(constraint) for constraint in listed]

    def measure(self, argument: Argument) -> tuple[FloatArray, FloatArray]:
        """Inequalities, each ≤ 0 when met, and equalities, each within the tolerance of 0."""
        inequalities, equalities = [np.empty(0)], [np.empty(0)]
        for function, lower, upper in self._parts:
            values = np.asarray(function(argument.copy()), dtype=np.float64).ravel()
            values, low, high = np.broadcast_arrays(values, lower, upper)
            equal = low == high
            equalities.append((values - low)[equal] / np.maximum(1.0, np.abs(low[equal])))
            has_low, has_high = ~equal & np.isfinite(low), ~equal & np.isfinite(high)
            inequalities += [low[has_low] - values[has_low], values[has_high] - high[has_high]]
        return np.concatenate(inequalities), np.concatenate(equalities)

    def violation(self, argument: Argument) -> float:
        inequalities, equalities = self.measure(argument)
        excess = np.concatenate([inequalities, np.abs(equalities) - EQUALITY_TOLERANCE])
        total = float(np.maximum(excess, 0.0).sum())
        return np.inf if np.isnan(total) else total

    def reported_by(self, function: Callable[..., object]) -> Callable[..., object]:
        """`function`, also returning the inequalities, so that an algorithm can model them."""

        def with_constraints(argument: Argument, attempt: object) -> object:
            known = self.measure(argument)[0].tolist()
            returned = function(argument, attempt)
            if not isinstance(returned, Mapping):
                return {"value": returned, "constraints": known}
            own = returned.get("constraints", [])
            own = list(own.values()) if isinstance(own, Mapping) else np.ravel(own).tolist()
            return {**returned, "constraints": own + known}

        return with_constraints


def _part(constraint: Any) -> _Part:
    if isinstance(constraint, Mapping) and constraint.get("type") in ("eq", "ineq"):
        function, args = constraint["fun"], constraint.get("args", ())
        return lambda x: function(x, *args), 0.0, 0.0 if constraint["type"] == "eq" else np.inf
    if not (hasattr(constraint, "lb") and hasattr(constraint, "ub")):
        raise InputError(
            "constraints: each must be a NonlinearConstraint, LinearConstraint or Bounds of "
            f"SciPy, or a mapping with type (eq or ineq) and fun, got {constraint!r}."
        )
    lower, upper = (np.asarray(end, dtype=np.float64) for end in (constraint.lb, constraint.ub))
    if hasattr(constraint, "fun"):
        return constraint.fun, lower, upper
    if hasattr(constraint, "A"):
        return constraint.A.dot, lower, upper
    return np.asarray, lower, upper
