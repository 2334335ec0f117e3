"""Ask and tell, for users with a scheduler of their own, or a lab."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy.optimize import OptimizeResult

from rdim_dist.algorithms.registry import DEFAULT
from rdim_dist.api.arguments import problem_of
from rdim_dist.api.results import as_result
from rdim_dist.errors import InputError
from rdim_dist.evaluation.raised import failure_of
from rdim_dist.problem.evaluations import Evaluations, Status
from rdim_dist.problem.judge import Judge
from rdim_dist.problem.returned import outcome_of
from rdim_dist.search.executor import Task
from rdim_dist.search.plan import divide
from rdim_dist.search.proposer import Proposer
from rdim_dist.store.result import result_data
from rdim_dist.store.tally import Tally


@dataclass(frozen=True)
class Trial:
    """A point to evaluate."""

    id: int
    x: Any = field(compare=False)
    """An array, or a dict for named variables."""


class Optimizer:
    """The search of `minimize`, with the evaluating left to the caller. Arguments are as there."""

    def __init__(
        self,
        bounds: Any,
        budget: float,
        *,
        goals: Mapping[str, str] | None = None,
        constraints: Any = None,
        x0: Any = None,
        direction: Literal["minimize", "maximize"] = "minimize",
        algorithm: str | Mapping[str, Any] = DEFAULT,
        swarm_size: int | None = None,
        seed: int | None = None,
        cache: bool = False,
    ) -> None:
        problem = problem_of(locals() | {"fun": lambda x: None})
        for hint in problem.hints:
            warnings.warn(f"rdim-dist: {hint}", stacklevel=2)
        self._plan, _ = divide(problem.with_swarm_for(1))
        self._proposer = Proposer(self._plan)
        self._tally = Tally(problem.roles)
        self._pending: dict[int, Task] = {}
        self._rounds = 0

    def ask(self, n: int | None = None) -> list[Trial]:
        """The next batch, or up to `n` trials, without waiting for those not yet told.

        The list is empty when the budget is spent, or when the algorithm must first be told more.
        """
        proposer = self._proposer
        if n is not None and (not isinstance(n, int | np.integer) or n < 1):
            raise InputError(f"n: must be a whole number of at least 1, got {n!r}.")
        if not proposer.algorithm.has_async_form:
            if n is not None:
                name = self._plan.config.algorithm.name
                raise InputError(
                    f"{name} has no async form: it proposes whole batches. Leave n out."
                )
            if self._pending:
                return []
        if proposer.is_spent:
            return []
        round_, task = proposer.ask(self._plan.swarm_size if n is None and self._pending else n)
        self._rounds += round_.size > 0
        ids = task.ids.tolist()
        self._pending |= {id_: task.part(slice(i, i + 1)) for i, id_ in enumerate(ids)}
        return [
            Trial(id_, self._plan.space.argument(row))
            for id_, row in zip(ids, task.rows, strict=True)
        ]

    def tell(self, trial: Trial, value: object) -> None:
        """`value` is what an objective may return; for a failure, NaN or the exception."""
        id_ = getattr(trial, "id", None)
        if id_ not in self._pending:
            raise InputError(
                f"{trial!r} is not waiting for a value. Tell each trial of ask() once."
            )
        outcome = failure_of(value) if isinstance(value, BaseException) else outcome_of(value)
        evaluations = self._plan.with_scipy_margins(self._pending[trial.id].measured(outcome))
        self._refuse_unusable(evaluations)
        del self._pending[trial.id]
        earlier = self._tally.warnings()
        self._tally.add(evaluations)
        for warning in self._tally.warnings():
            if warning not in earlier:
                warnings.warn(f"rdim-dist: {warning}", stacklevel=2)
        self._proposer.receive(evaluations)

    @property
    def done(self) -> bool:
        """Whether every trial there will be has been told."""
        return self._proposer.is_spent and not self._pending

    @property
    def result(self) -> OptimizeResult:
        """The best so far, as `minimize` returns it."""
        dead_end = self._proposer.dead_end
        reason = (dead_end.stop_reason if dead_end else "evaluations") if self.done else "running"
        return as_result(result_data(self._tally, reason, self._rounds, self._plan.seed))

    def _refuse_unusable(self, told: Evaluations) -> None:
        """The caller still has the result, and can tell it again in the right form."""
        judge = Judge(self._plan.roles)
        explained = judge.explained(told, judge.verdict(told))
        if explained.status[0] in (Status.MALFORMED, Status.MISSING):
            why = judge.never_returned() or f"{explained.cause[0]}. {explained.detail[0]}"
            raise InputError(f"{why.strip()} For a failed trial, tell NaN.")
