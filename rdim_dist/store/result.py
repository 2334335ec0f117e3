"""The result of a run, as `result.json` holds it."""

import math
from collections.abc import Mapping
from typing import Any

from rdim_dist.problem.space import Space
from rdim_dist.store.reader import RunReader
from rdim_dist.store.tally import Entry, Tally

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
            f"No valid value: {tally.count} evaluated, all failed. {failure_text(failure, space)}"
        )
    elif best is not None and not feasible:
        message = (
            f"No feasible point was found; the least violation is {best.violation:g}. {message}"
        )
    if best is not None and (failure := tally.first_failure) is not None:
        message += f" {tally.failed} of {tally.count} failed, the first with: {failure.note.cause}"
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


def stored_result(reader: RunReader, tally: Tally | None = None) -> dict[str, Any]:
    figures = reader.meta.get("figures")
    seed = reader.config["seed"]
    return result_data(
        tally or reader.tally(),
        reader.space,
        reader.stop_reason,
        reader.round_count(),
        seed,
        figures,
    )


def failure_text(failure: Entry, space: Space) -> str:
    status, cause, detail = failure.note[:3]
    story = detail if cause in detail else f"{cause}\n{detail}".rstrip()
    return (
        f"The first failure (id {failure.id}, {status}) was at {space.plain(failure.row)}:\n{story}"
    )


def _finite(value: float | str) -> float | str | None:
    """JSON has no NaN."""
    return value if isinstance(value, str) or math.isfinite(value) else None
