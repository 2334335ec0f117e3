"""Calls the objective, in whichever process evaluates."""

import contextlib
import functools
import hashlib
import inspect
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.errors import InputError
from rdim_dist.evaluation.forks import ForkGuard
from rdim_dist.evaluation.process_state import Surroundings
from rdim_dist.evaluation.raised import failure_of
from rdim_dist.evaluation.sandbox import Sandbox
from rdim_dist.evaluation.steps import Cutoffs, Steps
from rdim_dist.objectives.contract import Attempt, EndedEarly, EvaluationFailed, Function, Objective
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.problem.outcomes.returned import outcome_of, outcomes_of
from rdim_dist.problem.roles import Roles

if TYPE_CHECKING:
    from rdim_dist.config.schema import EvaluationSection
    from rdim_dist.evaluation.awaiting import EventLoop


@dataclass(frozen=True)
class Setup:
    """All that a worker needs, sent to it once."""

    objective: Objective
    roles: Roles
    seed: int
    options: "EvaluationSection"
    """A plain copy of the `evaluation` section, so that a worker need not import the schema."""

    @property
    def needs_sandbox(self) -> bool:
        return self.options.timeout is not None and not self.objective.enforces_timeout

    @property
    def takes_groups(self) -> bool:
        """Whether one call may evaluate many points. A timeout is per point, and rules that out."""
        return self.objective.vectorized and not self.needs_sandbox


class Evaluator:
    """Calls the objective on points. Raises `InputError` if the objective cannot run at all.

    The evaluations that it returns have ids and times. The caller adds their points.
    """

    def __init__(self, setup: Setup, interruptible: bool) -> None:
        """If `interruptible`, a `KeyboardInterrupt` ends the run and not just the evaluation."""
        self.setup = setup
        self._passed_on = (KeyboardInterrupt,) if interruptible else ()
        self._surroundings = Surroundings(setup.objective)
        self._forks = ForkGuard()
        self._event_loop: EventLoop | None = None
        self._function: Function | None = None
        self._sandbox: Sandbox | None = None

    def one(
        self,
        id_: int,
        row: FloatArray,
        number: int,
        cutoffs: Cutoffs | None = None,
        isolated: bool = False,
    ) -> Evaluations:
        """Evaluate one point. `isolated` uses a child process, to find the cause of a crash."""
        if isolated or self.setup.needs_sandbox:
            return self._in_sandbox(id_, row, number, cutoffs)
        return self.here(id_, row, number, cutoffs)

    def here(
        self, id_: int, row: FloatArray, number: int, cutoffs: Cutoffs | None = None
    ) -> Evaluations:
        self.load()
        steps = Steps(self.setup.roles, id_, row, cutoffs)
        attempt = Attempt(id_, number, self._seed(id_), steps.take)
        started = time.time()
        try:
            if self.setup.objective.vectorized:
                outcome = outcomes_of(self._call(np.array([row]), attempt), 1)
            else:
                argument = self.setup.roles.space.argument(row)
                outcome = outcome_of(self._call(argument, attempt, steps))
        except EndedEarly:
            outcome = steps.ended()
        except ModuleNotFoundError as error:
            raise InputError(
                f"the objective needs the module {error.name or error}, which is not installed. "
                "Install it, or list it under execution.runtime_env.pip."
            ) from None
        except self._passed_on:
            raise
        except BaseException as error:
            outcome = failure_of(error)
        return steps.added_to(outcome).set(ids=id_, started=started, finished=time.time())

    def group(self, ids: IntArray, rows: FloatArray, number: int) -> Evaluations:
        """Evaluate several points in one call of a vectorized objective."""
        self.load()
        count = len(ids)
        if count > 1:
            started = time.time()
            try:
                returned = self._call(rows.copy(), Attempt(int(ids[0]), number, 0))
                outcomes = outcomes_of(returned, count)
            except self._passed_on:
                raise
            except BaseException:
                pass  # Call each point alone, below, to find which one fails.
            else:
                # Each gets an equal slice of the call, so that busy time still adds up.
                edges = _shares(count) * (time.time() - started) + started
                return outcomes.set(ids=ids, started=edges[:-1], finished=edges[1:])
        return Evaluations.join(
            [self.here(i, row, number) for i, row in zip(ids.tolist(), rows, strict=True)]
        )

    def load(self) -> Function:
        if self._function is None:
            self._function = self._surroundings.loading(self.setup.objective.load)
        return self._function

    def close(self) -> None:
        self._close_sandbox()
        self._forks.close()
        if self._event_loop is not None:
            self._event_loop.close()
            self._event_loop = None

    def _call(self, argument: object, attempt: Attempt, steps: Steps | None = None) -> object:
        return self._surroundings.calling(self._to_its_end, argument, attempt, steps)

    def _to_its_end(self, argument: object, attempt: Attempt, steps: Steps | None) -> object:
        returned = self.load()(argument, attempt)
        if isinstance(returned, float | dict):
            return returned
        if inspect.isawaitable(returned):
            return self._loop().result(returned)
        if inspect.isasyncgen(returned):
            returned = self._loop().results(returned)
        if steps is None or not inspect.isgenerator(returned):
            return returned
        with contextlib.closing(returned):
            return steps.follow(returned)

    def _loop(self) -> "EventLoop":
        from rdim_dist.evaluation.awaiting import EventLoop

        self._event_loop = self._event_loop or EventLoop()
        return self._event_loop

    def _close_sandbox(self) -> None:
        if self._sandbox is not None:
            self._sandbox.close()
            self._sandbox = None

    def _in_sandbox(
        self, id_: int, row: FloatArray, number: int, cutoffs: Cutoffs | None
    ) -> Evaluations:
        if self._sandbox is None or not self._sandbox.is_alive():
            self._close_sandbox()
            self._sandbox = Sandbox(_sandboxed, self.setup)
        started = time.time()
        timeout = self.setup.options.timeout if self.setup.needs_sandbox else None
        try:
            outcome: Evaluations = self._sandbox.call((id_, row, number, cutoffs), timeout)
        except EvaluationFailed as error:
            outcome = failure_of(error).set(ids=id_, started=started, finished=time.time())
            self._close_sandbox()
        except BaseException:
            self._close_sandbox()
            raise
        return outcome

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
