"""Whether the best point lies at a bound, and the wider bounds to try next."""

import math
from typing import TYPE_CHECKING, Any

from rdim_dist.problem.space import Variable

if TYPE_CHECKING:
    from rdim_dist.report.run_data import RunData

NEAR_A_BOUND = 0.01
"""As a share of the range."""

_MAX_WIDENED = 30


def place(variable: Variable, number: float) -> float | None:
    """From 0 at the lower bound to 1 at the upper, on the scale of the search."""
    if (variable.kind == "choice" and not variable.ordered) or variable.low == variable.high:
        return None
    scale = math.log if variable.log else lambda end: end / 2
    low, width = scale(variable.low), scale(variable.high) - scale(variable.low)
    return (scale(number) - low) / width if width else None


def bound_note(variable: Variable, number: float) -> str:
    """Empty unless the number is on or near a bound, which a switch of two values always is."""
    position = place(variable, number)
    if position is None or variable.size == 2:
        return ""
    if min(position, 1 - position) > NEAR_A_BOUND:
        return ""
    how = "on" if number in (variable.low, variable.high) else "near"
    return f"{how} its {'lower' if position < 0.5 else 'upper'} bound"


def wider_bound(variable: Variable, number: float) -> dict[str, float]:
    """`low` or `high`, moved out by half the range, or tenfold on a log scale. Empty for a list of
    values. A bound of 0 is taken for a real limit, and no other is moved past 0."""
    note = bound_note(variable, number)
    if not note or variable.kind == "choice":
        return {}
    key, bound, way = ("low", variable.low, -1) if "lower" in note else ("high", variable.high, 1)
    shift = abs(bound * 10.0**way - bound) if variable.log else variable.high / 2 - variable.low / 2
    if way * bound <= 0 and not variable.log:
        shift = min(shift, abs(bound) / 2)
    if variable.is_discrete:
        step = variable.step or 1.0
        shift = step * math.floor(shift / step)
    wider = float(f"{bound + way * shift:.15g}")
    is_usable = shift > 0 and math.isfinite(wider)
    return {key: int(wider) if variable.kind == "int" else wider} if is_usable else {}


def wider_run(run: "RunData") -> str | None:
    """The command for a new run that starts from this one, with wider bounds where it can tell."""
    if run.best is None or "space" not in run.config:
        return None
    variables, row = run.space.variables, run.best.row
    changes = [
        wider_bound(variable, number) if is_active else {}
        for variable, number, is_active in zip(
            variables, row.tolist(), run.space.active(row[None])[0], strict=True
        )
    ]
    settings: dict[str, Any] = {}
    if run.space.named:
        # `--set` would read a dot or an equals sign in a name as its own.
        settings = {
            f"space.variables.{variable.name}.{key}": bound
            for variable, change in zip(variables, changes, strict=True)
            for key, bound in change.items()
            if variable.name.isidentifier()
        }
    elif any(changes) and len(variables) <= _MAX_WIDENED:
        settings["space.bounds"] = [
            [change.get("low", variable.low), change.get("high", variable.high)]
            for variable, change in zip(variables, changes, strict=True)
        ]
    return run.new_run_command(settings)
