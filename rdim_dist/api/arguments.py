"""Python arguments as a config, so that one schema checks both."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from rdim_dist.api.launch import PASSED_FUNCTION
from rdim_dist.config.reader import Document
from rdim_dist.errors import InputError

_KEYS = {
    "budget": ("stop", "evaluations"),
    "max_time": ("stop", "time"),
    "target": ("stop", "target"),
    "stall": ("stop", "stall"),
    "swarm_size": ("algorithm", "swarm_size"),
    "vectorized": ("objective", "vectorized"),
    "pass_seed": ("objective", "pass_seed"),
    **{
        key: ("evaluation", key)
        for key in ("timeout", "retries", "cpus", "gpus", "resources", "cache")
    },
    **{
        key: ("execution", key)
        for key in ("backend", "address", "workers", "mode", "runtime_env", "autoscale")
    },
    **{key: (key,) for key in ("direction", "seed", "output")},
}


def document_of(bounds: Any, x0: Any, algorithm: Any, **arguments: Any) -> Document:
    """An argument that is None takes the config's default."""
    initial = _points(x0)
    data = {
        "objective": {"python": PASSED_FUNCTION},
        "space": _space(bounds, initial),
        "initial": initial,
        "algorithm": dict(algorithm) if isinstance(algorithm, Mapping) else {"name": algorithm},
        "stop": {},
    }
    document = Document(data)
    document.override(
        {
            ".".join(_KEYS[name]): os.fspath(value) if isinstance(value, os.PathLike) else value
            for name, value in arguments.items()
            if value is not None
        }
    )
    document.key_names = {path: name for name, path in _KEYS.items()} | {
        ("space",): "bounds",
        ("space", "bounds"): "bounds",
        ("space", "variables"): "bounds",
        ("initial",): "x0",
        ("algorithm", "name"): "algorithm",
    }
    if all(arguments.get(rule) is None for rule in ("budget", "max_time", "target", "stall")):
        raise InputError("budget: say how many evaluations to pay for, as in budget=1000.")
    return document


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
