"""The keys under `execution`: where and how evaluations run."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from rdim_dist.config.fields import AnyCase, Count, Section, brief, refuse
from rdim_dist.config.slurm import Slurm, SlurmSection
from rdim_dist.errors import Mistake

MAX_SWARM = 100_000


def _address(address: str) -> str:
    address = address.strip()
    if address.lower() in ("local", "auto"):
        return address.lower()
    if not re.fullmatch(r"(ray://)?(\[[^\]]+\]|[\w.-]+):\d{1,5}", address):
        raise ValueError(f"must be local, auto, host:port or ray://host:port, got {address!r}.")
    return address


def _listen(given: object) -> object:
    if isinstance(given, str):
        words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
        given = words.get(given.strip().lower(), given.strip())
    if given is None or isinstance(given, bool):
        return given
    if not isinstance(given, str) or not re.fullmatch(r"[\w.@-]+(:\d)?", given):
        raise ValueError(
            "must be true, an interface such as ib0, or an IPv4 address of this machine without "
            f"a port, got {brief(given)}."
        )
    return given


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
    listen: Annotated[bool | str | None, BeforeValidator(_listen)] = None
    """Let workers join: true, or an interface or address of this machine. Left out: loopback."""
    local_cpus: Annotated[Count, Field(ge=0, le=MAX_SWARM)] | None = None
    """Cores of this machine that evaluate. Left out: all, or none with slurm.jobs."""
    slurm: Slurm = None
    """Worker jobs to submit, or allocation for the other nodes of the job that the run is in."""

    @property
    def takes_workers(self) -> bool:
        """Whether the run starts a Ray head that other machines may join."""
        return self.backend == "ray" and bool(self.listen or self.slurm)

    @property
    def worker_jobs(self) -> SlurmSection | None:
        return self.slurm if self.takes_workers and isinstance(self.slurm, SlurmSection) else None

    def check(self) -> None:
        mistakes: list[Mistake] = []
        if "RAY_AUTH_TOKEN" in (self.runtime_env.get("env_vars") or ()):
            message = "would store RAY_AUTH_TOKEN with the run. Set it in your shell instead."
            mistakes.append((("runtime_env",), message))
        if self.address not in (None, "local"):
            message = f"is for a Ray that the run starts, but it joins {self.address}. Remove one."
            own = {
                "listen": self.listen or None,
                "slurm": self.slurm,
                "local_cpus": self.local_cpus,
            }
            mistakes += [((key,), message) for key, value in own.items() if value is not None]
        elif self.local_cpus == 0 and not (self.listen or self.slurm):
            message = "is 0, so nothing would evaluate. Raise it, or add listen or slurm."
            mistakes.append((("local_cpus",), message))
        if self.slurm and self.listen is False:
            mistakes.append((("listen",), "cannot be false with slurm, whose workers must join."))
        if mistakes:
            refuse(mistakes)
