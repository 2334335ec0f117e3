"""The second release, as a peer."""

from rdim_dist.algorithms import registry

SECOND_RELEASE = "e0a6409"


def require_second_release():
    """Its algorithms have no `version`."""
    if hasattr(registry.find("random"), "version"):
        raise SystemExit(f"Use python -P, with a checkout of {SECOND_RELEASE} first on PYTHONPATH.")
