"""Results in the form that SciPy's users know."""

import math
import os
import signal
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from rdim_dist.driver.recorder import Callback, Display, Ending
from rdim_dist.errors import InputError
from rdim_dist.problem.evaluations import Status
from rdim_dist.store.reader import RunReader
from rdim_dist.store.result import stored_result


def load(folder: str | os.PathLike[str]) -> OptimizeResult:
    """The result of a live or ended run so far, with its `config` and its `history`.

    `history` maps the columns of `rdim-dist export` to lists: `pandas.DataFrame(run.history)`.
    """
    with RunReader(Path(folder)) as reader:
        stored = {"config": reader.config, "history": reader.table().columns()}
        return _Loaded(as_result(stored_result(reader)) | stored)


class _Loaded(OptimizeResult):  # type: ignore[misc]
    def __repr__(self) -> str:
        brief = {key: value for key, value in self.items() if key not in ("config", "history")}
        return repr(_Result(brief))


class _Result(OptimizeResult):  # type: ignore[misc]
    def __repr__(self) -> str:
        # SciPy cannot print an empty mapping.
        return repr(
            OptimizeResult(
                {key: value for key, value in self.items() if not isinstance(value, dict) or value}
            )
        )


def as_result(data: dict[str, Any]) -> OptimizeResult:
    x = np.array(data["x"]) if isinstance(data["x"], list) else data["x"]
    return _Result(data | {"x": x, "fun": math.nan if data["fun"] is None else data["fun"]})


def result_of(ending: Ending, display: Display) -> OptimizeResult:
    """By now the run is saved, and a signal that ended it can take its usual course."""
    if ending.signal_number is not None:
        if ending.signal_number == signal.SIGTERM:
            signal.raise_signal(signal.SIGTERM)
        else:
            interrupt = KeyboardInterrupt()
            interrupt.add_note(f"The best so far: {ending.result['fun']} at {ending.result['x']}")
            interrupt.result = as_result(ending.result)  # type: ignore[attr-defined]
            raise interrupt
    elif ending.tally.best is None and (failure := ending.tally.first_failure) is not None:
        if failure.status == Status.MALFORMED or ending.tally.judge.never_returned():
            raise InputError(ending.result["message"])
        display.notice(ending.result["message"])
    return as_result(ending.result)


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
