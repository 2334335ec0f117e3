"""Calls the objective, in whichever process evaluates."""

import contextlib
import functools
import hashlib
import inspect
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.errors import InputError
from rdim_dist.evaluation.forks import ForkGuard
from rdim_dist.evaluation.printing import Printing
from rdim_dist.evaluation.process_state import Surroundings
from rdim_dist.evaluation.raised import failure_of
from rdim_dist.evaluation.sandbox import Sandbox
from rdim_dist.evaluation.steps import Cutoffs, Steps
from rdim_dist.objectives.contract import Attempt, EndedEarly, EvaluationFailed, Function, Objective
from rdim_dist.problem.outcomes.evaluations import Evaluations, Status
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
        """Whether one call may evaluate many points. A timeout and cases rule that out."""
        return self.objective.vectorized and not self.needs_sandbox and self.roles.cases is None


class Call(NamedTuple):
    """One point, or one case of it."""

    id: int
    row: FloatArray
    attempt: int = 1
    cutoffs: Cutoffs | None = None
    case: int | None = None


class Evaluator:
    """Calls the objective on points. Raises `InputError` if the objective cannot run at all.

    The evaluations that it returns have ids and times. The caller adds their points.
    """

    def __init__(self, setup: Setup, interruptible: bool, printing: Printing | None = None) -> None:
        """If `interruptible`, a `KeyboardInterrupt` ends the run and not just the evaluation.
        `printing` takes what the objective prints, which otherwise goes to standard error."""
        self._to_stderr = Printing()
        self._printing = printing or self._to_stderr
        self.setup = setup
        self._passed_on = (KeyboardInterrupt,) if interruptible else ()
        self._surroundings = Surroundings(setup.objective)
        self._forks = ForkGuard()
        self._event_loop: EventLoop | None = None
        self._functions: dict[int | None, Function] = {}
        self._sandbox: Sandbox | None = None

    def one(self, call: Call, isolated: bool = False) -> Evaluations:
        """`isolated` uses a child process, to find the cause of a crash."""
        is_sandboxed = isolated or self.setup.needs_sandbox
        with self._printing:
            outcome = self._in_sandbox(call) if is_sandboxed else self.here(call)
        printed = self._printing.end_of(lambda: self.name_of([call.id], call.case))
        return _with_last_lines(outcome, printed) if printed else outcome

    def name_of(self, ids: Sequence[int], case: int | None = None) -> str:
        cases = self.setup.roles.cases
        where = "" if cases is None or case is None else f", case {cases.names[case]}"
        return f"id {ids[0]}{where}" if len(ids) == 1 else f"ids {ids[0]} to {ids[-1]}"

    def here(self, call: Call) -> Evaluations:
        id_, row, function = call.id, call.row, self.load(call.case)
        steps = Steps(self.setup.roles, id_, row, call.cutoffs)
        attempt = Attempt(id_, call.attempt, self._seed(call), steps.take)
        started = time.time()
        try:
            if self.setup.objective.vectorized:
                outcome = outcomes_of(self._call(function, np.array([row]), attempt), 1)
            else:
                argument = self.setup.roles.space.argument(row)
                outcome = outcome_of(self._call(function, argument, attempt, steps))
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
        with self._printing:
            outcomes = self._together(ids, rows, number)
        printed = self._printing.end_of(lambda: self.name_of(ids.tolist()))
        return _with_last_lines(outcomes, printed) if printed else outcomes

    def _together(self, ids: IntArray, rows: FloatArray, number: int) -> Evaluations:
        function, count = self.load(), len(ids)
        if count > 1:
            started = time.time()
            try:
                returned = self._call(function, rows.copy(), Attempt(int(ids[0]), number, 0))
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
            [self.here(Call(i, row, number)) for i, row in zip(ids.tolist(), rows, strict=True)]
        )

    def load(self, case: int | None = None) -> Function:
        if case not in self._functions:
            objective, cases = self.setup.objective, self.setup.roles.cases
            if cases is not None and case is not None:
                name = cases.names[case]
                objective = objective.with_settings(cases.settings[name], name)
            self._functions[case] = self._surroundings.loading(objective.load)
        return self._functions[case]

    def close(self) -> None:
        self._close_sandbox()
        self._forks.close()
        self._to_stderr.close()
        if self._event_loop is not None:
            self._event_loop.close()
            self._event_loop = None

    def _call(
        self, function: Function, argument: object, attempt: Attempt, steps: Steps | None = None
    ) -> object:
        return self._surroundings.calling(self._to_its_end, function, argument, attempt, steps)

    def _to_its_end(
        self, function: Function, argument: object, attempt: Attempt, steps: Steps | None
    ) -> object:
        returned = function(argument, attempt)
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

    def _in_sandbox(self, call: Call) -> Evaluations:
        if self._sandbox is None or not self._sandbox.is_alive():
            self._close_sandbox()
            self._sandbox = Sandbox(_sandboxed, self.setup)
        started = time.time()
        timeout = self.setup.options.timeout if self.setup.needs_sandbox else None
        try:
            outcome: Evaluations = self._sandbox.call((call,), timeout)
        except EvaluationFailed as error:
            outcome = failure_of(error).set(ids=call.id, started=started, finished=time.time())
            self._close_sandbox()
        except BaseException:
            self._close_sandbox()
            raise
        return outcome

    def _seed(self, call: Call) -> int:
        """All points meet the same random numbers in a case, unless the run is to measure noise."""
        roles, key = self.setup.roles, f"{self.setup.seed} {call.id}"
        if roles.cases is not None and call.case is not None:
            key = f"{key if roles.is_noisy else self.setup.seed} in {roles.cases.names[call.case]}"
        return int.from_bytes(hashlib.blake2s(key.encode(), digest_size=4).digest()) >> 1


def _with_last_lines(outcomes: Evaluations, printed: str) -> Evaluations:
    """In the detail of those that failed, or that will once their NaN or infinity is judged."""
    is_suspect = ~np.isin(outcomes.status, (Status.OK, Status.PRUNED))
    for column in outcomes.outputs.values():
        if column.dtype == np.float64 and column.ndim == 1:
            is_suspect |= ~np.isfinite(column) & (outcomes.status == Status.OK)
    if not is_suspect.any():
        return outcomes
    details = [f"{each.rstrip()}\nIts last lines:\n{printed}".lstrip() for each in outcomes.detail]
    return outcomes.set(detail=np.where(is_suspect, np.array(details, object), outcomes.detail))


def _sandboxed(setup: Setup) -> object:
    evaluator = Evaluator(setup, interruptible=False)
    evaluator.load(0 if setup.roles.cases else None)
    return evaluator.here


@functools.lru_cache(8)
def _shares(count: int) -> FloatArray:
    return np.linspace(0.0, 1.0, count + 1)
