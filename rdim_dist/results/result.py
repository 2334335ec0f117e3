"""The result of a run, as `result.json` holds it."""

import math
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from rdim_dist.problem.outcomes.evaluations import Evaluations, Pages
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.match import MISFIT
from rdim_dist.problem.space import Space
from rdim_dist.results.by_case import outputs_by_case
from rdim_dist.results.tally import Failure, Tally
from rdim_dist.store.reader import RunReader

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
    "amended": "the result that had reached the target was changed",
    "killed": "the run was killed",
    "running": "the run is in progress",
}
UNFINISHED = ("interrupted", "amended", "error", "killed", "running")

_LARGEST = sys.float_info.max
"""JSON has no infinity, so an infinite margin is written as this."""


def result_data(
    tally: Tally,
    stop_reason: str,
    rounds: int,
    seed: int | None,
    figures: Mapping[str, float] | None = None,
    pages: Pages | None = None,
) -> dict[str, Any]:
    """`figures` are the objective's own for the best point, such as a test loss. A fit gets its
    standard errors only with the `pages` of its evaluations."""
    best, space = tally.best, tally.judge.roles.space
    feasible = best is not None and best.violation == 0
    margins = best_margins(tally)
    data: dict[str, Any] = {
        "x": best and space.plain(best.row),
        "fun": best and _finite(best.value),
        "nfev": tally.count,
        "nfail": tally.failed,
        "nit": rounds,
        "feasible": feasible,
        "violation": best and _finite(best.violation),
        "constraints": [min(max(margin, -_LARGEST), _LARGEST) for _, margin in margins],
        "extras": _extras(tally),
        "success": feasible and stop_reason not in (*UNFINISHED, "failures"),
        "stop_reason": stop_reason,
        "message": _message(tally, stop_reason, margins),
        "seed": seed,
    }
    if tally.dropped:
        data["ndropped"] = len(tally.dropped)
    if tally.steps:
        data |= {"npruned": tally.pruned, "nsteps": tally.steps}
    if tally.judge.roles.is_noisy:
        data["fun_error"] = tally.estimate and _finite(tally.estimate.error)
    if tally.judge.roles.cases is not None:
        data["cases"] = _cases(tally)
    if tally.judge.roles.has_several_goals:
        data |= _trade_off(tally)
    if tally.judge.lacks_goal:
        data["fun"] = None
    if tally.judge.roles.is_fit and not tally.judge.roles.is_sweep and pages is not None:
        from rdim_dist.results.standard_errors import sentences, standard_errors

        data |= standard_errors(tally, pages)
        data["message"] = " ".join([data["message"], *sentences(data)])
    return data | {name: _finite(value) for name, value in (figures or {}).items()}


def stored_result(reader: RunReader, tally: Tally | None = None) -> dict[str, Any]:
    figures, seed = reader.meta.get("figures"), reader.config["seed"]
    tally = tally or Tally.of(reader)
    return result_data(tally, reader.stop_reason, reader.round_count(), seed, figures, reader.pages)


def reason_text(stop_reason: str, roles: Roles) -> str:
    if stop_reason == "stall" and roles.has_several_goals:
        return "the front stopped gaining points"
    if stop_reason == "evaluations" and roles.is_given:
        return "the points are evaluated"
    return STOP_REASONS.get(stop_reason, stop_reason)


def best_margins(tally: Tally) -> list[tuple[str, float]]:
    """The name of each constraint, and its margin at the best point."""
    if tally.best is None or math.isnan(tally.best.value):
        return []
    judge = tally.judge
    measured = tally.estimate or judge.verdict(tally.best.evaluation)
    margins = judge.by_constraint(measured.margins)[0].tolist()
    pairs = zip(judge.constraint_names(), margins, strict=False)
    return [(name, margin) for name, margin in pairs if not math.isnan(margin)]


def failure_text(failure: Failure, space: Space) -> str:
    cause, detail = failure.cause, failure.detail
    story = detail if cause in detail else f"{cause}\n{detail}".rstrip()
    where = f"(id {failure.id}, {failure.status.label}) was at {space.plain(failure.row)}"
    return f"The first failure {where}:\n{story}"


def _trade_off(tally: Tally) -> dict[str, Any]:
    best, front, roles = tally.best, tally.front, tally.judge.roles
    fun, entries = None, []
    if best is not None and not math.isnan(best.value):
        goals = tally.judge.verdict(best.evaluation).goals
        fun = None if goals is None else goals[0].tolist()
    if front is not None:
        values = (front.losses * roles.signs).tolist()
        entries = [
            {"id": one.ids.item(), "x": roles.space.plain(one.rows[0]), "fun": goals}
            for one, goals in zip(front.members, values, strict=True)
        ]
    return {"fun": fun, "front": entries}


def _cases(tally: Tally) -> dict[str, dict[str, Any]]:
    if tally.best is None or math.isnan(tally.best.value):
        return {}
    found = outputs_by_case(tally.judge, tally.best.evaluation)
    return {
        case: {name: _finite(cell) for name, cell in own.items()} for case, own in found.items()
    }


def _extras(tally: Tally) -> dict[str, Any]:
    if tally.best is None or math.isnan(tally.best.value):
        return {}
    cells = Evaluations(1, tally.judge.outputs(tally.best.evaluation), {}).cells(0)
    if tally.estimate is not None and tally.judge.roles.goal.name == MISFIT:
        cells[MISFIT] = tally.estimate.value  # Not the misfit of the mean series.
    found = {name: cells[name] for name in tally.judge.other_outputs() if name in cells}
    return {name: _finite(cell) for name, cell in found.items() if not isinstance(cell, np.ndarray)}


def _message(tally: Tally, stop_reason: str, margins: list[tuple[str, float]]) -> str:
    best, failure, roles = tally.best, tally.first_failure, tally.judge.roles
    reason = reason_text(stop_reason, roles)
    sentences = [f"{reason[0].upper()}{reason[1:]}."]
    if best is not None and best.violation:
        broken = [name for name, margin in margins if margin > 0]
        if math.isnan(best.value):
            broken = roles.broken_at(best.row)
        where = f", of {', '.join(broken)}" if broken else ""
        least = f"the least violation is {best.violation:g}{where}"
        sentences.insert(0, f"No feasible point was found; {least}.")
    if roles.is_noisy and best is not None and tally.estimate is None and not roles.is_given:
        sentences.append("The best value may be luck, since no repeats have measured it.")
    if best is not None and best.evaluation.is_imported:
        sentences.append(f"The best point was imported from {best.evaluation.source[0]}.")
    sentences += [f"Warning: {warning}" for warning in tally.warnings()]
    if failure is not None and tally.all_failed:
        new = "" if best is None else " new"
        sentences[:1] = [f"No valid{new} value: {tally.count} evaluated, all failed."]
        sentences += [tally.judge.never_returned(), failure_text(failure, roles.space)]
    elif failure is not None:
        sentences.append(f"{tally.failed} of {tally.count} failed, the first with: {failure.cause}")
    return " ".join(filter(None, sentences))


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    return value if isinstance(value, str) or math.isfinite(value) else None
