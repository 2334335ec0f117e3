"""What a study has found so far, as plain data."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rdim_dist.arrays import FloatArray

ZERO_ERROR = 1e-8
CURVE_POINTS = 200


class Cell(NamedTuple):
    """Identifies a run by its algorithm's label, its problem's label and its seed."""

    algorithm: str
    problem: str
    seed: int


@dataclass(frozen=True)
class Run:
    cell: Cell
    value: float | None
    """The best value, as the objective returned it. None if no point was valid and feasible."""
    nfev: int = 0
    nfail: int = 0
    seconds: float = 0.0
    x: list[float] | dict[str, Any] | None = None
    curve: list[tuple[int, float]] = field(default_factory=list)
    """Pairs of an evaluation count and the best value by then: at most `CURVE_POINTS`."""
    figures: dict[str, float] = field(default_factory=dict)
    """What else the objective reports of the best point, such as `test_loss`."""
    failure: str = ""
    """Why there is no value."""
    front: list[list[float]] = field(default_factory=list)
    """With several goals, a row for each point of the front: the evaluation count when it first
    appeared, then its goals as losses. `value` and `curve` then depend on all runs of the
    problem."""
    printed: str = ""
    """The end of what the objective printed, on its way to the log."""


@dataclass(frozen=True)
class Measure:
    """How a problem's values are judged."""

    maximize: bool = False
    optimum: float | None = None
    is_hypervolume: bool = False

    @property
    def name(self) -> str:
        if self.is_hypervolume:
            return "hypervolume"
        return "value" if self.optimum is None else "error"

    @property
    def sign(self) -> float:
        """The factor that turns `shown` into a loss, for which lower is always better."""
        return -1.0 if self.maximize and self.optimum is None else 1.0

    def shown(self, value: float) -> float:
        """Return the error if the optimum is known, or else the value itself."""
        if self.optimum is None:
            return value
        error = self.optimum - value if self.maximize else value - self.optimum
        return 0.0 if abs(error) < ZERO_ERROR else error


@dataclass(frozen=True)
class Results:
    algorithms: list[str]
    """The first is the reference, against which the others are tested."""
    problems: dict[str, Measure]
    seeds: list[int]
    runs: list[Run]
    """The finished runs."""

    @property
    def planned(self) -> int:
        return len(self.algorithms) * len(self.problems) * len(self.seeds)

    def runs_of(self, algorithm: str, problem: str) -> list[Run]:
        return self._grouped.get((algorithm, problem), [])

    def losses(self, algorithm: str, problem: str) -> FloatArray:
        """Return each run's loss: lower is better, and infinite for a run without a value."""
        measure = self.problems[problem]
        return np.array(
            [
                math.inf if run.value is None else measure.sign * measure.shown(run.value)
                for run in self.runs_of(algorithm, problem)
            ]
        )

    @cached_property
    def _grouped(self) -> dict[tuple[str, str], list[Run]]:
        grouped = defaultdict(list)
        for run in self.runs:
            grouped[run.cell.algorithm, run.cell.problem].append(run)
        return grouped
