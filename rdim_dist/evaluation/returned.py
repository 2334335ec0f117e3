"""What an objective returned or raised, as a value and a note."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from rdim_dist.objectives.contract import EvaluationFailed
from rdim_dist.objectives.python import user_traceback
from rdim_dist.store.records import Note

Outcome = tuple[float, Note | None]

MALFORMED = "the objective returned"
"""Starts the cause of an outcome that is no number at all, which is a bug in the objective."""
NOT_FINITE = "the value is"
"""Starts the cause of an outcome that is NaN or infinite."""

_CAUSE_LENGTH = 300
_DETAIL_LENGTH = 8000


def outcome_of(returned: object) -> Outcome:
    if isinstance(returned, float) and math.isfinite(returned):
        return returned, None
    if not isinstance(returned, Mapping):
        returned = {"value": returned}
    if "value" not in returned:
        return malformed(returned, "A mapping needs the key 'value'.")
    if "constraint" in returned:
        return malformed(returned, "Did you mean the key 'constraints'?")
    value = _real(returned["value"])
    if value is None:
        return malformed(returned["value"], "Return one real number, or a mapping with 'value'.")
    constraints = _reals(returned.get("constraints"))
    if constraints is None:
        return malformed(returned["constraints"], "Constraints are a list of numbers.")
    extras = tuple(
        (str(name), extra)
        for name, given in returned.items()
        if name not in ("value", "constraints")
        if (extra := given[:_CAUSE_LENGTH] if isinstance(given, str) else _real(given)) is not None
    )
    if not math.isfinite(value):
        return math.nan, Note("invalid", f"{NOT_FINITE} {value}", extras=extras)
    if not all(map(math.isfinite, constraints)):
        return math.nan, Note(
            "invalid", "a constraint is not finite", str(constraints), extras=extras
        )
    return value, Note(constraints=constraints, extras=extras) if constraints or extras else None


def failure_of(error: BaseException) -> Outcome:
    """As text, since an exception may not survive pickling."""
    if isinstance(error, EvaluationFailed):
        return math.nan, Note(error.status, error.cause, error.detail[-_DETAIL_LENGTH:])
    detail = user_traceback(error)
    if len(detail) > _DETAIL_LENGTH:
        detail = f"{detail[: _DETAIL_LENGTH // 2]}\n...\n{detail[-_DETAIL_LENGTH // 2 :]}"
    if isinstance(error, SystemExit):
        return math.nan, Note("crashed", f"the objective called sys.exit({error.code!r})", detail)
    try:
        message = str(error).strip().partition("\n")[0]
    except Exception:
        message = ""
    cause = f"{type(error).__name__}: {message}".removesuffix(": ")
    return math.nan, Note("error", cause[:_CAUSE_LENGTH], detail)


def malformed(returned: object, remedy: str) -> Outcome:
    shape = f" of shape {returned.shape}" if isinstance(returned, np.ndarray) else ""
    shown = f"{type(returned).__name__}{shape} {reprlib.repr(returned)}"
    return math.nan, Note("invalid", f"{MALFORMED} {'None' if returned is None else shown}", remedy)


def _real(value: Any) -> float | None:
    if isinstance(value, list | tuple) and len(value) == 1:
        return _real(value[0])
    if isinstance(value, np.ndarray | np.generic):
        if value.size != 1 or value.dtype.kind not in "biufO":
            return None
        return (
            math.nan
            if np.ma.is_masked(value)
            else _real(np.asarray(value).item())
            if value.dtype.kind == "O"
            else float(value.ravel()[0])
        )
    if not hasattr(value, "__float__"):
        return None
    try:
        return float(value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError, RuntimeError):
        return None


def _reals(values: Any) -> tuple[float, ...] | None:
    if values is None:
        return ()
    if isinstance(values, Mapping):
        values = list(values.values())
    elif isinstance(values, np.ndarray):
        values = values.ravel().tolist()
    numbers = [_real(value) for value in (values if isinstance(values, list | tuple) else [values])]
    reals = tuple(number for number in numbers if number is not None)
    return reals if len(reals) == len(numbers) else None
