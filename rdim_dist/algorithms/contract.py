"""The ask/tell contract between an algorithm and whatever drives it.

An algorithm searches the box [-1, 1]^D and knows nothing of Ray, files, clocks or user units. It is
a pure function of its seed and of the calls made to it: a run resumes by making those calls again.
"""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict

from rdim_dist.algorithms.ranking import Scores
from rdim_dist.algorithms.units import ConstraintUnits
from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.problem.space import Box

GENERATIONS_WITHOUT_BUDGET = 250
SMALLEST_DEFAULT_BATCH = 8


def batch_for(workers: int) -> int:
    """The least multiple of the workers that fills a batch, so that none of them idles."""
    return workers * -(-SMALLEST_DEFAULT_BATCH // workers)


class Options(BaseModel):
    """An algorithm's own keys under `algorithm:`, beside `name` and `swarm_size`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


Formula = Callable[[FloatArray], FloatArray]
"""From n × k entries to n × p numbers, of which the largest in each row is the value."""


class Told(NamedTuple):
    """The outcomes of n proposals."""

    ids: IntArray
    """Proposals are numbered from 0, in the order in which `ask` returned them."""
    points: FloatArray
    """What was evaluated. The algorithm adopts it, as it may not be what was proposed: an initial
    point, the stand-in for a repeated or forbidden point, or one stored by another release."""
    values: FloatArray
    """To minimize; NaN where the evaluation failed."""
    constraints: FloatArray
    """n × m, each ≤ 0 when met, NaN where unknown. m starts at 0 and never shrinks. Their units
    are arbitrary, and a limit on a series may have a column for each entry."""
    scores: Scores
    """To compare through `ranking`. They rank as the run's result does."""
    goals: FloatArray | None = None
    """With several goals: n × k, each to minimize, NaN where failed. `values` is the first."""
    residuals: FloatArray | None = None
    """Where the goal is a misfit: n × r, whose squares sum to `values`, and NaN where failed."""
    entries: FloatArray | None = None
    """Where the value is worked out from smoother numbers: n × k, NaN where they are unknown."""
    formula: Formula | None = None
    """Given with `entries`, and the same throughout a run."""

    def take(self, which: IntArray | BoolArray) -> "Told":
        return Told._make(each[which] if isinstance(each, np.ndarray) else each for each in self)


OptionsT = TypeVar("OptionsT", bound=Options)


class Algorithm(ABC, Generic[OptionsT]):
    options_type: ClassVar[type[Options]] = Options
    version: ClassVar[int] = 1
    """Raise it when the same calls give other proposals. A stored run then rebuilds its search."""
    has_async_form: ClassVar[bool] = False
    outgrows_swarm: ClassVar[bool] = False
    """Whether the async form keeps more points pending than the swarm size, when asked to."""
    smallest_swarm: ClassVar[int] = 1

    def __init__(
        self, box: Box, swarm_size: int, options: OptionsT, budget: int | None, seed: int
    ) -> None:
        self.box = box
        self.swarm_size = swarm_size
        self.options = options
        self.budget = budget
        """None when another rule ends the run. It changes between calls when a run is extended."""
        self.rng = np.random.default_rng(seed)
        self.asked = 0
        self.told = 0
        self._constraint_units = ConstraintUnits()

    @classmethod
    @abstractmethod
    def default_swarm_size(cls, dim: int, workers: int) -> int:
        """The swarm size when the user gives none."""

    @property
    def progress(self) -> float:
        """The share of the budget that is spent, from 0 to 1."""
        horizon = self.budget or GENERATIONS_WITHOUT_BUDGET * self.swarm_size
        return min(1.0, self.told / horizon)

    def ask(self, limit: int | None = None) -> FloatArray:
        """New points, one a row, finite and inside the box. The caller may keep and change them.

        Without `limit`, nothing is pending, and the answer is a whole batch of at least one point,
        which is told in one call and in order. The caller cuts it where the budget ends.

        With `limit` (only where `has_async_form`), the answer is at most that many points, and none
        only while some are pending. They are told in any order and grouping. One run may use both
        forms in turn.
        """
        points = self._propose(limit)
        self.asked += len(points)
        return points

    def tell(self, told: Told) -> None:
        """Take the outcomes of earlier proposals, each exactly once."""
        self.told += len(told.ids)
        self._learn(self._without_units(told))

    def observe(self, told: Told) -> None:
        """Take the outcomes of points that were never proposed, such as those of an earlier run.

        It may be called at any time, also while points are pending, with any number of rows. The
        points lie in the box. Their ids mean nothing, and they cost no budget.
        """
        if len(told.points):
            # With the seed of the observed run, the same stream would repeat that run's points.
            entropy = [int(self.rng.integers(2**63)), zlib.crc32(told.points.tobytes())]
            self.rng.bit_generator.state = np.random.default_rng(entropy).bit_generator.state
            self._observe(self._without_units(told))

    def _without_units(self, told: Told) -> Told:
        """Feasible rows rank as before. The way to a first one no longer depends on units."""
        if not told.constraints.size:
            return told
        constraints, scores = self._constraint_units.removed(told.values, told.constraints)
        return told._replace(constraints=constraints, scores=scores)

    def sub_swarms(self) -> int:
        """How many groups search apart from each other now, for the report."""
        return 1

    @abstractmethod
    def _propose(self, limit: int | None) -> FloatArray:
        """See `ask`. The first point returned gets the id `self.asked`."""

    @abstractmethod
    def _learn(self, told: Told) -> None:
        """See `tell`. The arrays belong to the caller: copy what is kept, and change none."""

    @abstractmethod
    def _observe(self, told: Told) -> None:
        """See `observe` and `_learn`. There is at least one row."""
