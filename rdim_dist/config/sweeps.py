"""The points of a sweep that has a last one, and so needs no stop rule."""

import math
from typing import Any

import numpy as np

from rdim_dist.algorithms.sweeps import Sobol
from rdim_dist.arrays import FloatArray
from rdim_dist.config.reader import Document
from rdim_dist.config.schema import AlgorithmSection, RunConfig, StopSection
from rdim_dist.errors import InputError, Mistake
from rdim_dist.problem.roles.known_constraints import KnownConstraints
from rdim_dist.problem.roles.roles import algorithm_name
from rdim_dist.problem.space import Space, Variable

MAX_POINTS = 1_000_000
MAX_NUMBERS = 20_000_000
POINTS_FOLLOW = "the points follow"
"""Among what a document is passed, if its caller will fill in `initial` and the budget."""
_NO_LIMIT = 10**15


def needs_no_stop(algorithm: Any) -> bool:
    return algorithm_name(algorithm) in ("grid", "given")


def allow_no_stop(document: Document) -> None:
    """Before the config is validated. `settled_stop` then gives the true budget."""
    if needs_no_stop(document.get("algorithm")) and not document.get("stop"):
        document.data["stop"] = {"evaluations": _NO_LIMIT}


def settled_stop(
    document: Document,
    config: RunConfig,
    space: Space,
    constraints: KnownConstraints | None,
    hints: list[Mistake],
) -> StopSection:
    """The stop rules, with a budget that ends at the sweep's last point. Notes what is wrong."""
    name, stop = config.algorithm.name, config.stop
    if name == "sobol" and space.box.dim > Sobol.MOST_VARIABLES:
        message = f"sobol takes at most {Sobol.MOST_VARIABLES:,} variables. Use random."
        document.mistake(("algorithm",), message)
    if not needs_no_stop(name):
        return stop
    try:
        count = len(config.initial) + len(listed_rows(config.algorithm, space, constraints))
        if not count and POINTS_FOLLOW in document.passed:
            return stop
        if not count:
            raise InputError("given evaluates the points under initial. List some there.")
    except InputError as error:
        document.mistake(("algorithm",), str(error))
        return stop
    if (budget := stop.evaluations or count) < count:
        message = f"ends the sweep after the first {budget:,} of its {count:,} points."
        hints.append((("stop", "evaluations"), message))
    return stop.model_copy(update={"evaluations": min(budget, count)})


def listed_rows(
    algorithm: AlgorithmSection, space: Space, constraints: KnownConstraints | None
) -> FloatArray:
    """The points of a grid that meet the constraints. Other algorithms list none."""
    if algorithm.name != "grid":
        return np.empty((0, len(space.names)))
    rows = _grid(space, algorithm.options().model_dump()["levels"])
    if constraints is not None and not len(rows := rows[allowed(constraints, rows)]):
        raise InputError(
            "no point of the grid meets the constraints on variables. Raise levels, or use sobol."
        )
    return rows


def allowed(constraints: KnownConstraints, rows: FloatArray) -> Any:
    return (constraints.margins(rows) <= 0).all(axis=1)


def _grid(space: Space, levels: int) -> FloatArray:
    """The last variable changes fastest. An inactive one adds no points."""
    most = min(MAX_POINTS, MAX_NUMBERS // len(space.names))
    sizes = [v.size if v.kind == "choice" else min(v.size, levels) for v in space.variables]
    rows = np.array([[variable.low for variable in space.variables]], dtype=np.float64)
    others = [place for place in range(len(sizes)) if place not in space.deciding]
    for place in [*space.deciding, *others]:
        # Whether a variable is active shows only once all that decide it have their values.
        is_active = space.active(rows)[:, place] | (place in space.deciding)
        if np.where(is_active, sizes[place], 1.0).sum() > most:
            digits = sum(map(math.log10, sizes))
            size = f"{math.prod(map(int, sizes)):,}" if digits < 15 else f"10^{digits:.0f}"
            raise InputError(
                f"the grid has up to {size} points, and the limit is {most:,}. Lower levels, fix "
                "some variables, or use sobol with stop.evaluations."
            )
        values = _levels(space.variables[place], levels)
        counts = np.where(is_active, len(values), 1)
        rows = rows.repeat(counts, axis=0)
        rows[:, place] = values[np.arange(len(rows)) - (counts.cumsum() - counts).repeat(counts)]
    return np.unique(space.canonical(rows), axis=0) if space.deciding else rows


def _levels(variable: Variable, levels: int) -> FloatArray:
    low, high = variable.low, variable.high
    if variable.kind == "choice" or variable.size <= levels:
        return variable.at(np.arange(variable.size))
    shares = np.linspace(0, 1, levels)
    values = np.geomspace(low, high, levels) if variable.log else low * (1 - shares) + high * shares
    if variable.is_discrete:
        return np.unique(variable.at(variable.index(values)))
    # As a person would write them: 0.3 and 0, not 0.30000000000000004 and 1e-17.
    sizes = values if variable.log else np.full(levels, max(-low, high))
    inner = [
        round(x, 13 - math.floor(math.log10(s)))
        for x, s in zip(values.tolist(), sizes, strict=True)
    ]
    return np.asarray(np.unique(np.clip([low, *inner[1:-1], high], low, high)) + 0.0)
