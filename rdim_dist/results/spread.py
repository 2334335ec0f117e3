"""How the outputs vary over the points that `evaluate` was given."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.outcomes.evaluations import Evaluations, Status
from rdim_dist.problem.outcomes.outputs import CURVE, LAYOUT, cells_of, is_constraint
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.judge import Judge, Verdict
from rdim_dist.problem.roles.match import MISFIT
from rdim_dist.store.reader import RunReader

FEWEST_DRAWS = 39
"""With fewer, even the lowest and the highest enclose less than 95%."""
CURVED = "The fit is too far from linear for these intervals and bands to be trusted"
_MOST_ABOVE_LIMIT = 0.25


class Spread(NamedTuple):
    ids: list[int]
    rows: FloatArray
    numbers: dict[str, FloatArray]
    """Each goal and each output that is a number, with NaN where an evaluation lacks it."""
    feasible: int
    warnings: list[str]

    def varying(self, roles: Roles) -> list[str]:
        """The numbers that differ between evaluations, those that a role needs first."""
        names = [n for n, values in self.numbers.items() if np.nanmin(values) < np.nanmax(values)]
        first = {*roles.needed, *(goal.name or goal.text for goal in roles.goals)}
        return sorted(names, key=lambda name: name not in first)

    def table(self, is_drawn: bool) -> tuple[list[str], dict[str, list[float]]]:
        """A header, and a row for each number. Repeats of one point get a mean."""
        known = {name: values[np.isfinite(values)] for name, values in self.numbers.items()}
        if is_drawn:
            ends = {name: quantiles(values)[[1, 0, 2]].tolist() for name, values in known.items()}
            return ["median", "95% from", "to"], ends
        if (self.rows == self.rows[:1]).all():
            return ["mean", "standard deviation", "lowest", "highest"], {
                name: [v.mean(), v.std(ddof=len(v) > 1), v.min(), v.max()]
                for name, v in known.items()
            }
        ranges = {name: np.quantile(v, [0, 0.5, 1]).tolist() for name, v in known.items()}
        return ["lowest", "median", "highest"], ranges


def origin_of(config: Mapping[str, Any]) -> dict[str, Any]:
    """What `evaluate` has noted, if it made the run."""
    return dict(config["algorithm"].get("origin") or {})


def is_drawn(config: Mapping[str, Any]) -> bool:
    return origin_of(config).get("at") == "uncertainty"


def _numbers(judge: Judge, page: Evaluations, verdict: Verdict) -> dict[str, FloatArray]:
    """The goals and the outputs that are single numbers, with NaN where a row has none."""
    found = {}
    goals = verdict.values[None] if verdict.goals is None else verdict.goals.T
    for goal, values in zip(judge.roles.goals, goals, strict=True):
        if not judge.lacks_goal and goal.name not in judge.roles.variables:
            found[goal.name or goal.text] = values
    for name, column in _measured(judge.outputs(page)):
        if column.ndim == 1 and column.dtype != np.bool_:
            cells = [cell if isinstance(cell, float) else np.nan for cell in cells_of(column)]
            found[name] = np.where(page.status == Status.OK, cells, np.nan)
    return {name: values for name, values in found.items() if np.isfinite(values).any()}


def gathered(judge: Judge, pages: Iterable[Evaluations]) -> Spread:
    ids: list[int] = []
    rows, parts = [np.empty((0, len(judge.roles.space.names)))], []
    feasible = 0
    for page in pages:
        ids += page.ids.tolist()
        rows.append(page.rows)
        verdict = judge.verdict(page)
        feasible += int((~np.isnan(verdict.values) & ~(verdict.margins > 0).any(axis=1)).sum())
        parts.append((page.count, _numbers(judge, page, verdict)))
    numbers = {
        name: np.concatenate([part.get(name, np.full(count, np.nan)) for count, part in parts])
        for name in dict.fromkeys(name for _, part in parts for name in part)
    }
    return Spread(ids, np.vstack(rows), numbers, feasible, [])


def of(reader: RunReader) -> Spread:
    """If the points are draws: with the drawn variables, and what speaks against the intervals."""
    found = gathered(Judge(reader.roles), reader.pages(by_id=True))
    if not is_drawn(reader.config):
        return found
    origin = origin_of(reader.config)
    misfits = found.numbers.get(MISFIT, np.empty(0))
    above = int((misfits > origin.get("misfit_limit", np.inf)).sum())
    if above > max(_MOST_ABOVE_LIMIT * len(misfits), 3):
        fits = f"{above} of {len(misfits)} draws fit the data worse than 5% should"
        found.warnings.append(f"{CURVED}: {fits}. Try a log scale, or other variables.")
    elif origin.get("is_curved"):
        found.warnings.append(f"{CURVED}. Try a log scale, or other variables.")
    if held := origin.get("held"):
        found.warnings.append(f"The intervals leave out the uncertainty of {held}.")
    usable = max((int(np.isfinite(each).sum()) for each in found.numbers.values()), default=0)
    if usable < len(found.ids):
        found.warnings.append(f"{len(found.ids) - usable} draws failed, and are left out.")
    if usable < FEWEST_DRAWS:
        found.warnings.append(f"{usable} draws are too few for 95%. Take {FEWEST_DRAWS} or more.")
    for name, column in zip(reader.space.names, found.rows.T, strict=True):
        if len(np.unique(column)) > 1:
            found.numbers.setdefault(name, column)
    return found


def quantiles(values: FloatArray) -> FloatArray:
    """The low end, the median and the high end over the first axis. With these plotting positions,
    a further draw falls between the ends 95% of the time."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN")
        is_finite = np.isfinite(values)
        quantile: Any = np.quantile if is_finite.all() else np.nanquantile
        values = np.where(is_finite, values, np.nan)
        return np.asarray(quantile(values, [0.025, 0.5, 0.975], axis=0, method="weibull"))


