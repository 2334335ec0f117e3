"""Starts a private Ray or joins the user's, and says what is wrong when it cannot."""

import contextlib
import logging
import math
import os
import secrets
import socket
from collections.abc import Iterator
from typing import Any, NamedTuple

import ray

from rdim_dist.cluster import network, ray_private, resources, surroundings
from rdim_dist.cluster.contact import Contact
from rdim_dist.cluster.vitals import Vitals
from rdim_dist.config.execution import ExecutionSection
from rdim_dist.config.schema import EvaluationSection
from rdim_dist.errors import InputError, RunError
from rdim_dist.evaluation.environment import environment
from rdim_dist.objectives.process_tree import ProcessTree
from rdim_dist.scheduler.allocation import Allocation

_PROBE_SECONDS = 5
_CLIENT_ATTEMPTS = 4
"""The server that Ray forks for each ray:// client sometimes dies at startup, from a gRPC race."""
# Ray's ports speak gRPC, so they answer this with a frame of settings (RFC 9113, section 3.4).
_HTTP2_SETTINGS = b"\x04"
_HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes(3) + _HTTP2_SETTINGS + bytes(5)
_NONE_RUNNING = (
    "address auto: no Ray is running on this machine. Start one with `ray start --head`, or use "
    "address local."
)


class Connection(NamedTuple):
    workers: int
    """How many evaluations fit at once now."""
    is_private: bool
    """Whether this machine is the only node, so that nothing needs shipping."""
    runtime_env: dict[str, Any]
    """The runtime_env to pass with each actor or task, if the user called `ray.init` without it."""
    vitals: Vitals
    contact: Contact | None = None
    """Set if workers may join."""


@contextlib.contextmanager
def connect(execution: ExecutionSection, evaluation: EvaluationSection) -> Iterator[Connection]:
    inherited = None if execution.takes_workers else os.environ.get("RAY_ADDRESS")
    address = execution.address or inherited or "local"
    is_ours = not ray.is_initialized()
    is_started = is_ours and address == "local"
    if execution.takes_workers and not is_started:
        raise RunError(
            "execution.listen and execution.slurm need a Ray of the run's own, but this program "
            "has already started or joined one. Call ray.shutdown() first, or leave them out."
        )
    with contextlib.ExitStack() as stack:
        vitals, contact = Vitals(), None
        if is_started:
            contact = _start_own(execution, evaluation, vitals, stack)
        elif is_ours:
            stack.callback(_shut_down)
            _init(_reachable(address), execution, {})
        vitals.watch(is_started)
        fitting = resources.slots(ray.nodes(), evaluation)
        if not fitting and contact is None and (is_started or not execution.autoscale):
            raise RunError(resources.unmet(ray.nodes(), evaluation, is_started))
        yield Connection(
            workers=min(fitting, execution.workers or fitting),
            is_private=is_started and contact is None,
            runtime_env={} if is_ours else execution.runtime_env,
            vitals=vitals,
            contact=contact,
        )


def _start_own(
    execution: ExecutionSection,
    evaluation: EvaluationSection,
    vitals: Vitals,
    stack: contextlib.ExitStack,
) -> Contact | None:
    """Start a Ray for this run. If it takes workers, return what they need to join."""
    options: dict[str, Any] = {
        "num_cpus": _local_cores(execution, evaluation),
        "resources": dict(ray_private.NO_TPU_PROBE),
        "include_dashboard": False,
    }
    token = None
    if execution.takes_workers:
        token = secrets.token_hex(32)
        stack.enter_context(ray_private.joinable(token))
        options["_node_ip_address"] = network.own_address(execution.listen)
    else:
        stack.enter_context(ray_private.loopback_only())
        if execution.local_cpus is None:
            options["resources"][resources.ELASTIC] = 1
    has_started = False
    vitals.logs = stack.enter_context(
        surroundings.ray_folder(lambda: vitals.has_died or not has_started)
    )
    processes = stack.enter_context(ProcessTree())
    stack.callback(_shut_down)
    with (
        surroundings.node_environment(processes),
        surroundings.mpi_on_one_node() if token else contextlib.nullcontext(),
        ray_private.no_raylet_messages(),
    ):
        _init("local", execution, options | {"_temp_dir": str(vitals.logs)})
    has_started = True
    return Contact(ray.get_runtime_context().gcs_address, token) if token else None


