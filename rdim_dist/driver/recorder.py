"""The driver's end of the loop: it stores records, keeps the tally, and informs the user."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from rdim_dist.config.problem import Problem
from rdim_dist.config.schema import StopSection
from rdim_dist.driver.interrupts import Interrupts
from rdim_dist.driver.memory import Memory
from rdim_dist.driver.prune_watch import PruneWatch
from rdim_dist.evaluation.printing import Printing
from rdim_dist.problem.outcomes.evaluations import WORTH_RETRYING, Evaluations
from rdim_dist.results.result import result_data
from rdim_dist.results.tally import Tally
from rdim_dist.store.reader import RunReader
from rdim_dist.store.records import CaseResults, History, Record, Round, Steering
from rdim_dist.store.writer import RunWriter

Callback = Callable[[dict[str, Any]], bool]
"""Gets the result so far, and returns whether to stop."""


class Ending(NamedTuple):
    result: dict[str, Any]
    tally: Tally
    signal_number: int | None
    """Set if the run was interrupted."""
    output: str | None
    memory: Memory | None
    """The evaluations, if there is no `output`."""


class Display(Protocol):
    def note(self, message: str) -> None:
        """Unlike a notice, this is no warning."""

    def start(self, problem: Problem, workers: int, tally: Tally, seconds: float) -> None:
        """`tally` stays up to date for the display to read; `seconds` were run before."""

    def notice(self, message: str) -> None: ...

    def follow(self, rules: StopSection) -> None:
        """The run now stops by these."""

    def count_cases(self, ended: int) -> None:
        """So many cases have ended since this process began."""

    def stop(self) -> None: ...

    def saved(self, ending: Ending) -> None:
        """The result is on disk. Ray has yet to stop."""


class Recorder:
    def __init__(
        self,
        problem: Problem,
        writer: RunWriter | None,
        display: Display,
        callback: Callback | None,
        interrupts: Interrupts,
    ) -> None:
        self.tally = Tally(problem.roles, self._pages)
        self.rounds = 0
        self.cases_ended = 0
        """Since this process began."""
        self.writer = writer
        self.memory = Memory(problem) if problem.config.output is None else None
        self.callback = callback
        self.printing = Printing()
        """Takes what the objective prints."""
        self.interrupts = interrupts
        self._problem = problem
        self._display = display
        self._noticed: set[str] = set()
        self._warned = 0
        self._steering: Steering | None = None
        self._requested: Steering | None = None
        self._prune_watch = PruneWatch(problem)

    def record(self, *records: Record) -> None:
        if self.interrupts.signal_number is not None:
            records = tuple(_without_casualties(records))
        if self.writer is None or not records:
            self.count(*records)
            return
        with self.interrupts.held():
            self.writer.add(list(records))
            self.count(*records)

    def count(self, *records: Record) -> None:
        """Take account of records, without storing them."""
        new = [record for record in records if isinstance(record, Evaluations)]
        if self.memory is not None:
            self.memory.add(*new)
        self.tally.add(*new)
        if ended := sum(len(r.cases) for r in records if isinstance(r, CaseResults)):
            self.cases_ended += ended
            self._display.count_cases(self.cases_ended)
        self.rounds += sum(isinstance(record, Round) and record.size > 0 for record in records)
        if idle := self._prune_watch.warning(*new):
            self.notice(idle)
        if self._warned != len(warnings := self.tally.warnings()):
            self._warned = len(warnings)
            for warning in warnings:
                self.notice(warning)

    def recall(self, rounds: int = 0) -> None:
        """Count the rows that the run has already."""
        self.rounds = rounds
        self.tally.recount()
        self.count()

    def steer(self, steering: Steering, what: str) -> None:
        """From any thread: a request has been stored."""
        self._requested = steering
        self._display.note(what)
        self._display.follow(steering.stop)

    def steering(self) -> Steering | None:
        """What requests have made of the run, if any came. The tally follows here."""
        before, now = self._steering, self._requested
        if now is not None and now is not before:
            if now.amendments != (before.amendments if before else 0):
                self.tally.recount()
            self._steering = now
        return now

    def rows(self) -> History:
        return History.of(self._pages(), self._problem.roles)

    def notice(self, message: str) -> None:
        # A rebuilt actor would say everything again.
        if message not in self._noticed:
            self._noticed.add(message)
            self._display.notice(message)

    def wants_stop(self) -> bool:
        if self.interrupts.signal_number is not None:
            raise KeyboardInterrupt  # The objective swallowed the first one.
        if self.callback is None:
            return False
        return self.callback(
            result_data(self.tally, "running", self.rounds, self._problem.config.seed)
        )

    def result(self, stop_reason: str, figures: dict[str, float] | None = None) -> dict[str, Any]:
        seed = self._problem.config.seed
        return result_data(self.tally, stop_reason, self.rounds, seed, figures, self._pages)

    def _pages(self) -> Iterator[Evaluations]:
        if self.writer is not None:
            with self.interrupts.held():
                self.writer.commit()
        elif self.memory is not None:
            yield from self.memory.used_pages()
            return
        folder = self.writer.folder if self.writer else Path(str(self._problem.config.output))
        with RunReader(folder) as reader:
            yield from reader.pages()


def _without_casualties(records: Iterable[Record]) -> Iterator[Record]:
    """Drop failures caused by the shutdown, which may signal every process. Resume reruns them."""
    for record in records:
        if not isinstance(record, Evaluations | CaseResults):
            yield record
            continue
        rows = record.evaluations if isinstance(record, CaseResults) else record
        if not (dead := np.isin(rows.status, WORTH_RETRYING)).all():
            yield record.take(~dead)
