"""SciPy's four ways to write a constraint, as one: lower ≤ function(argument) ≤ upper."""

from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.errors import InputError, suggest
from rdim_dist.problem.space import Argument, Space

EQUALITY_TOLERANCE = 1e-8
"""Relative to the value to be met."""
_ROUNDING = 1e-14


class ScipyConstraint:
    """One of SciPy's constraints. Raises `InputError` if it is malformed or its function fails."""

    def __init__(self, name: str, given: Any, space: Space, samples: Sequence[Argument]) -> None:
        """Call the function at `samples`, to learn the number and typical size of its values."""
        self.name = name
        self._space = space
        self._function: Any = None
        self._args: tuple[Any, ...] = ()
        self._matrix: Any = None
        self._width: int | None = None
        lower, upper = self._read(given)
        self._width = len(self._call(samples[0]))
        try:
            ends = [np.asarray(end, dtype=np.float64).ravel() for end in (lower, upper)]
            _, self._lower, self._upper = np.broadcast_arrays(np.empty(self._width), *ends)
        except (TypeError, ValueError):
            self._refuse(f"lb and ub must each be one number or {self._width}, one for each value.")
        if not (self._lower <= self._upper).all():
            self._refuse("lb is above ub, or one is NaN. Swap them, and write inf for no limit.")
        is_equal = self._lower == self._upper
        self._equal = np.flatnonzero(is_equal & np.isfinite(self._lower))
        self._has_lower = np.flatnonzero(~is_equal & np.isfinite(self._lower))
        self._has_upper = np.flatnonzero(~is_equal & np.isfinite(self._upper))
        self.inequalities = len(self._has_lower) + len(self._has_upper)
        self.equations = np.arange(self.inequalities + len(self._equal)) >= self.inequalities

        self._targets = np.abs(self._lower[self._equal])
        sizes = typical_sizes(self._gaps(self._values(samples))[:, self.equations])
        # If the target is 0, scale the tolerance by the function's size, so units do not matter.
        relative_to = np.where(self._targets > 0, self._targets, np.minimum(sizes, 1.0))
        self._tolerances = np.maximum(EQUALITY_TOLERANCE * relative_to, _ROUNDING * sizes)

    def measure(self, arguments: Sequence[Argument]) -> tuple[FloatArray, FloatArray]:
        """Return margins and gaps as a `Condition` does: inequalities first, then equalities."""
        values = self._values(arguments)
        gaps = self._gaps(values)
        margins = gaps.copy()
        if len(self._equal):
            misses = np.abs(gaps[:, self.inequalities :])
            is_whole = (misses == np.rint(misses)) & (self._targets <= 1e15)
            is_met = (misses <= self._tolerances) & ~is_whole
            margins[:, self.inequalities :] = np.where(is_met, 0.0, misses)
        if self._function is None:
            # Only an inactive variable makes a linear constraint undefined. It then does not apply.
            margins[np.isnan(margins)] = 0.0
        return margins, gaps

    def _read(self, given: Any) -> tuple[Any, Any]:
        """Keep the function or the matrix, and return the limits."""
        if isinstance(given, Mapping):
            kind = str(given.get("type")).lower()
            if "type" not in given:
                self._refuse('has no type. Add "type": "ineq" for fun(x) >= 0, or "eq" for == 0.')
            if kind not in ("eq", "ineq"):
                self._refuse(f"has the type {given['type']!r}. {suggest(kind, ['eq', 'ineq'])}")
            args = given.get("args", ())
            self._args = tuple(args) if np.iterable(args) else (args,)
            self._function = self._callable(given.get("fun"))
            return 0.0, 0.0 if kind == "eq" else np.inf
        if not (hasattr(given, "lb") and hasattr(given, "ub")):
            self._refuse(
                "must be a condition as text, a NonlinearConstraint, LinearConstraint or Bounds of "
                f"SciPy, or a mapping with type (eq or ineq) and fun, got {given!r}."
            )
        if hasattr(given, "fun"):
            self._function = self._callable(given.fun)
        elif hasattr(given, "A"):
            self._matrix = given.A
            if (width := given.A.shape[1]) != (count := len(self._space.names)):
                self._refuse(f"A has {width} columns for {count} variables. Give one for each.")
        return given.lb, given.ub

    def _callable(self, function: object) -> object:
        if not callable(function):
            self._refuse(f"fun must be a function of the point, got {function!r}.")
        return function

    def _values(self, arguments: Sequence[Argument]) -> FloatArray:
        values = np.array([self._call(argument) for argument in arguments])
        return np.broadcast_to(values, (len(arguments), len(self._lower)))

    def _gaps(self, values: FloatArray) -> FloatArray:
        low, high, equal = self._has_lower, self._has_upper, self._equal
        below, above = self._lower[low] - values[:, low], values[:, high] - self._upper[high]
        return np.hstack([below, above, values[:, equal] - self._lower[equal]])

    def _call(self, argument: Argument) -> FloatArray:
        if self._function is None:
            return self._linear(argument)
        try:
            returned = self._function(argument.copy(), *self._args)
        except Exception as error:
            raise InputError(
                f"{self.name}: raised {type(error).__name__}: {error} at {argument}. It must work "
                "everywhere within the bounds. Return NaN where it is undefined."
            ) from error
        try:
            values = np.asarray([] if returned is None else returned, dtype=np.float64).ravel()
        except (TypeError, ValueError):
            values = None
        if values is None or returned is None:
            self._refuse(f"returned {returned!r:.60} at {argument}. Return numbers.")
        if self._width not in (None, len(values)):
            self._refuse(f"returned {self._width} values, then {len(values)}. Keep to one number.")
        return values

    def _linear(self, argument: Argument) -> FloatArray:
        if not isinstance(argument, dict):
            return argument if self._matrix is None else np.ravel(self._matrix.dot(argument))
        cells = [argument.get(name) for name in self._space.names]
        numbers = np.array([c if isinstance(c, int | float) else np.nan for c in cells], np.float64)
        is_text = np.array([isinstance(cell, str) for cell in cells])
        if self._matrix is None:
            return numbers
        if not (is_absent := np.isnan(numbers)).any():
            return np.ravel(self._matrix.dot(numbers))
        weights = abs(self._matrix)
        if np.any(weights.dot(is_text)):
            self._refuse("gives weight to a variable whose labels are text. Make its column 0.")
        values = np.ravel(self._matrix.dot(np.nan_to_num(numbers)))
        return np.where(np.ravel(weights.dot(is_absent)) > 0, np.nan, values)

    def _refuse(self, message: str) -> NoReturn:
        raise InputError(f"{self.name}: {message}") from None


def typical_sizes(table: FloatArray) -> FloatArray:
    """Return each column's median magnitude over its finite, nonzero entries, or 1 if none."""
    columns = (column[np.isfinite(column) & (column > 0)] for column in np.abs(table.T))
    return np.array([np.median(column) if len(column) else 1.0 for column in columns])