def _local_cores(execution: ExecutionSection, evaluation: EvaluationSection) -> int:
    if execution.local_cpus is not None:
        return execution.local_cpus
    if execution.slurm:
        return 0 if execution.worker_jobs else Allocation().local_cpus
    if execution.workers and not execution.takes_workers:
        return math.ceil(execution.workers * evaluation.cpus - 1e-9)
    return surroundings.usable_cores()


def _shut_down() -> None:
    with ray_private.process_state_kept():
        ray.shutdown()


def _reachable(address: str) -> str:
    """Resolve the address and check that Ray answers there. Ray itself would retry for minutes."""
    if address == "auto":
        try:
            found = ray_private.find_running_cluster()
        except ConnectionError:
            raise RunError(_NONE_RUNNING) from None
        if found is None:
            return address
        address = found
    host, _, port = address.removeprefix("ray://").rpartition(":")
    if not port.isdigit() or not 0 < int(port) < 2**16 or "/" in host:
        raise InputError(
            f"the address must be local, auto, host:port or ray://host:port, got {address!r}."
        )
    try:
        with socket.create_connection((host.strip("[]"), int(port)), _PROBE_SECONDS) as link:
            if not os.environ.get("RAY_USE_TLS"):
                link.sendall(_HTTP2_GREETING)
                if link.recv(9)[3:4] != _HTTP2_SETTINGS:
                    raise ConnectionError("something else answers there, perhaps the dashboard")
    except OSError as error:
        raise RunError(
            f"cannot reach Ray at {address}: {error.strerror or error}. Check that the cluster is "
            "up and the port is right (6379 by default, 10001 for ray://), or use address local."
        ) from None
    return address


def _init(address: str, execution: ExecutionSection, options: dict[str, Any]) -> None:
    # Unless this is set, some releases hide the GPUs from a task that asks for none, and warn.
    name = "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO"
    for attempt in range(1, _CLIENT_ATTEMPTS + 1):
        try:
            with ray_private.process_state_kept(), environment({name: os.environ.get(name, "0")}):
                ray.init(
                    address,
                    logging_level=logging.ERROR,
                    runtime_env=execution.runtime_env or None,
                    **options,
                )
            return
        except Exception as error:
            if attempt == _CLIENT_ATTEMPTS or not isinstance(error, ConnectionAbortedError):
                raise RunError(_explain(address, error)) from None
            _shut_down()


def _explain(address: str, error: Exception) -> str:
    text = str(error.__cause__ or error)
    # Some of Ray's errors quote a whole traceback, of which only the last line is useful.
    text = text.strip().splitlines()[-1] if "Traceback" in text else " ".join(text.split())
    lowered = f"{type(error).__name__} {error} {text}".lower()
    if address == "local":
        return f"Ray did not start: {text}"
    if "could not find any running ray" in lowered:
        return _NONE_RUNNING
    if "authenticat" in lowered or "token" in lowered:
        return (
            f"Ray at {address} needs its token, which is missing or wrong here. Set RAY_AUTH_TOKEN "
            "or RAY_AUTH_TOKEN_PATH to the cluster's, and RAY_AUTH_MODE as on the cluster."
        )
    if "version" in lowered:
        remedy = "Install the cluster's versions of Ray and Python here."
        return f"cannot join Ray at {address}: {text} {remedy}"
    if "ray[client]" in lowered:
        return f"{address} needs Ray's client. Install rdim-dist with the extra [client]."
    if address.startswith("ray://"):
        return f"cannot join Ray at {address}: {text.rstrip('.')}. Try again, or use a Ray Job."
    return (
        f"cannot join Ray at {address}: {text.rstrip('.')}. With host:port, this machine must "
        "be a node of the cluster; from elsewhere use ray://host:10001 or a Ray Job."
    )
