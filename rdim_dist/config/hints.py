"""Warnings about limits, data and options that are valid, but would not act as they read."""

from collections.abc import Collection, Iterator

import numpy as np

from rdim_dist.config.reader import Document
from rdim_dist.config.schema import RunConfig
from rdim_dist.errors import Mistake
from rdim_dist.objectives.contract import NoObjective, Objective
from rdim_dist.problem.expressions import Condition
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.doubts import hidden_outputs
from rdim_dist.problem.space import Space

_USUAL_GAPS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -999.25, -9999, -9999.9, -99999, -999999)
_FAR_BEYOND = 5
_COMBINATIONS_TRIED = 1000
_NEED_RAY = (
    *(("execution", key) for key in ("address", "autoscale", "runtime_env", "listen", "slurm")),
    *(("evaluation", key) for key in ("gpus", "resources")),
)
_NEED_OBJECTIVE = (("stop", "time"), ("evaluation", "timeout"), ("evaluation", "prune"))


def hints_for(
    document: Document, config: RunConfig, roles: Roles, objective: Objective
) -> list[Mistake]:
    hidden = hidden_outputs(roles, objective.output_names or ())
    return [
        *(((), text) for text in hidden),
        *dict.fromkeys(document.hints),
        *_never_active(roles.space),
        *_void_limits(roles),
        *_unmarked_gaps(roles),
        *_other_directions(document, config, roles),
        *_idle_options(config, objective),
    ]


def _never_active(space: Space) -> Iterator[Mistake]:
    rows = space.combinations(space.deciding, _COMBINATIONS_TRIED) if space.deciding else None
    for place in () if rows is None else np.flatnonzero(~space.active(rows).any(axis=0)):
        path = ("space", "variables", space.names[place], "when")
        yield path, "holds for no point, so this variable is never searched. Check the condition."


def _void_limits(roles: Roles) -> Iterator[Mistake]:
    absent = {v.name: v.when for v in roles.space.variables if v.when and not v.otherwise}
    for place, (name, condition) in enumerate(roles.conditions.items()):
        if variable := _shares_a_limit(condition, absent):
            yield (
                ("constraints", place if name == condition.text else name),
                f"does not apply at all while {variable} is inactive, that is unless "
                f"{absent[variable]}. To keep it for the rest, give {variable} a value for that "
                "case, as in otherwise: 0.",
            )


def _shares_a_limit(condition: Condition, absent: Collection[str]) -> str | None:
    """Find such a variable in a sum, a largest value or an `and` that has a term without it."""
    for node in condition.tree.walk():
        is_sum = node.kind == "chain" and not {"+", "-"}.isdisjoint(node.value)
        if is_sum or node.kind == "and" or (node.kind == "call" and node.value in ("min", "max")):
            terms = [names for operand in node.operands if (names := {*operand.names})]
            for name in node.names:
                if name in absent and any(name not in term for term in terms):
                    return name
    return None


def _unmarked_gaps(roles: Roles) -> Iterator[Mistake]:
    seen = set()
    for target in roles.match.targets if roles.match else ():
        data = np.atleast_1d(target.data)
        is_mark = np.isin(data, _USUAL_GAPS)
        others = np.abs(data[~is_mark & ~np.isnan(data)])
        if is_mark.any() and len(others) and (mark := data[is_mark].min()) not in seen:
            seen.add(mark)
            if -mark > _FAR_BEYOND * others.max() or (data[~is_mark] < 0).sum() == 0:
                message = (
                    f"has {mark:g} among its data. If that marks a gap, add missing: {mark:g}."
                )
                yield ("match", target.output), message


def _other_directions(document: Document, config: RunConfig, roles: Roles) -> Iterator[Mistake]:
    for index, entry in enumerate(config.history):
        theirs = document.directions.get(entry.source, [])
        if len(theirs) == len(roles.directions) and sorted(theirs) != sorted(roles.directions):
            yield (
                ("history", index),
                f"the study was to {' and '.join(theirs)}, but this run is to "
                f"{' and '.join(roles.directions)}, so its worst trials may count as the best. "
                "If the goal is the same, give the same direction.",
            )


def _idle_options(config: RunConfig, objective: Objective) -> Iterator[Mistake]:
    idle: tuple[tuple[str, str], ...] = ()
    if isinstance(objective, NoObjective):
        idle, why = _NEED_OBJECTIVE, "with ask and tell, where you make the evaluations"
    elif config.execution.backend == "inline":
        idle, why = _NEED_RAY, "with the inline backend, which runs without Ray"
    for section, key in idle:
        if getattr(getattr(config, section), key):
            yield (section, key), f"has no effect {why}."
    # Without a swarm size, the number of workers still sets that.
    if idle is _NEED_RAY and (config.execution.workers or 0) > 1 and config.algorithm.swarm_size:
        yield ("execution", "workers"), "has no effect inline, where one point runs at a time."
    budget = config.stop.evaluations
    if budget is not None and len(config.initial) > budget:
        yield (
            ("initial",),
            f"has {len(config.initial):,} points, but the budget ends after {budget:,}.",
        )
    if budget is not None and config.stop.stall is not None and config.stop.stall > budget:
        yield ("stop", "stall"), f"has no effect, since the budget ends after {budget:,}. Lower it."
