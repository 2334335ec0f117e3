"""How Optuna, Ax, Ray Tune and SMAC record their trials: objects, files, states and columns."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rdim_dist.arrays import BoolArray
from rdim_dist.errors import InputError
from rdim_dist.problem.outcomes.evaluations import Status
from rdim_dist.tables.sheets import MemorySheet, Sheet
from rdim_dist.tables.table_file import MAX_BYTES
from rdim_dist.text import read_text

STATE_COLUMNS = ("status", "state", "trial_status", "trial_state", "run_status")
CAUSE_COLUMNS = ("cause", "fail_reason", "status_reason")
FINAL_STATES = {
    **dict.fromkeys(("", "ok", "complete", "completed", "converged", "terminated"), Status.OK),
    **dict.fromkeys(("done", "finished", "success", "succeeded"), Status.OK),
    **dict.fromkeys(("error", "errored", "fail", "failed", "failure", "diverged"), Status.ERROR),
    **dict.fromkeys(("crashed", "crash", "memoryout", "memout"), Status.CRASHED),
    "timeout": Status.TIMEOUT,
    "invalid": Status.INVALID,
}
_UNFINISHED = (
    *("pruned", "running", "waiting", "pending", "queued", "paused", "incomplete", "unfinished"),
    *("killed", "abort", "aborted", "cancelled", "canceled", "stopped", "early_stopped"),
    *("abandoned", "candidate", "staged", "dispatched", "stale", "capped", "dropped"),
)
# The states are integers there, and pandas and JSON keep only those.
_NUMBERED = {
    "Optuna": "running complete pruned fail waiting",
    "Ax": "candidate staged failed completed running abandoned dispatched early_stopped stale",
    "SMAC": "running success crashed timeout memoryout",
}
_SMAC_FIELDS = ("config_id", "instance", "seed", "budget", "cost", "time")
BOOKKEEPING = {
    "Optuna": r"number|datetime_\w+|duration|system_attrs_.*",
    "Ax": r"trial_index|arm_name|generation_(node|method)|is_feasible",
    "Tune": r"trial_id|done|date|timestamp|pid|hostname|node_ip|logdir|checkpoint_dir_name"
    r"|experiment_(id|tag)|should_checkpoint|time_this_iter_s|\w+_since_restore",
    "SMAC": r"config_id|starttime|endtime|additional_info",
}


def table_of(given: Any) -> tuple[Any, list[str]]:
    """The trials of a study as a table, and its directions if it has them. Else `given` itself."""
    if hasattr(given, "trials_dataframe"):
        return given.trials_dataframe(), [
            way.name.lower() for way in getattr(given, "directions", ())
        ]
    if hasattr(given, "get_dataframe") and hasattr(given, "num_errors"):
        # Tune's own table shows a trial that raised with its last metrics, and with no mark.
        rows = [
            _flat({**(each.metrics or {}), "config": each.config or {}})
            | {"trial_status": "error" if each.error else "terminated"}
            for each in given
        ]
        mode = getattr(getattr(given, "_experiment_analysis", None), "default_mode", None)
        return rows, [f"{mode}imize"] if mode in ("min", "max") else []
    for method in ("summarize", "get_trials_data_frame"):
        if callable(getattr(type(given), method, None)):
            return getattr(given, method)(), []
    if isinstance(history := getattr(given, "runhistory", given), Mapping) and hasattr(
        history, "get_config"
    ):
        trials = (
            {name: getattr(key, name) for name in _SMAC_FIELDS[:4]}
            | {"cost": end.cost, "status": end.status}
            for key, end in history.items()
        )
        return [_smac_row(trial, history.get_config(trial["config_id"])) for trial in trials], []
    return given, []


def json_sheet(path: Path, source: str) -> Sheet:
    """A list of rows, as `ask --format json` prints it, or SMAC's runhistory.json."""
    try:
        data = json.loads(read_text(path, MAX_BYTES))
        if isinstance(data, dict) and {"data", "configs"} <= data.keys():
            trials = [_smac_trial(entry) for entry in data["data"]]
            data = [_smac_row(each, data["configs"][str(each["config_id"])]) for each in trials]
    except InputError:
        raise
    except (ValueError, RecursionError, LookupError, TypeError) as error:
        raise InputError(
            f"{source} is no JSON list of rows: {error}. Mend it, or use CSV."
        ) from None
    return MemorySheet(data, source)


