"""Algorithms by name. Each is imported on first use, as some need SciPy or scikit-learn."""

from importlib import import_module
from typing import Any

from rdim_dist.algorithms.contract import Algorithm
from rdim_dist.errors import InputError, suggest

DEFAULT = "rdim-plus"

_CLASSES = {
    "rdim-plus": "plus.algorithm:RdimPlus",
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


def find(name: str) -> type[Algorithm[Any]]:
    if name not in _CLASSES:
        raise InputError(f"there is no algorithm {name!r}. {suggest(name, NAMES)}")
    module, class_name = _CLASSES[name].split(":")
    found: type[Algorithm[Any]] = getattr(
        import_module(f"rdim_dist.algorithms.{module}"), class_name
    )
    return found
