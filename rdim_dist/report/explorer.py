"""The data of the explorer, which `templates/explorer.js` draws."""

import base64
from typing import Any

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.space import Variable
from rdim_dist.report.points import BEST_KEPT, Points
from rdim_dist.report.run_data import RunData
from rdim_dist.report.style import LARGEST, ValueAxis
from rdim_dist.report.wording import exact, shortened

MAX_VARIABLES = 60
MAX_OUTPUTS = 30
MAX_CONSTRAINTS = 10
_MAX_NUMBERS = 150_000
_MAX_TEXTS = 30
"""An output with more different texts is a message, not a category."""


def explorer_data(run: RunData) -> dict[str, Any] | None:
    """Points come best first, and columns in the order in which they are worth showing."""
    if run.best is None:
        return None
    places = run.ranked_variables[:MAX_VARIABLES]
    names = run.output_names[:MAX_OUTPUTS]
    constraints = run.constraints[:MAX_CONSTRAINTS]
    points = _thinned(run, _MAX_NUMBERS // (len(places) + len(names) + len(constraints) + 6))
    active = run.space.active(points.rows)
    is_dominated = ~np.isin(points.ids, run.front.ids) if run.front else False
    kinds = [points.failed, points.pruned, points.infeasible, is_dominated]
    states = np.select(kinds, [4.0, 3.0, 2.0, 1.0], 0.0)
    state_names = [
        "front" if run.front else "feasible",
        "dominated",
        "infeasible",
        "pruned",
        "failed",
    ]
    steps = np.array([np.nan if curve is None else curve[-1, 0] for curve in points.curves])
    columns = [
        *(_goal(run, points, index) for index in range(len(run.roles.goals))),
        *(
            _variable(run.space.variables[p], np.where(active[:, p], points.rows[:, p], np.nan))
            for p in places
        ),
        *filter(None, (_output(name, points.cells(name)) for name in names)),
        *(
            _column(f"margin of {each.name}", "constraint", points.margins[:, each.column])
            for each in constraints
        ),
        *([_column("steps", "steps", steps)] if points.has_curve.any() else []),
        _column("state", "state", states, labels=state_names),
        _column("id", "id", points.ids.astype(np.float64)),
    ]
    is_whole = len(places) == len(run.ranked_variables) and names == run.output_names
    return {"count": len(points), "columns": columns, "is_whole": is_whole}


def _thinned(run: RunData, most: int) -> Points:
    order, kept = ranking.order(run.sample.scores), max(BEST_KEPT, int(run.on_front.sum()))
    rest = order[kept:]
    if len(order) > most:
        rest = rest[np.linspace(0, len(rest) - 1, most - kept).astype(np.int64)]
    return run.sample.take(np.concatenate([order[:kept], rest]))


def _goal(run: RunData, points: Points, index: int) -> dict[str, Any]:
    everywhere, values = run.sample.goals[:, index], points.goals[:, index]
    axis = ValueAxis.of(everywhere, float(run.roles.signs[index]), float(values[0]))
    low, high, log_from = axis.including(everywhere[run.on_front]) if run.front else axis
    is_log = log_from is not None and low > 0
    return _column(run.roles.goals[index].text, "goal", values, low=low, high=high, log=is_log)


def _variable(variable: Variable, numbers: FloatArray) -> dict[str, Any]:
    if variable.kind == "choice":
        labels = [shortened(exact(label), 200) for label in variable.labels]
        return _column(variable.name, "variable", numbers, labels=labels)
    low, high = np.clip([variable.low, variable.high], -LARGEST, LARGEST).tolist()
    return _column(variable.name, "variable", numbers, low=low, high=high, log=variable.log)


def _output(name: str, cells: list[float | bool | str | None]) -> dict[str, Any] | None:
    if any(isinstance(cell, float) for cell in cells):
        numbers = np.array([cell if isinstance(cell, float) else np.nan for cell in cells])
        return _column(name, "output", numbers)
    labels = sorted({exact(cell) for cell in cells if cell is not None})
    if not 0 < len(labels) <= _MAX_TEXTS:
        return None
    numbers = np.array([np.nan if c is None else labels.index(exact(c)) for c in cells], float)
    return _column(name, "output", numbers, labels=[shortened(label, 200) for label in labels])


def _column(name: str, role: str, numbers: FloatArray, **axis: Any) -> dict[str, Any]:
    """The numbers go as bytes: that keeps every digit and NaN, in half the size of JSON."""
    if "labels" in axis:
        axis |= {"low": 0, "high": len(axis["labels"]) - 1}
    elif not axis:
        finite = numbers[np.isfinite(numbers)].clip(-LARGEST, LARGEST)
        low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
        axis = {"low": low, "high": high, "log": 0 < 1000 * low < high}
    data = base64.b64encode(numbers.astype("<f8").tobytes()).decode()
    return {"name": name, "role": role, "data": data, **axis}
