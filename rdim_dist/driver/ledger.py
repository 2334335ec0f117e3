"""A run whose evaluations the user makes: the loop's proposer and recorder, moved step by step."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rdim_dist.algorithms import registry
from rdim_dist.arrays import FloatArray
from rdim_dist.config.problem import Problem
from rdim_dist.driver import folder as run_folder
from rdim_dist.driver.interrupts import Interrupts
from rdim_dist.driver.recorder import Display, Recorder
from rdim_dist.driver.requests import send
from rdim_dist.errors import InputError
from rdim_dist.problem.outcomes.evaluations import OWN_POINTS, Evaluations
from rdim_dist.search.plan import divide
from rdim_dist.search.proposer import Proposer
from rdim_dist.search.stop import reason_to_stop
from rdim_dist.steering.effects import corrected, correction_of, dropped, no_result
from rdim_dist.steering.requests import Drop, Replace, Request
from rdim_dist.store.reader import RunReader
from rdim_dist.store.records import Record, Trials
from rdim_dist.store.writer import RunWriter

WAIT_SECONDS = 60.0
"""For another process that is asking or telling."""


def refuse_count(algorithm: str, count: int | None) -> None:
    if count is not None and not registry.find(algorithm).has_async_form:
        raise InputError(f"{algorithm} has no async form: it proposes whole batches. Leave n out.")


class Ledger:
    """With a folder, each step takes its lock, catches up with what others have stored, and is
    stored whole before it returns. Between steps, the folder is free."""

    def __init__(self, problem: Problem, display: Display, is_new: bool) -> None:
        self.problem = problem = problem.with_swarm_for(1)
        self._plan, _ = divide(problem)
        self._folder = Path(problem.config.output) if problem.config.output else None
        self.recorder = Recorder(problem, None, display, None, Interrupts())
        self._pending: dict[int, tuple[FloatArray, FloatArray]] = {}
        self._proposer: Proposer | None = None
        self._writer: RunWriter | None = None
        self._revision: object = None
        self._stored_reason = "running"
        self._has_wishes = False
        if not is_new:
            return
        for note in problem.notes:
            display.note(note)
        for hint in problem.hints:
            display.notice(hint)
        if self._folder is None:
            self._proposer = Proposer(self._plan, self.recorder.rows(), self.recorder.rows)
            self.recorder.recall()
        else:
            with contextlib.closing(run_folder.create(self._folder, problem)) as writer:
                run_folder.reopen(writer, problem)
            with self.step():
                self._store([])

    def ask(self, count: int | None) -> Trials:
        """Up to `count` new trials, or the next batch."""
        name = self._plan.config.algorithm.name
        refuse_count(name, count)
        is_async = registry.find(name).has_async_form
        with self.step():
            proposer = self._live_proposer()
            records: list[Record] = []
            new = self._take_unfinished(proposer, count)
            while not new and (is_async or not self._pending) and not self._has_ended():
                at_most = self._plan.swarm_size if count is None and self._pending else count
                round_, task = proposer.ask(at_most)
                records.append(round_)
                proposer.unfinished.append(task)
                new = self._take_unfinished(proposer, count)
                if not round_.size:
                    break
            self._pending |= new
            trials = self._trials(new)
            self._store([*records, trials])
        return trials

    def tell(self, told: Sequence[Evaluations], added: Sequence[Evaluations] = ()) -> None:
        """Outcomes of pending trials, and of the user's own points, all with their rows."""
        with self.step():
            records = [self._of_trial(outcome) for outcome in told]
            roles = self._plan.roles
            for record in records if roles.is_noisy or roles.is_fit or self._has_wishes else ():
                self._live_proposer().label(record)
            for number, outcome in enumerate(added, self.recorder.tally.imported + 1):
                records.append(self.problem.completed(outcome, np.array([-number])))
                outcome.set(source=OWN_POINTS)
            for record in records:
                id_ = record.ids.item()
                self._pending.pop(id_, None)
                if self._proposer is not None:
                    self._proposer.receive(record)
            self._store([*records])

    def drop(self, id_: int) -> None:
        self._amend(Drop(ids=[id_]), id_, dropped)

    def replace(self, outcome: Evaluations) -> None:
        """`outcome` has the id of a result, and its row."""
        roles = self._plan.roles
        new = correction_of(self.problem.completed(outcome, outcome.ids), roles, False)
        self._amend(Replace(results=[new]), new.id, lambda old: corrected(old, new, roles))

    def stored(self, id_: int) -> Evaluations:
        if self.recorder.memory is not None:
            row = self.recorder.memory.find(id_)
        else:
            with RunReader(Path(str(self._folder))) as reader:
                row = reader.evaluation(id_)
        if row is None:
            raise no_result(id_)
        return row

    def _amend(
        self, request: Request, id_: int, change: Callable[[Evaluations], Evaluations]
    ) -> None:
        if self._folder is not None:
            send(self._folder, request)
            return
        assert self.recorder.memory is not None
        self.recorder.memory.amend(change(self.stored(id_)))
        self.recorder.recall(self.recorder.rounds)
        self._live_proposer().rows_were_amended()

    def pending(self) -> Trials:
        self._catch_up()
        return self._trials(self._pending)

    def pending_row(self, id_: Any) -> FloatArray | None:
        """Within a `step`: the row of one trial, if it waits for a result."""
        return self._pending[id_][1] if id_ in self._pending else None

    def result(self) -> dict[str, Any]:
        self._catch_up()
        return self.recorder.result(self._stop_reason())

    def stop_reason(self) -> str:
        self._catch_up()
        return self._stop_reason()

    @contextlib.contextmanager
    def step(self) -> Iterator[None]:
        """No other process changes the run meanwhile."""
        if self._folder is None or self._writer is not None:
            yield
            return
        with contextlib.closing(RunWriter(self._folder, wait_seconds=WAIT_SECONDS)) as writer:
            self._writer = writer
            try:
                self._catch_up()
                yield
            except BaseException:
                self._revision = None  # What is in memory may be ahead of the store.
                raise
            finally:
                self._writer = None

    def _catch_up(self) -> None:
        if self._folder is None:
            return
        with RunReader(self._folder) as reader:
            if reader.revision != self._revision:
                self.recorder.recall(reader.round_count())
                trials = reader.pending() or self._trials({})
                pairs = zip(trials.points, trials.rows, strict=True)
                self._pending = dict(zip(trials.ids.tolist(), pairs, strict=True))
                self._proposer, self._revision = None, reader.revision
                self._stored_reason, steering = reader.stop_reason, reader.steering()
                self._has_wishes = bool(len(steering.wishes))
                config = self._plan.config.model_copy(update={"stop": steering.stop})
                self._plan = dataclasses.replace(self._plan, config=config)

    def _store(self, records: list[Record]) -> None:
        if self._writer is not None:
            self._writer.add_at_once(records)
        self.recorder.count(*records)
        if self._writer is not None:
            result = self.recorder.result(self._stop_reason())
            run_folder.save(self._writer, self.recorder.tally, result, {})
            with RunReader(self._writer.folder) as reader:
                self._revision = reader.revision

    def _live_proposer(self) -> Proposer:
        if self._proposer is None:
            assert self._folder is not None
            with RunReader(self._folder) as reader:
                self._proposer = Proposer(self._plan, reader.history(), self.recorder.rows)
            self._take_unfinished(self._proposer, 0)
        return self._proposer

    def _take_unfinished(
        self, proposer: Proposer, count: int | None
    ) -> dict[int, tuple[FloatArray, FloatArray]]:
        """Proposals that nobody was given yet, as after a run that was killed."""
        new: dict[int, tuple[FloatArray, FloatArray]] = {}
        tasks, proposer.unfinished = proposer.unfinished, []
        for task in tasks:
            for index, id_ in enumerate(task.ids.tolist()):
                if id_ in self._pending:
                    continue
                if count is None or len(new) < count:
                    proposer.grant_wish(task, id_)
                    new[id_] = task.points[index], task.rows[index]
                else:
                    proposer.unfinished.append(task.part(slice(index, index + 1)))
        return new

    def _of_trial(self, outcome: Evaluations) -> Evaluations:
        id_ = outcome.ids.item()
        if id_ not in self._pending:
            raise InputError(f"trial {id_} is not waiting for a value. Tell each trial once.")
        point, row = self._pending[id_]
        outcome = self.problem.completed(outcome, outcome.ids)
        # The algorithm's own point also says where in its cell an integer lies.
        return outcome.set(points=point[None]) if np.array_equal(outcome.rows[0], row) else outcome

    def _trials(self, trials: dict[int, tuple[FloatArray, FloatArray]]) -> Trials:
        space, count = self.problem.space, len(trials)
        points = np.array([point for point, _ in trials.values()]).reshape(count, space.box.dim)
        rows = np.array([row for _, row in trials.values()]).reshape(count, len(space.names))
        return Trials(np.array(list(trials), dtype=np.int64), points, rows)

    def _has_ended(self) -> bool:
        return self._rule_met() is not None or bool(self._proposer and self._proposer.is_spent)

    def _rule_met(self) -> str | None:
        tally = self.recorder.tally
        return reason_to_stop(self._plan, tally, earlier_failures=tally.failed)

    def _stop_reason(self) -> str:
        budget, proposer = self._plan.config.stop.evaluations, self._proposer
        if self._pending:
            return "running"
        if proposer is not None and proposer.dead_end is not None:
            return proposer.dead_end.stop_reason
        if proposer is None and self._stored_reason in ("exhausted", "infeasible"):
            return self._stored_reason
        is_spent = budget is not None and self.recorder.tally.count >= budget
        return self._rule_met() or ("evaluations" if is_spent else "running")
