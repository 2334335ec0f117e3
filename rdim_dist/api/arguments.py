"""Python arguments as a config, so that one schema checks both."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rdim_dist.api import passed_data
from rdim_dist.config.cases import pass_cases
from rdim_dist.config.execution import ExecutionSection
from rdim_dist.config.objective import PASSED_FUNCTION, TOLD_BY_USER
from rdim_dist.config.problem import Problem, resolve
from rdim_dist.config.reader import Document
from rdim_dist.config.roles import RoleKeys
from rdim_dist.config.schema import EvaluationSection
from rdim_dist.config.sweeps import needs_no_stop
from rdim_dist.errors import InputError, KeyPath
from rdim_dist.importing.history import with_history
from rdim_dist.objectives.contract import NoObjective
from rdim_dist.objectives.python import PythonCallable

_KEYS: dict[str, KeyPath] = {
    **{key: (key,) for key in (*RoleKeys.model_fields, "seed", "output")},
    **{key: ("evaluation", key) for key in EvaluationSection.model_fields},
    **{key: ("execution", key) for key in ExecutionSection.model_fields},
    "budget": ("stop", "evaluations"),
    "max_time": ("stop", "time"),
    "target": ("stop", "target"),
    "stall": ("stop", "stall"),
    "swarm_size": ("algorithm", "swarm_size"),
    "vectorized": ("objective", "vectorized"),
    "pass_seed": ("objective", "pass_seed"),
}
"""The key of a config that each argument stands for."""


def problem_of(arguments: Mapping[str, Any]) -> Problem:
    """From the arguments of `minimize`, by name. One that is None takes the config's default.

    Without `fun`, the results are told.
    """
    initial, algorithm = _points(arguments.get("x0")), arguments["algorithm"]
    document = Document(
        {
            "objective": {"python": PASSED_FUNCTION if "fun" in arguments else TOLD_BY_USER},
            "space": _space(arguments["bounds"], initial),
            "initial": initial,
            "algorithm": dict(algorithm) if isinstance(algorithm, Mapping) else {"name": algorithm},
            "stop": {},
        }
    )
    given = {
        name: value for name, value in arguments.items() if name in _KEYS and value is not None
    }
    given.pop("constraints", None)
    pass_cases(given.pop("cases", None), document)
    if isinstance(match := given.pop("match", None), Mapping):
        match = {name: passed_data.match_entry(entry, document) for name, entry in match.items()}
    document.data["match"] = match
    if "goals" in given and given.get("direction") == "minimize":
        del given["direction"]  # It is the default, so the user may not have written it.
    document.override(
        {
            ".".join(map(str, _KEYS[name])): os.fspath(v) if isinstance(v, os.PathLike) else v
            for name, v in given.items()
        }
    )
    document.key_names = {path: name for name, path in _KEYS.items()} | {
        ("space",): "bounds",
        ("space", "bounds"): "bounds",
        ("space", "variables"): "bounds",
        ("initial",): "x0",
        ("algorithm", "name"): "algorithm",
    }
    if not given.keys() & {"budget", "max_time", "target", "stall"} and not needs_no_stop(
        algorithm
    ):
        raise InputError("budget: say how many evaluations to pay for, as in budget=1000.")
    document.data["history"] = passed_data.history_entries(arguments.get("history"), document)
    fun, args = arguments.get("fun", NoObjective()), arguments.get("args", ())
    return with_history(with_function(document, fun, args, arguments.get("constraints")), document)


def with_function(
    document: Document, fun: Callable[..., object] | NoObjective, args: Any, constraints: Any
) -> Problem:
    """The problem of `document`, with what only Python can give."""
    conditions, scipy_constraints = _sorted_constraints(constraints)
    if conditions:
        document.override({"constraints": conditions})
    vectorized, seeded = (
        bool(document.get("objective", key)) for key in ("vectorized", "pass_seed")
    )
    args = args if isinstance(args, tuple) else (args,)
    objective = (
        fun if isinstance(fun, NoObjective) else PythonCallable(fun, args, vectorized, seeded)
    )
    return resolve(document, objective, scipy_constraints)


def _sorted_constraints(constraints: Any) -> tuple[Any, list[Any]]:
    """The conditions, as a config has them, and the rest, which should be SciPy's."""
    if constraints is None:
        return [], []
    if isinstance(constraints, Mapping) and not _is_scipy_mapping(constraints):
        texts = {name: text for name, text in constraints.items() if isinstance(text, str)}
        return texts, [entry for entry in constraints.values() if not isinstance(entry, str)]
    conditions: list[Any] = []
    others: list[Any] = []
    for entry in constraints if isinstance(constraints, list | tuple) else [constraints]:
        is_named = isinstance(entry, Mapping) and not _is_scipy_mapping(entry)
        (conditions if is_named or isinstance(entry, str) else others).append(entry)
    return conditions, others


def _is_scipy_mapping(mapping: Mapping[Any, Any]) -> bool:
    return callable(mapping.get("fun")) or str(mapping.get("type")).lower() in ("eq", "ineq")


def _points(x0: Any) -> list[Any]:
    """One point, or several."""
    if x0 is None:
        return []
    if isinstance(x0, Mapping):
        return [x0]
    points = list(x0) if np.iterable(x0) else [x0]
    return [points] if points and not np.iterable(points[0]) else points


def _space(bounds: Any, initial: list[Any]) -> dict[str, Any]:
    if isinstance(bounds, Mapping):
        return {"variables": dict(bounds)}
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        pairs = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)).tolist()
        # As in SciPy, one pair in a Bounds serves every coordinate of x0.
        return {"bounds": pairs * len(initial[0]) if len(pairs) == 1 and initial else pairs}
    listed = list(bounds) if np.iterable(bounds) and not isinstance(bounds, str) else []
    if not listed or not all(np.iterable(pair) for pair in listed):
        raise InputError(
            "bounds: give one (low, high) pair for each variable, as in [(-5, 5)] * 10, "
            f"or a mapping of named variables; got {bounds!r}."
        )
    return {"bounds": listed}
