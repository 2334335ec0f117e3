"""Ask and tell, for users with a scheduler of their own, or a lab."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from scipy.optimize import OptimizeResult

from rdim_dist.algorithms.registry import DEFAULT
from rdim_dist.api.arguments import problem_of, with_function
from rdim_dist.api.launch import open_ledger
from rdim_dist.api.results import as_result, with_evaluations
from rdim_dist.arrays import FloatArray
from rdim_dist.config.problem import Problem
from rdim_dist.config.reader import Document
from rdim_dist.driver.ledger import Ledger
from rdim_dist.errors import InputError
from rdim_dist.evaluation.raised import failure_of
from rdim_dist.objectives.contract import NoObjective
from rdim_dist.problem.outcomes.evaluations import Evaluations, Status
from rdim_dist.problem.outcomes.returned import outcome_of
from rdim_dist.problem.roles.doubts import unmet
from rdim_dist.problem.roles.judge import Judge
from rdim_dist.progress import Silent
from rdim_dist.store.reader import RunReader
from rdim_dist.store.records import Trials


@dataclass(frozen=True)
class Trial:
    """A point to evaluate.

    Attributes:
        id: Its number in the run, counted from 0.
        x: An array, or a dict for named variables.
    """

    id: int
    x: Any = field(compare=False)


class Optimizer:
    """The search of `minimize`, with the evaluating left to the caller.

    Args:
        bounds: (low, high) pairs, or a mapping of named variables.
        budget: How many trials to hand out.
        goals: Outputs or expressions with their directions, as in {"power": "minimize"}.
        constraints: Conditions such as "gain >= 26", and SciPy constraints.
        match: Measured data for outputs, by name.
        cases: The settings at which each trial is to be evaluated. Tell a result for each, by name.
        x0: One known point or several, handed out first.
        history: Earlier evaluations to start from: run folders, tables or results.
        direction: Whether smaller or larger values are better, where there are no `goals`.
        algorithm: A name, or a mapping with `name` and the algorithm's options.
        swarm_size: Trials in a batch.
        seed: Makes the search repeatable.
        cache: Never hand out a point twice.
        noisy: Spend the end of the budget on repeats, to report the point believed best.
        output: A run folder. Every trial and every result is then stored at once, so that
            `Optimizer.open` or `rdim-dist ask` can go on from it in another process.

    `help(rdim_dist.minimize)` has the forms that these arguments take.
    """

    def __init__(
        self,
        bounds: Any,
        budget: float,
        *,
        goals: Mapping[str, str] | None = None,
        constraints: Any = None,
        match: Mapping[str, Any] | None = None,
        cases: Any = None,
        x0: Any = None,
        history: Any = None,
        direction: Literal["minimize", "maximize"] = "minimize",
        algorithm: str | Mapping[str, Any] = DEFAULT,
        swarm_size: int | None = None,
        seed: int | None = None,
        cache: bool = False,
        noisy: bool = False,
        output: str | os.PathLike[str] | None = None,
    ) -> None:
        self._ledger = Ledger(problem_of(locals()), Silent(), is_new=True)

    @classmethod
    def open(
        cls, folder: str | os.PathLike[str], *, budget: float | None = None, constraints: Any = None
    ) -> Self:
        """Go on with a stored run.

        Args:
            folder: The `output` of an `Optimizer`, of `rdim-dist ask`, or of any other run.
            budget: A new budget, in place of the stored one.
            constraints: The run's SciPy constraints, if it has any, since no code is stored.
        """

        def resolver(document: Document, reader: RunReader) -> Problem:
            return with_function(document, NoObjective(), (), constraints)

        settings = {} if budget is None else {"stop.evaluations": budget}
        optimizer = cls.__new__(cls)
        optimizer._ledger = open_ledger(Path(folder), settings, Silent(), resolver)
        return optimizer

    def ask(self, n: int | None = None) -> list[Trial]:
        """Propose trials, without waiting for those not yet told.

        Args:
            n: At most this many. Left out, the next batch.

        Returns:
            New trials. There are none when the budget is spent, or when the algorithm must first
            be told more.
        """
        if n is not None and (not isinstance(n, int | np.integer) or n < 1):
            raise InputError(f"n: must be a whole number of at least 1, got {n!r}.")
        return self._listed(self._ledger.ask(n and int(n)))

    def tell(self, trial: Trial, value: object, *, replace: bool = False) -> None:
        """Give the result of a trial.

        Args:
            trial: One from `ask` or `pending`.
            value: What an objective may return. For a failure, NaN or the exception.
            replace: Correct the result of a trial that was told before, which may also be given
                by its id. A folder keeps the old one.
        """
        if replace and _id_of(trial) not in self._ledger.pending().ids:
            old = self._ledger.stored(_id_of(trial))
            self._ledger.replace(self._outcome(old.rows[0], value).set(ids=old.ids))
            return
        with self._ledger.step():
            if (row := self._ledger.pending_row(getattr(trial, "id", None))) is None:
                raise InputError(
                    f"{trial!r} is not waiting for a value. Tell each trial of ask() once."
                )
            self._ledger.tell([self._outcome(row, value).set(ids=trial.id)])

    def add(self, x: Any, value: object) -> None:
        """Give the result of a point that was never asked for. It costs no budget.

        Args:
            x: A point within the bounds: a list or an array, or a dict for named variables.
            value: As for `tell`.
        """
        row = self._ledger.problem.space.row(x)
        self._ledger.tell([], [self._outcome(row, value)])
        for warning in unmet(self._ledger.problem.roles, row[None], lambda _: "the added point"):
            self._ledger.recorder.notice(warning)

    def drop(self, id: int | Trial) -> None:
        """Withdraw a result. It stays in the history, but counts for nothing except the budget.

        Args:
            id: That of a trial, or the negative one of an imported or added point.
        """
        self._ledger.drop(_id_of(id))

    @property
    def pending(self) -> list[Trial]:
        """The trials that were asked for and not yet told."""
        return self._listed(self._ledger.pending())

    @property
    def done(self) -> bool:
        """Whether every trial there will be has been told."""
        return self._ledger.stop_reason() != "running"

    @property
    def result(self) -> OptimizeResult:
        """The best so far, as `minimize` returns it."""
        ledger = self._ledger
        roles, output = ledger.problem.roles, ledger.problem.config.output
        return with_evaluations(as_result(ledger.result()), roles, output, ledger.recorder.memory)

    def _listed(self, trials: Trials) -> list[Trial]:
        arguments = self._ledger.problem.space.arguments(trials.rows)
        return [Trial(*pair) for pair in zip(trials.ids.tolist(), arguments, strict=True)]

    def _outcome(self, row: FloatArray, value: object) -> Evaluations:
        """Refuses a value in the wrong form, as the caller still has it and can tell it again."""
        outcome = failure_of(value) if isinstance(value, BaseException) else outcome_of(value)
        if (cases := self._ledger.problem.roles.cases) is not None:
            outcome.outputs = Evaluations.one(cases.from_nested(outcome.cells(0))).outputs
        outcome.set(ids=0, rows=row[None])
        judge = Judge(self._ledger.problem.roles)
        explained = judge.explained(outcome, judge.verdict(outcome))
        status, has_some = explained.status[0], outcome.outputs.keys() & judge.roles.needed
        if status == Status.MALFORMED or (status == Status.MISSING and not has_some):
            why = judge.never_returned() or f"{explained.cause[0]}. {explained.detail[0]}"
            raise InputError(f"{why.strip()} For a failed trial, tell NaN.")
        if status == Status.MISSING:
            self._ledger.recorder.notice(f"a trial is invalid: {explained.cause[0]}.")
        return outcome


def _id_of(given: object) -> int:
    id_ = given.id if isinstance(given, Trial) else given
    if isinstance(id_, bool) or not isinstance(id_, int | np.integer) or abs(int(id_)) > 2**62:
        raise InputError(f"{given!r} is neither a trial nor the id of a result.")
    return int(id_)
