"""Algorithms by name. Each is imported on first use, as some need SciPy or scikit-learn."""

from importlib import import_module
from typing import Any, Literal

from rdim_dist.algorithms.contract import Algorithm
from rdim_dist.errors import InputError, suggest
from rdim_dist.problem.roles.roles import SWEEPS

DEFAULT = "rdim-plus"

_CLASSES = {
    "rdim-plus": "plus.value.algorithm:RdimPlus",
    "rdim-pso": "rdim.algorithm:RdimPso",
    "pso-w": "baselines.pso_w:PsoW",
    "cpso-h": "baselines.cpso_h:CpsoH",
    "clpso": "baselines.clpso:Clpso",
    "slpso": "baselines.slpso:Slpso",
    "tlbo": "baselines.tlbo:Tlbo",
    "cso": "baselines.cso:Cso",
    "jaya": "baselines.jaya:Jaya",
    "pso-n": "baselines.pso_n:PsoN",
    "pso-nv": "baselines.pso_nv:PsoNv",
    "random": "random_search:RandomSearch",
}
NAMES = tuple(_CLASSES)
"""Of the searches."""
EVERY_NAME = (*NAMES, *SWEEPS)
_CLASSES |= {name: f"sweeps:{name.capitalize()}" for name in SWEEPS}

Aim = Literal["value", "front", "fit"]
"""What a run seeks: the best value, the trade-off of several goals, or the least misfit."""
_FOR_AIMS = {
    ("rdim-plus", "front"): "plus.front.algorithm:FrontSearch",
    ("random", "front"): _CLASSES["random"],
    ("rdim-plus", "fit"): "plus.fit.algorithm:FitSearch",
}


def find(name: str, aim: Aim = "value") -> type[Algorithm[Any]]:
    if name not in _CLASSES:
        raise InputError(f"there is no algorithm {name!r}. {suggest(name, EVERY_NAME)}")
    if aim == "front" and (name, aim) not in _FOR_AIMS and name not in SWEEPS:
        raise InputError(f"{name} takes only one goal. Use {DEFAULT}, random or a sweep.")
    module, class_name = _FOR_AIMS.get((name, aim), _CLASSES[name]).split(":")
    found: type[Algorithm[Any]] = getattr(
        import_module(f"rdim_dist.algorithms.{module}"), class_name
    )
    return found
