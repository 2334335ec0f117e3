"""A custom method for `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from rdim_dist.api.functions import minimize
from rdim_dist.errors import InputError, suggest

# In order of precedence. `maxiter` counts evaluations, as it does for COBYLA.
_SCIPY_NAMES = {"maxfev": "budget", "maxfun": "budget", "maxiter": "budget", "disp": "progress"}
_NOT_OPTIONS = ("fun", "x0", "args", "bounds", "constraints", "callback")
_STOPPED_BY_CALLBACK = {
    "status": 99,
    "success": False,
    "message": "`callback` raised `StopIteration`.",
}
_CALLER_OF_SCIPY = 4
"""The `stacklevel` of a warning from a helper of `scipy_method`."""


def scipy_method(
    fun: Callable[..., object],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Search as `scipy.optimize.minimize(fun, x0, method=scipy_method, bounds=..., options=...)`.

    Args:
        fun: The objective, called as `fun(x, *args)`.
        x0: The first point to evaluate. The search covers the whole box.
        args: Further arguments of `fun`.
        bounds: Required, and finite. One pair serves every coordinate.
        constraints: In any of SciPy's forms. `fun` is only called where they hold.
        callback: `callback(xk)` or `callback(intermediate_result)`, after each batch.
        **options: The arguments of `rdim_dist.minimize`, such as `budget`. SciPy's `maxfev`,
            `maxfun` and `maxiter` stand for `budget`, and `disp` for `progress`. Any other gives a
            warning.

    Returns:
        What `rdim_dist.minimize` returns, and SciPy's `status`.
    """
    options = _translated(options)
    if not isinstance(bounds, Mapping):
        bounds = _box(bounds, np.size(x0))
        x0 = _clipped(x0, bounds)
    if np.iterable(constraints) and not isinstance(constraints, Mapping | str):
        constraints = list(constraints)
    adapter = _Callback(callback) if callable(callback) else None
    result = minimize(
        fun,
        bounds,
        x0=x0,
        args=args,
        constraints=constraints,
        callback=adapter or callback,
        **options,
    )
    result["status"] = 0 if result.success else 1
    if result.x is None:
        result["x"] = x0  # Callers such as basinhopping need a point even from a failed search.
    if adapter is not None and adapter.has_raised_stop:
        result.update(_STOPPED_BY_CALLBACK)
    return result


def _translated(options: Mapping[str, Any]) -> dict[str, Any]:
    """Translate options into arguments of `minimize`. SciPy requires accepting unknown ones."""
    known = [name for name in inspect.signature(minimize).parameters if name not in _NOT_OPTIONS]
    ours = {name: value for name, value in options.items() if name in known}
    rest = {name: v for name, v in options.items() if name not in known and v is not None}
    for scipy_name, name in _SCIPY_NAMES.items():
        if scipy_name in rest and ours.get(name) is None:
            ours[name] = rest.pop(scipy_name)
    if rest:
        hints = [suggest(name, known) for name in rest if name not in _SCIPY_NAMES]
        near_misses = [hint for hint in hints if hint.endswith("?")]
        message = " ".join([f"rdim-dist does not use {', '.join(rest)}.", *near_misses])
        warnings.warn(message, OptimizeWarning, stacklevel=_CALLER_OF_SCIPY)
    return ours


def _box(bounds: Any, size: int) -> Any:
    """Return a (low, high) row for each coordinate. As in SciPy, one pair may serve for all."""
    remedy = "as in bounds=[(-5, 5)] * len(x0)"
    if bounds is None:
        raise InputError(f"bounds: the search needs a finite box, {remedy}.")
    try:
        if isinstance(bounds, Bounds):
            bounds = zip(*np.broadcast_arrays(bounds.lb, bounds.ub), strict=True)
        pairs = list(bounds)
        if not any(map(np.iterable, pairs)):
            pairs = [pairs]
        # An end may be an array of one number. None, SciPy's "no bound", becomes NaN.
        box = np.array([[np.asarray(end, float).item() for end in (lo, hi)] for lo, hi in pairs])
    except (TypeError, ValueError):
        raise InputError(f"bounds: give (low, high) pairs, {remedy}; got {bounds!r}.") from None
    if len(box) not in (1, size):
        raise InputError(
            f"bounds: there are {len(box)} pairs, but x0 has length {size}. "
            "Give one pair for each coordinate, or one for all."
        )
    if not np.isfinite(box).all():
        index = np.isfinite(box).all(axis=1).argmin()
        raise InputError(f"bounds[{index}]: the search needs a finite box, {remedy}.")
    return np.broadcast_to(box, (size, 2))


def _clipped(x0: Any, box: Any) -> Any:
    """Clip `x0` to the bounds. SciPy accepts a start outside them, and basinhopping makes some."""
    low, high = box.T
    if np.all(low <= high) and np.any((x0 < low) | (x0 > high)):
        message = "x0 is outside its bounds. The nearest point within them is used."
        warnings.warn(message, OptimizeWarning, stacklevel=_CALLER_OF_SCIPY)
        return np.clip(x0, low, high)
    return x0


class _Callback:
    """Calls a callback as SciPy does: with `intermediate_result` if that is its only parameter, and
    otherwise with the point."""

    def __init__(self, callback: Callable[..., object]) -> None:
        self._callback = callback
        self.has_raised_stop = False
        try:
            names = list(inspect.signature(callback).parameters)
        except ValueError:
            names = []
        self._wants_result = names == ["intermediate_result"]

    def __call__(self, result: OptimizeResult) -> object:
        if result.x is None:
            return None
        try:
            if self._wants_result:
                return self._callback(intermediate_result=result)
            return self._callback(result.x)
        except StopIteration:
            self.has_raised_stop = True
            raise
