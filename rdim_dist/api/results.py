"""Results in the form that SciPy's users know."""

import math
import os
import signal
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from rdim_dist.driver.memory import Memory
from rdim_dist.driver.recorder import Callback, Display, Ending
from rdim_dist.errors import InputError
from rdim_dist.problem.outcomes.evaluations import Status
from rdim_dist.problem.outcomes.outputs import VALUE
from rdim_dist.problem.roles import Roles
from rdim_dist.results.result import stored_result
from rdim_dist.results.table import HistoryTable
from rdim_dist.store.reader import RunReader


def load(folder: str | os.PathLike[str]) -> OptimizeResult:
    """Read a live or ended run. Nothing in the folder is changed or executed.

    Args:
        folder: The run folder.

    Returns:
        The result so far, with its `config` and its `history`. That maps the columns of
        `rdim-dist export`, and the series, to lists: `pandas.DataFrame(run.history)`.
    """
    with RunReader(Path(folder)) as reader:
        stored = {"config": reader.config, "history": HistoryTable.of(reader).columns()}
        result = as_result(stored_result(reader) | stored)
        return with_evaluations(result, reader.roles, os.fspath(folder), None)


class Result(OptimizeResult):  # type: ignore[misc]
    """Its `history` is made on first use, as it can be large."""

    def __missing__(self, key: str) -> Any:
        if key != "history" or (make := vars(self).get("_history")) is None:
            raise KeyError(key)
        return self.setdefault(key, make())

    def __repr__(self) -> str:
        # SciPy cannot print an empty mapping.
        shown = {
            key: value
            for key, value in self.items()
            if key not in ("config", "history") and (not isinstance(value, dict) or value)
        }
        if "front" in shown:
            shown["front"] = f"{len(shown['front'])} points"
        return repr(OptimizeResult(shown))


def as_result(data: dict[str, Any]) -> Result:
    result = Result(_with_array(data) | {"fun": math.nan if data["fun"] is None else data["fun"]})
    if data.get("fun_error", 0) is None:
        result["fun_error"] = math.nan
    if isinstance(errors := data.get("stderr"), list):
        result["stderr"] = np.array(errors, dtype=np.float64)
    elif errors is not None:
        result["stderr"] = {name: math.nan if e is None else e for name, e in errors.items()}
    if "front" in data:
        result["front"] = list(map(_with_array, data["front"]))
    return result


def _with_array(data: dict[str, Any]) -> dict[str, Any]:
    return data | {"x": np.array(data["x"])} if isinstance(data["x"], list) else data


def with_evaluations(
    result: Result, roles: Roles, output: str | None, memory: Memory | None
) -> Result:
    """Give a result its `history`, from the run's folder or else from memory."""
    object.__setattr__(result, "_roles", roles)
    object.__setattr__(result, "_history", partial(_history, roles, output, memory))
    return result


def outputs_table(result: Result) -> dict[str, list[Any]]:
    """Its history, without the column `value` where that holds another goal."""
    roles = vars(result).get("_roles")
    if roles is None:
        raise InputError("history: this result is of a run in progress. Give its folder instead.")
    is_derived = roles.goal.name != VALUE and not roles.has_several_goals
    return {
        name: cells for name, cells in result["history"].items() if name != VALUE or not is_derived
    }


def _history(roles: Roles, output: str | None, memory: Memory | None) -> dict[str, list[Any]]:
    if memory is not None:
        return HistoryTable(roles, memory.pages).columns()
    with RunReader(Path(str(output))) as reader:
        return HistoryTable.of(reader).columns()


def result_of(ending: Ending, display: Display) -> OptimizeResult:
    """By now the run is saved, and a signal that ended it can take its usual course."""
    tally = ending.tally
    result = with_evaluations(
        as_result(ending.result), tally.judge.roles, ending.output, ending.memory
    )
    if ending.signal_number is not None:
        if ending.signal_number == signal.SIGTERM:
            signal.raise_signal(signal.SIGTERM)
        else:
            interrupt = KeyboardInterrupt()
            interrupt.add_note(f"The best so far: {ending.result['fun']} at {ending.result['x']}")
            interrupt.result = result  # type: ignore[attr-defined]
            raise interrupt
    elif tally.failed == tally.count and (failure := tally.first_failure) is not None:
        if failure.status == Status.MALFORMED or tally.judge.never_returned():
            raise InputError(ending.result["message"])
        display.notice(ending.result["message"])
    return result


def as_callback(callback: Callable[[OptimizeResult], object] | None) -> Callback | None:
    if callback is None:
        return None
    if not callable(callback):
        raise InputError(f"callback: must be a function of the result so far, got {callback!r}.")

    def wants_stop(data: dict[str, Any]) -> bool:
        try:
            verdict = callback(as_result(data))
        except StopIteration:
            return True
        return isinstance(verdict, bool | np.bool_) and bool(verdict)

    return wants_stop
