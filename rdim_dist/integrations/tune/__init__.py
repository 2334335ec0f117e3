"""A search algorithm for Ray Tune."""

try:
    import ray.tune  # noqa: F401
except ImportError as error:
    raise ImportError(
        "RdimSearcher needs Ray Tune. Install rdim-dist with the extra [tune]."
    ) from error

from rdim_dist.integrations.tune.searcher import RdimSearcher

__all__ = ["RdimSearcher"]