class Band(NamedTuple):
    places: FloatArray | None
    """Along the output that `match` names for this series, if it does."""
    quantiles: FloatArray


def bands(reader: RunReader, most: int | None = None) -> dict[str, Band]:
    """Of each series that varies, matched ones first. One with a grid of its own in each evaluation
    is interpolated to the first. Of the others, only the commonest length counts."""
    targets = reader.roles.match.targets if reader.roles.match else ()
    alongs = {target.output: target.along for target in targets}
    grids: dict[str, FloatArray] = {}
    series: dict[str, dict[int, list[FloatArray]]] = {}
    for page in reader.pages(by_id=True):
        for index in np.flatnonzero(page.status == Status.OK).tolist():
            cells = dict(_measured(page.cells(index)))
            for name in [*alongs, *cells]:
                cell, grid = cells.get(name), cells.get(alongs.get(name) or "")
                if not isinstance(cell, np.ndarray) or name in alongs.values():
                    continue
                if name not in series and len(series) == most:
                    continue
                if isinstance(grid, np.ndarray) and len(grid) == len(cell):
                    order = grid.argsort()
                    places = grids.setdefault(name, grid[order])
                    cell = np.interp(places, grid[order], cell[order], np.nan, np.nan)
                series.setdefault(name, defaultdict(list))[len(cell)].append(cell)
                del cells[name]
    stacks = {name: np.array(max(each.values(), key=len)) for name, each in series.items()}
    return {
        name: Band(grids.get(name), quantiles(stack))
        for name, stack in stacks.items()
        if name in alongs or np.ptp(stack, axis=0).any()
    }


def intervals(reader: RunReader) -> dict[str, tuple[Any, Any]]:
    ends = {name: quantiles(values).tolist() for name, values in of(reader).numbers.items()}
    ends |= {name: list(band.quantiles) for name, band in bands(reader).items()}
    return {name: (low, high) for name, (low, _, high) in ends.items()}


def _measured(outputs: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, cell in outputs.items():
        if not (is_constraint(name) or name in CURVE or name.endswith(LAYOUT)):
            yield name, cell
