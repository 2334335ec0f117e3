"""Calls the objective, in whichever process evaluates."""

import functools
import hashlib
import math
import time
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.errors import InputError
from rdim_dist.evaluation import returned
from rdim_dist.evaluation.returned import Outcome
from rdim_dist.evaluation.sandbox import Sandbox
from rdim_dist.objectives.contract import Attempt, Function, Objective
from rdim_dist.problem.space import Space
from rdim_dist.store.records import Note


@dataclass(frozen=True)
class Setup:
    """All that a worker needs, sent to it once."""

    objective: Objective
    space: Space
    seed: int
    timeout: float | None

    @property
    def needs_sandbox(self) -> bool:
        return self.timeout is not None and not self.objective.enforces_timeout

    @property
    def takes_groups(self) -> bool:
        """A timeout is for one evaluation, so it ends calls with many."""
        return self.objective.vectorized and not self.needs_sandbox


class Measured(NamedTuple):
    """The outcomes of some evaluations, without their points."""

    values: FloatArray
    started: FloatArray
    finished: FloatArray
    notes: dict[int, Note]


class Timed(NamedTuple):
    id: int
    value: float
    note: Note | None
    started: float
    finished: float


def gather(outcomes: list[Timed]) -> Measured:
    _, values, _, started, finished = zip(*outcomes, strict=True)
    notes = {outcome.id: outcome.note for outcome in outcomes if outcome.note is not None}
    return Measured(np.array(values), np.array(started), np.array(finished), notes)


class Evaluator:
    """Use it `inside` the objective's folder. Raises `InputError` if the objective cannot run."""

    def __init__(self, setup: Setup, interruptible: bool) -> None:
        self.setup = setup
        self._caught = (Exception, SystemExit) if interruptible else (BaseException,)
        self._function: Function | None = None
        self._sandbox: Sandbox | None = None

    def one(self, id_: int, row: FloatArray, number: int, isolated: bool = False) -> Timed:
        """`isolated` uses a process of its own even without a timeout, to see how it dies."""
        if isolated or self.setup.needs_sandbox:
            return self._in_sandbox(id_, row, number)
        return self.here(id_, row, number)

    def here(self, id_: int, row: FloatArray, number: int) -> Timed:
        function = self.load()
        attempt = Attempt(id_, number, self._seed(id_))
        started = time.time()
        try:
            if self.setup.objective.vectorized:
                outcome = _outcomes(function(np.array([row]), attempt), 1)[0]
            else:
                outcome = returned.outcome_of(function(self.setup.space.argument(row), attempt))
        except ModuleNotFoundError as error:
            raise InputError(
                f"the objective needs the module {error.name or error}, which is not installed. "
                "Install it, or list it under execution.runtime_env.pip."
            ) from None
        except self._caught as error:
            outcome = returned.failure_of(error)
        return Timed(id_, *outcome, started, time.time())

    def group(self, ids: IntArray, rows: FloatArray, number: int) -> Measured:
        """One call of a vectorized objective."""
        function = self.load()
        count = len(ids)
        if count > 1:
            started = time.time()
            try:
                values = function(rows.copy(), Attempt(int(ids[0]), number, 0))
                if _is_plain(values, count):
                    numbers, notes = np.array(values), {}
                else:
                    outcomes = _outcomes(values, count)
                    numbers = np.array([value for value, _ in outcomes])
                    pairs = zip(ids.tolist(), outcomes, strict=True)
                    notes = {id_: note for id_, (_, note) in pairs if note is not None}
            except self._caught:
                pass  # Which point is at fault shows when each is called alone, below.
            else:
                # Each gets an equal slice of the call, so that busy time still adds up.
                edges = _shares(count) * (time.time() - started) + started
                return Measured(numbers, edges[:-1], edges[1:], notes)
        return gather(
            [self.here(i, row, number) for i, row in zip(ids.tolist(), rows, strict=True)]
        )

    def load(self) -> Function:
        if self._function is None:
            self._function = self.setup.objective.load()
        return self._function

    def close(self) -> None:
        if self._sandbox is not None:
            self._sandbox.close()
            self._sandbox = None

    def _in_sandbox(self, id_: int, row: FloatArray, number: int) -> Timed:
        if self._sandbox is None or not self._sandbox.is_alive():
            self.close()
            self._sandbox = Sandbox(_sandboxed, self.setup)
        started = time.time()
        try:
            answer = self._sandbox.call(
                (id_, row, number), self.setup.timeout if self.setup.needs_sandbox else None
            )
        except BaseException:
            self.close()
            raise
        if isinstance(answer, Timed):
            return answer
        finished = time.time()
        self.close()
        return Timed(id_, math.nan, answer, started, finished)

    def _seed(self, id_: int) -> int:
        digest = hashlib.blake2s(b"%d %d" % (self.setup.seed, id_), digest_size=4).digest()
        return int.from_bytes(digest) >> 1


def _sandboxed(setup: Setup) -> object:
    evaluator = Evaluator(setup, interruptible=False)
    evaluator.load()
    return evaluator.here


@functools.lru_cache(8)
def _shares(count: int) -> FloatArray:
    return np.linspace(0.0, 1.0, count + 1)


def _is_plain(values: object, count: int) -> bool:
    """Whether a vectorized objective returned just `count` finite floats, as most do."""
    is_array = type(values) is np.ndarray and values.shape == (count,) and values.dtype.char == "d"
    return is_array and math.isfinite(sum(cast(FloatArray, values).tolist()))


def _outcomes(values: object, count: int) -> list[Outcome]:
    """One for each point, from what a vectorized objective returned."""
    if isinstance(values, dict) and all(np.shape(v)[:1] == (count,) for v in values.values()):
        return [returned.outcome_of({k: v[i] for k, v in values.items()}) for i in range(count)]
    if not isinstance(values, list | tuple | dict) and hasattr(values, "__array__"):
        values = np.atleast_1d(np.asarray(values))
    if isinstance(values, list | tuple | np.ndarray) and len(values) == count:
        return [returned.outcome_of(value) for value in values]
    remedy = f"With vectorized, it gets one point a row and returns as many values: here {count}."
    return [returned.malformed(values, remedy)] * count
