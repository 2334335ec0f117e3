"""The result of a run, as `result.json` holds it."""

import math
from collections.abc import Mapping
from typing import Any

from rdim_dist.space import Space
from rdim_dist.store.reader import RunReader
from rdim_dist.store.tally import Tally

STOP_REASONS = {
    "evaluations": "the budget of evaluations is spent",
    "time": "the time is up",
    "target": "the target is reached",
    "stall": "the best value stopped improving",
    "exhausted": "every point of the space is evaluated",
    "callback": "the callback asked to stop",
    "failures": "every evaluation failed",
    "infeasible": "no point meets the constraints",
    "interrupted": "the run was interrupted",
    "error": "an error ended the run",
    "killed": "the run was killed",
    "running": "the run is in progress",
}
UNFINISHED = ("interrupted", "error", "killed", "running")


def result_data(
    tally: Tally,
    space: Space,
    stop_reason: str,
    rounds: int,
    seed: int | None,
    figures: Mapping[str, float] | None = None,
) -> dict[str, Any]:
    """`figures` are the objective's own for the best point, such as a test loss."""
    best = tally.best
    feasible = best is not None and best.violation == 0
    reason = STOP_REASONS.get(stop_reason, stop_reason)
    message = f"{reason[0].upper()}{reason[1:]}."
    if best is None and (failure := tally.first_failure) is not None:
        message = (
            f"No valid value in {tally.count} evaluations. The first failure "
            f"({failure.note.status}) was at {space.plain(failure.row)}:\n"
            + "\n".join(_failure_lines(failure.note.cause, failure.note.detail))
        )
    elif best is not None and not feasible:
        message = (
            f"No feasible point was found; the least violation is {best.violation:g}. {message}"
        )
    data = {
        "x": best and space.plain(best.row),
        "fun": best and _finite(best.value),
        "nfev": tally.count,
        "nfail": tally.failed,
        "nit": rounds,
        "feasible": feasible,
        "violation": best and _finite(best.violation),
        "constraints": list(best.note.constraints) if best else [],
        "extras": {name: _finite(value) for name, value in best.note.extras} if best else {},
        "success": feasible and stop_reason not in UNFINISHED,
        "stop_reason": stop_reason,
        "message": message,
        "seed": seed,
    }
    return data | {name: _finite(value) for name, value in (figures or {}).items()}


def stored_result(reader: RunReader) -> dict[str, Any]:
    figures = reader.meta.get("figures")
    seed = reader.config["seed"]
    return result_data(
        reader.tally(), reader.space, reader.stop_reason, reader.round_count(), seed, figures
    )


def _failure_lines(cause: str, detail: str) -> list[str]:
    return [detail] if cause in detail else [cause, detail] if detail else [cause]


def _finite(value: float | str) -> float | str | None:
    """JSON has no NaN."""
    return value if isinstance(value, str) or math.isfinite(value) else None
