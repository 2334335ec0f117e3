"""What a run stores besides its evaluations."""

from collections.abc import Sequence
from typing import NamedTuple

from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.problem.outcomes.evaluations import Evaluations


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


class Trials(NamedTuple):
    """Points that were handed to the user, who evaluates them and tells the outcomes later."""

    ids: IntArray
    points: FloatArray
    rows: FloatArray


class Capacity(NamedTuple):
    """From now on, this many evaluations can run at once."""

    workers: int


Record = Evaluations | Round | Trials | Capacity


class History(NamedTuple):
    """What a resumed run starts from."""

    evaluations: Evaluations | None = None
    """In the order in which they finished."""
    rounds: Sequence[Round] = ()
    seconds: float = 0.0
    imported: Evaluations | None = None
    """In the order in which they were imported."""
    pending: Trials | None = None
