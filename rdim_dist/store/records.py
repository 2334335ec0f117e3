"""What a run stores besides its evaluations."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.config.execution import ExecutionSection
from rdim_dist.config.schema import StopSection
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.problem.roles import Roles


class Round(NamedTuple):
    """One call of the algorithm's `ask`, with what it takes to make the same call again."""

    number: int
    first_id: int
    size: int
    at_most: int | None
    """None for a whole batch."""
    told: int
    """How many outcomes the algorithm had been told."""
    budget: int | None
    sub_swarms: int
    observed: int = 0
    """How many imported rows the algorithm had been shown."""
    version: int = 1
    """Of the algorithm."""
    rebuilt: str = ""
    """Why a fresh algorithm took over here and was shown all rows, if one did."""
    amended: int = 0
    """How many amendments the rows had had."""


class Trials(NamedTuple):
    """Points that were handed to the user, who evaluates them and tells the outcomes later."""

    ids: IntArray
    points: FloatArray
    rows: FloatArray


class CaseResults(NamedTuple):
    """Cases that have ended, each as an evaluation with the id of its point."""

    cases: IntArray
    """The place of each among the run's cases."""
    evaluations: Evaluations

    def take(self, which: IntArray | BoolArray) -> "CaseResults":
        return CaseResults(self.cases[which], self.evaluations.take(which))

    @classmethod
    def join(cls, parts: Sequence["CaseResults"]) -> "CaseResults":
        cases, evaluations = zip(*parts, strict=True)
        return cls(np.concatenate(cases), Evaluations.join(evaluations))


class Capacity(NamedTuple):
    """From now on, this many evaluations can run at once."""

    workers: int


class Amendment(NamedTuple):
    """One row as it is from now on. The store keeps what it was."""

    row: Evaluations


class Wishes(NamedTuple):
    """Points that the user wants evaluated next."""

    rows: FloatArray


class Answer(NamedTuple):
    """What became of a request. It is stored with the effects, so none is applied twice."""

    key: str
    time: float
    is_applied: bool
    text: str


Record = Evaluations | CaseResults | Round | Trials | Capacity | Amendment | Wishes | Answer


class Steering(NamedTuple):
    """All that requests can change in a live run, as it stands."""

    amendments: int
    wishes: FloatArray
    stop: StopSection
    execution: ExecutionSection


class History(NamedTuple):
    """What a search starts from. Its rows lack the series that no goal or constraint uses."""

    evaluations: Evaluations | None = None
    """In the order in which they finished."""
    rounds: Sequence[Round] = ()
    seconds: float = 0.0
    imported: Evaluations | None = None
    """In the order in which they were imported."""
    pending: Trials | None = None
    """Points without an outcome that must stay as they are: trials, and those in `begun`."""
    begun: CaseResults | None = None
    """The cases of points that are not finished."""
    amendments: int = 0
    wishes: FloatArray | None = None

    @classmethod
    def of(cls, pages: Iterable[Evaluations], roles: Roles) -> "History":
        sides: tuple[list[Evaluations], list[Evaluations]] = [], []
        for page in pages:
            sides[page.is_imported].append(roles.without_unused_series(page))
        own, imported = (Evaluations.join(side) if side else None for side in sides)
        return cls(own, imported=imported)

    @property
    def next_id(self) -> int:
        """The id after the last that is stored or pending."""
        known = (rows.ids.max() for rows in (self.evaluations, self.pending) if rows is not None)
        return int(max(known, default=-1)) + 1

    def first(self, own: int, imported: int) -> "History":
        """The rows as they were when there were so many."""
        return History(
            self.evaluations.take(slice(own)) if self.evaluations and own else None,
            imported=self.imported.take(slice(imported)) if self.imported and imported else None,
        )

    def pages(self) -> list[Evaluations]:
        return [rows for rows in (self.imported, self.evaluations) if rows is not None]
