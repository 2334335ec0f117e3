"""Sweeps, which cover the space and learn nothing. `search/sweeps.py` hands out their points."""

import warnings
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import Field, WithJsonSchema

from rdim_dist.algorithms.contract import Options
from rdim_dist.algorithms.random_search import RandomSearch
from rdim_dist.arrays import FloatArray


class Sobol(RandomSearch):
    """A scrambled Sobol sequence, which covers the box evenly wherever it is cut off."""

    MOST_VARIABLES = 21201

    @cached_property
    def _sequence(self) -> Any:
        from scipy.stats import qmc

        return qmc.Sobol(self.box.dim, seed=self.rng)

    def _propose(self, limit: int | None) -> FloatArray:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            shares: FloatArray = self._sequence.random(self.swarm_size if limit is None else limit)
        return 2 * shares - 1


class GridOptions(Options):
    levels: Annotated[int, Field(ge=2, strict=True)] = 5
    """How many values each number takes. A choice takes all of its own."""


class Grid(RandomSearch):
    """Its points follow from the variables' kinds and steps, which the box does not show."""

    options_type = GridOptions


class Origin(Options):
    """What `evaluate` notes for the summary and the report of its run."""

    source: str
    at: Literal["best", "front", "id", "points", "uncertainty"]
    misfit_limit: float | None = None
    """What 95% of the draws from a fit's uncertainty stay below, if the fit is linear."""
    is_curved: bool | None = None
    """Whether that fit was found to be far from linear."""
    held: str | None = None
    """The variables that have no standard error, and so were not drawn."""


class GivenOptions(Options):
    origin: Annotated[Origin | None, WithJsonSchema({"type": "object"})] = None


class Given(RandomSearch):
    """The points under `initial`, and no others."""

    options_type = GivenOptions
