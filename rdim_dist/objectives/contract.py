"""What the engine needs of an objective, wherever it came from."""

import os
import socket
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

from rdim_dist.arrays import FloatArray
from rdim_dist.errors import InputError, KeyPath
from rdim_dist.problem.outcomes.returned import Unread as Unread
from rdim_dist.problem.space import Space

FailedStatus = Literal["invalid", "error", "timeout", "crashed"]
Cases = Mapping[str, Mapping[str, Any]]
"""The settings of each case, by its name."""


class Attempt(NamedTuple):
    """Identifies one call of the objective."""

    id: int
    number: int
    """1 for the first try at this point."""
    seed: int
    """Fixed by the run's seed and `id`, so the same on any worker and on a retry."""
    on_step: Callable[[object], object] = bool
    """Called with the result of each step of a program. It may raise `EndedEarly`."""


class EndedEarly(BaseException):
    """Raised when a step shows that the evaluation is not worth finishing."""


class EvaluationFailed(Exception):
    """Raised by an objective to report a failure with its own status and cause."""

    def __init__(
        self, status: FailedStatus, cause: str, detail: str = "", outputs: object = None
    ) -> None:
        super().__init__(status, cause, detail, outputs)
        self.status: FailedStatus = status
        self.cause = cause
        """One line, the same for all failures of one kind."""
        self.detail = detail
        """More about this failure, such as the tail of stderr."""
        self.outputs = outputs
        """What was read before the evaluation was found unusable, in the form of a result."""


Function = Callable[[Any, Attempt], object]
"""Takes `Space.argument(row)`, or n rows at once if vectorized. Returns the user's result."""


class Caller(NamedTuple):
    """The process in which the user started the run."""

    host: str
    pid: int
    arguments: list[str]
    folder: Path | None

    @classmethod
    def current(cls) -> "Caller":
        try:
            folder = Path.cwd()
        except OSError:
            folder = None
        return cls(socket.gethostname(), os.getpid(), sys.argv.copy(), folder)

    def is_here(self) -> bool:
        return (self.host, self.pid) == (socket.gethostname(), os.getpid())


class Objective(ABC):
    """A picklable recipe for the function: made by the driver, loaded once by each worker."""

    folder: Path | None = None
    """The user's code and data files. It is sent to nodes that lack it, and is the current folder
    and first on `sys.path` while the function is loaded and called."""
    caller: Caller | None = None
    """If set, the user's Python code sees this process's `sys.argv` and current folder."""
    space: Space | None = None
    """The search space of a built-in problem."""
    optimum: float | None = None
    """The best possible value, where it is known."""
    vectorized: bool = False
    enforces_timeout: bool = False
    """Whether the function keeps to `evaluation.timeout` by itself."""
    has_steps: bool | None = None
    """Whether the function reports steps. None if that is unknown until it runs."""
    output_names: frozenset[str] | None = None
    """The names of all possible outputs. None if they are unknown until the function runs."""

    @abstractmethod
    def load(self) -> Function:
        """Return the function. Raises `InputError` with the cause if it cannot be loaded."""

    def check_settings(self, names: Collection[str]) -> None:
        """Raise `InputError` unless the objective can be called with settings of these names."""
        if names:
            raise InputError("a built-in problem takes no settings. Give it args instead.")

    def with_settings(self, settings: Mapping[str, Any], case: str) -> "Objective":
        """Return a cheap copy for one case, which is cheap to `load` as well."""
        self.check_settings(settings)
        return self

    def hints(self) -> list[tuple[KeyPath, str]]:
        """List warnings about settings that work but may not be meant, by full key path."""
        return []

    def fingerprint(self) -> dict[str, str]:
        """Return a digest of each piece of user code or data, to warn of changes on resume."""
        return {}

    def summarize(self, best: FloatArray, output: Path | None) -> dict[str, float]:
        """Return figures for the best row, such as the test loss. May save files in `output`."""
        return {}


class NoObjective(Objective):
    """The placeholder for ask and tell, where the user evaluates the points."""

    def load(self) -> Function:
        raise InputError("objective: there is none to call. Give one, or use ask and tell.")

    def check_settings(self, names: Collection[str]) -> None:
        pass
