"""Results in the form that SciPy's users know."""

import math
import os
import signal
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from rdim_dist.driver.memory import Memory
from rdim_dist.driver.recorder import Callback, Display, Ending
from rdim_dist.errors import InputError
from rdim_dist.problem.outcomes.evaluations import Evaluations, Pages, Status
from rdim_dist.problem.outcomes.outputs import VALUE
from rdim_dist.problem.roles import Roles
from rdim_dist.results.result import stored_result
from rdim_dist.results.table import HistoryTable
from rdim_dist.store.reader import RunReader

_LARGEST_READ_AT_ONCE = 20_000_000
"""In bytes. The history of a larger run is read on first use."""


def load(
    folder: str | os.PathLike[str], settings: Mapping[str, Any] | None = None
) -> OptimizeResult:
    """Read a live or ended run. Nothing in the folder is changed or executed.

    Args:
        folder: The run folder.
        settings: Other `goals`, `constraints` or `match` by which to judge the stored outputs, as
            with `--set`: {"constraints": ["stress <= 180"]}.

    Returns:
        The result so far, with its `config` and its `history`. That maps the columns of
        `rdim-dist export`, and the series, to lists: `pandas.DataFrame(run.history)`.
    """
    from rdim_dist.api.what_if import open_run

    with open_run(Path(folder), settings or {}) as reader:
        result = as_result(stored_result(reader) | {"config": reader.config})
        if reader.size <= _LARGEST_READ_AT_ONCE:
            result["history"] = HistoryTable.of(reader).columns()
        return with_evaluations(result, reader.roles, os.fspath(reader.folder.absolute()), None)


class Result(OptimizeResult):  # type: ignore[misc]
    """Its `history` is made on first use, as it can be large."""

    def __missing__(self, key: str) -> Any:
        if key != "history" or "_pages" not in vars(self):
            raise KeyError(key)
        return self.setdefault(key, HistoryTable(*evaluations_of(self, "history")).columns())

    def __repr__(self) -> str:
        # SciPy cannot print an empty mapping.
        shown = {
            key: value
            for key, value in self.items()
            if key not in ("config", "history", "covariance")
            and (not isinstance(value, dict) or value)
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
    if data.get("stderr") is not None:
        unknown = np.full((len(data["stderr"]),) * 2, np.nan)
        result["covariance"] = np.array(data["covariance"] or unknown, dtype=np.float64)
    if data.get("reduced_chi_square", 0) is None:
        result["reduced_chi_square"] = math.nan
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
    object.__setattr__(result, "_pages", memory.pages if memory else partial(_pages, str(output)))
    return result


def evaluations_of(result: Result, argument: str) -> tuple[Roles, Pages]:
    """`argument` names the result in an error."""
    if "_roles" not in vars(result):
        raise InputError(
            f"{argument}: this result is of a run in progress. Give its folder instead."
        )
    return vars(result)["_roles"], vars(result)["_pages"]


def outputs_table(result: Result) -> dict[str, list[Any]]:
    """Its history, without the column `value` where that holds another goal."""
    roles = evaluations_of(result, "history")[0]
    is_derived = roles.goal.name != VALUE and not roles.has_several_goals
    return {
        name: cells for name, cells in result["history"].items() if name != VALUE or not is_derived
    }


def _pages(folder: str) -> Iterator[Evaluations]:
    with RunReader(Path(folder)) as reader:
        yield from reader.pages(by_id=True)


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
