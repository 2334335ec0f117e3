"""Entry points for SciPy, scikit-learn and Ray Tune, each imported on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rdim_dist.integrations.scipy_minimize import scipy_method
    from rdim_dist.integrations.search_cv import RdimSearchCV
    from rdim_dist.integrations.tune import RdimSearcher as RdimSearcher

# The searcher is left out so that `import *` works without the extra.
__all__ = ["RdimSearchCV", "scipy_method"]

_HOMES = {"scipy_method": "scipy_minimize", "RdimSearchCV": "search_cv", "RdimSearcher": "tune"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(_HOMES)