def tool_of(names: list[str]) -> str | None:
    known = set(names)
    if {"trial_index", "trial_status"} <= known or {"trial_index", "arm_name"} <= known:
        return "Ax"
    if known & {"training_iteration", "trial_id"} and any(n.startswith("config") for n in known):
        return "Tune"
    if "datetime_start" in known or any(name.startswith("params_") for name in known):
        return "Optuna"
    has_cost = bool(known & {"cost", "cost0"})
    return "SMAC" if has_cost and known & {"config_id", "starttime", "additional_info"} else None


def states_in(sheet: Sheet, column: str, tool: str | None) -> list[str] | None:
    """None if the column holds something else, such as states of matter."""
    numbered = dict(enumerate(_NUMBERED.get(tool or "", "").split()))
    states = []
    for cell in sheet.written(column):
        text = "" if cell is None else str(getattr(cell, "name", cell)).strip().lower()
        if number := re.fullmatch(r"(\d)(\.0)?", text):
            states.append(numbered.get(int(number[1]), text))
        else:
            # An enumeration prints as TrialState.COMPLETE, or as <StatusType.SUCCESS: 1>.
            word = re.sub(r"^<?[a-z]+\.|: \d+>$", "", text)
            states.append(re.sub("[ -]", "_", word))
    is_state = {*states} & {*FINAL_STATES, *_UNFINISHED} - {""}
    return states if is_state or (column in STATE_COLUMNS[2:] and any(states)) else None


def not_final(
    sheet: Sheet, tool: str | None, variables: Mapping[str, str], is_ok: BoolArray
) -> dict[str, BoolArray]:
    """By reason, the rows whose values are from part of an evaluation, though no state says so."""
    column = {"Tune": "training_iteration", "SMAC": "budget"}.get(tool or "")
    if column not in sheet.names or column in variables.values():
        return {}
    lengths = sheet.numbers(column)
    is_known = is_ok & ~np.isnan(lengths)
    is_short = is_known & (lengths < lengths[is_known].max(initial=0))
    if tool == "Tune" and {"trial_status", "done"} <= {*sheet.names}:
        # Errors are marked here, so a trial is only cut short if a scheduler called it done.
        is_short &= np.array([cell is True for cell in sheet.cells("done")])
    # A variable, such as the number of epochs, may have set it.
    for name in variables.values() if is_short.any() else ():
        pairs = zip(sheet.cells(name), lengths.tolist(), is_known, strict=True)
        if all(cell == length for cell, length, known in pairs if known):
            return {}
    reason = (
        f"{column} is below its largest, as for a trial cut short (remove the column to keep it)"
    )
    return {reason: is_short}


def _flat(mapping: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in mapping.items():
        is_nested = isinstance(value, Mapping)
        flat |= _flat(value, f"{prefix}{key}/") if is_nested else {f"{prefix}{key}": value}
    return flat


def _smac_trial(entry: Any) -> dict[str, Any]:
    """SMAC has written a trial as two lists, as one list, and as a mapping."""
    if isinstance(entry, dict):
        return {name: entry[name] for name in (*_SMAC_FIELDS, "status")}
    fields = [*entry[0], *entry[1]] if len(entry) == 2 else entry
    status = fields[7 if len(fields) > 10 else 6]
    status = status["__enum__"] if isinstance(status, dict) else status
    return dict(zip(_SMAC_FIELDS, fields, strict=False)) | {"status": status}


def _smac_row(trial: Mapping[str, Any], config: Mapping[str, Any]) -> dict[str, Any]:
    row = dict(trial)
    if isinstance(row["cost"], list):
        row |= {f"cost{index}": cost for index, cost in enumerate(row.pop("cost"))}
    return row | {f"config/{name}": value for name, value in dict(config).items()}
