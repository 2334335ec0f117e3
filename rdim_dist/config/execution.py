"""The keys under `execution`: where and how evaluations run."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from rdim_dist.config.fields import AnyCase, Count, Section, refuse

MAX_SWARM = 100_000


def _address(address: str) -> str:
    address = address.strip()
    if address.lower() in ("local", "auto"):
        return address.lower()
    if not re.fullmatch(r"(ray://)?(\[[^\]]+\]|[\w.-]+):\d{1,5}", address):
        raise ValueError(f"must be local, auto, host:port or ray://host:port, got {address!r}.")
    return address


class ExecutionSection(Section):
    backend: Annotated[Literal["ray", "inline"], AnyCase] = "ray"
    """inline evaluates in this process, one point at a time."""
    address: Annotated[str, AfterValidator(_address)] | None = None
    """local, auto, host:port or ray://host:port. Left out: RAY_ADDRESS, else local."""
    workers: Annotated[Count, Field(ge=1, le=MAX_SWARM)] | None = None
    """Evaluations at once. Left out: as many as fit."""
    mode: Annotated[Literal["sync", "async"], AnyCase] = "sync"
    """async proposes a new point as soon as a result is in; sync waits for the whole batch."""
    runtime_env: dict[str, Any] = Field(default_factory=dict)
    """Ray's runtime environment for the actor and the evaluations."""
    autoscale: bool = False
    """Queue more work than fits, and wait for nodes that do not exist yet."""

    def check(self) -> None:
        if "RAY_AUTH_TOKEN" in (self.runtime_env.get("env_vars") or ()):
            message = "would store RAY_AUTH_TOKEN with the run. Set it in your shell instead."
            refuse([(("runtime_env",), message)])
