"""`predict`: the outputs that models of a run's evaluations expect at other points."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from rdim_dist.api.results import Result, evaluations_of
from rdim_dist.arrays import FloatArray
from rdim_dist.errors import InputError
from rdim_dist.importing.points import read_points
from rdim_dist.problem.outcomes.evaluations import Pages
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.judge import Judge
from rdim_dist.problem.space import Space
from rdim_dist.results import spread
from rdim_dist.results.surrogate import FEWEST_POINTS, Sites, Surrogate
from rdim_dist.results.table import variable_columns
from rdim_dist.store.reader import RunReader
from rdim_dist.tables.sheets import Sheet

USELESS = 0.2
"""Below this R², chance alone can explain a model's lead over the mean."""


class Prediction(dict[str, Any]):
    """Columns by name: the variables, then `NAME` and `NAME_sd` for each output."""

    def __init__(self) -> None:
        self.r2: dict[str, float] = {}
        """For each output: R² on evaluations that its model was not given."""
        self.notes: list[str] = []
        """The same in words, with the typical error."""
        self.warnings: list[str] = []


def predict(run: str | os.PathLike[str] | OptimizeResult, points: Any) -> Prediction:
    """Predict each numeric output at other points, without evaluating any.

    Args:
        run: A run folder, or a result.
        points: A list of points, a DataFrame or the path of a table.

    Returns:
        A mapping of columns: the variables, and for each output `NAME` and its standard deviation
        `NAME_sd`. Its attribute `r2` says how well each model predicts evaluations that it was not
        given. Points outside the bounds, and a model no better than the mean, raise a warning.
    """
    if isinstance(run, Result):
        found = prediction(*evaluations_of(run, "run"), points)
    elif isinstance(run, str | os.PathLike):
        with RunReader(Path(run)) as reader:
            found = prediction(reader.roles, reader.pages, points)
    else:
        raise InputError(f"run: must be a run folder or a result, got {type(run).__name__}.")
    for warning in found.warnings:
        warnings.warn(warning, stacklevel=2)
    return found


def prediction(roles: Roles, pages: Pages, points: Any, decimal: str | None = None) -> Prediction:
    space, found = roles.space, Prediction()
    rows, sheet = read_points(points, roles, may_leave_bounds=True, decimal=decimal)
    known = spread.gathered(Judge(roles), pages())
    if not known.numbers:
        raise InputError("the run has no output that is a single number, so nothing to predict.")
    found.update(zip(space.names, _as_given(space, rows), strict=True))
    found.warnings += _outside(space, rows, sheet)
    wanted, evaluated = _unclipped(space, rows), _unclipped(space, known.rows)
    sites: dict[bytes, Sites] = {}
    for output, values in known.numbers.items():
        is_known = np.isfinite(values) & np.isfinite(evaluated).all(axis=1)
        if (key := is_known.tobytes()) not in sites:
            sites = {key: Sites.of(evaluated[is_known], space.box)} if is_known.any() else sites
        if (own := sites.get(key)) is None or len(own.rows) < FEWEST_POINTS:
            found.warnings.append(f"{output} is known at too few different points for a model.")
            continue
        model = Surrogate(own, values[is_known][own.rows], space.box.unordered)
        name = output
        while name in found or f"{name}_sd" in found:
            name = f"extra.{name}"
        found[name], found[f"{name}_sd"] = model.predict(wanted)
        found.r2[name] = model.r2
        scale = " on a log scale" * model.is_logarithmic
        found.notes.append(
            f"{name}: R² {model.r2:.2f}{scale}, and a typical error of {model.error:.2g}, on "
            f"{own.spread:,} points that the model was not given"
        )
        if model.r2 < USELESS:
            found.warnings.append(
                f"the model of {name} does no better than the mean (R² {model.r2:.2f}). The "
                "evaluations may be noisy, too few or too close together; a sobol sweep helps."
            )
    if not found.r2:
        raise InputError(f"a model needs {FEWEST_POINTS} different points with a valid output.")
    return found


def _as_given(space: Space, rows: FloatArray) -> list[list[Any]]:
    """A whole number stays one, unless the user asked about a value between two."""
    columns = variable_columns(space, rows)
    for place, variable in enumerate(space.variables):
        if variable.kind == "int" and (rows[:, place] % 1).any():
            columns[place] = rows[:, place].tolist()
    return columns


def _outside(space: Space, rows: FloatArray, sheet: Sheet) -> list[str]:
    lows, highs = np.array([[variable.low, variable.high] for variable in space.variables]).T
    is_outside = (rows < lows) | (rows > highs)
    if not len(outside := np.flatnonzero(is_outside.any(axis=1))):
        return []
    names = ", ".join(np.array(space.names)[is_outside.any(axis=0)][:10])
    return [
        f"{len(outside):,} of {len(rows):,} points lie outside the bounds of {names}, the first at "
        f"{sheet.where(int(outside[0]))}. There the models only extrapolate."
    ]


def _unclipped(space: Space, rows: FloatArray) -> FloatArray:
    """Points of the box, or beyond it in proportion."""
    with np.errstate(all="ignore"):
        points = space.encode(rows)
        for coordinate, place in enumerate(space.free):
            variable, column = space.variables[place], rows[:, place]
            ends = np.array([variable.low, variable.high])
            column, ends = (np.log(column), np.log(ends)) if variable.log else (column, ends)
            if ends[0] < ends[1]:
                points[:, coordinate] += (column - column.clip(*ends)) / (ends[1] / 2 - ends[0] / 2)
    return points.clip(-1e6, 1e6)
