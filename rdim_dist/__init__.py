"""Parallel black-box optimization of expensive objectives, on Ray.

The names in `__all__`, `rdim_dist.integrations` and `rdim_dist.report.figures` are public; every
other module may change. They are imported on first use, so that workers and `--help` start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rdim_dist.errors import InputError, RdimError, RunError

if TYPE_CHECKING:
    from rdim_dist.api.evaluating import evaluate
    from rdim_dist.api.functions import minimize, resume, run
    from rdim_dist.api.optimizer import Optimizer, Trial
    from rdim_dist.api.predicting import predict
    from rdim_dist.api.results import load

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Optimizer",
    "RdimError",
    "RunError",
    "Trial",
    "evaluate",
    "load",
    "minimize",
    "predict",
    "resume",
    "run",
]

_HOMES = {
    "minimize": "functions",
    "resume": "functions",
    "run": "functions",
    "Optimizer": "optimizer",
    "Trial": "optimizer",
    "load": "results",
    "evaluate": "evaluating",
    "predict": "predicting",
}


def __getattr__(name: str) -> Any:
    if name in ("integrations", "report"):
        return import_module(f"rdim_dist.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'rdim_dist' has no attribute {name!r}")
    return getattr(import_module(f"rdim_dist.api.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
