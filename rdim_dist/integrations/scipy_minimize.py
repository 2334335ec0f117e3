"""A custom method for `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult, OptimizeWarning

from rdim_dist.api.functions import minimize
from rdim_dist.errors import InputError
from rdim_dist.integrations.options import check_names

_SCIPY_NAMES = {"maxfev": "budget", "disp": "progress"}
_UNUSED = ("jac", "hess", "hessp", "tol")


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
    """For `scipy.optimize.minimize(fun, x0, method=scipy_method, bounds=..., options=...)`.

    `options` are the arguments of `rdim_dist.minimize`, such as `budget`. SciPy's `maxfev` and
    `disp` stand for `budget` and `progress`.
    """
    if bounds is None:
        raise InputError("bounds: the search needs a finite box, as in bounds=[(-5, 5)] * len(x0).")
    if unused := [name for name in _UNUSED if options.pop(name, None) is not None]:
        warnings.warn(f"rdim-dist does not use {', '.join(unused)}.", OptimizeWarning, stacklevel=3)
    for theirs, ours in _SCIPY_NAMES.items():
        if theirs in options:
            options.setdefault(ours, options.pop(theirs))
    check_names(options, minimize, ("fun", "bounds", "x0", "args", "constraints", "callback"))
    result = minimize(
        fun,
        bounds,
        x0=x0,
        args=args,
        constraints=constraints,
        callback=_in_scipy_style(callback) if callable(callback) else callback,
        **options,
    )
    result["status"] = 0 if result.success else 1
    return result


def _in_scipy_style(callback: Callable[..., object]) -> Callable[[OptimizeResult], object]:
    """SciPy passes the result to a callback with one `intermediate_result`, and else the point."""
    try:
        wants_result = list(inspect.signature(callback).parameters) == ["intermediate_result"]
    except ValueError:
        wants_result = False

    def call(result: OptimizeResult) -> object:
        if result.x is None:
            return None
        return callback(intermediate_result=result) if wants_result else callback(result.x)

    return call
