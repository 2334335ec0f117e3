"""Every use of a private name of Ray, and nothing else. `pyproject.toml` pins Ray for its sake."""

import contextlib
import os
import random
import secrets
from collections.abc import Iterator
from typing import Any

import ray._private.node
import ray._private.ray_constants
import ray._private.services
import ray._private.utils
import ray._private.worker
from ray._private.authentication_test_utils import reset_auth_token_state

from rdim_dist.evaluation.environment import environment

LOOPBACK_ENVIRONMENT = {
    # Despite its name, this also keeps Ray on loopback on Linux.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
}
WITHOUT_TELEMETRY = {
    "RAY_task_events_report_interval_ms": "0",
    "RAY_enable_timeline": "0",
    "RAY_enable_metrics_collection": "0",
    "RAY_event_stats": "0",
    "RAY_raylet_report_resources_period_milliseconds": "1000",
}
"""Only a dashboard or other nodes would read these, and they take time from the evaluations."""
NO_TPU_PROBE = {"TPU": 0}
"""As `resources`: otherwise Ray may ask a metadata server about TPUs."""


@contextlib.contextmanager
def loopback_only() -> Iterator[None]:
    """A Ray started within listens on loopback alone and contacts nothing outside.

    Ray reads two of the variables on import, which may be past, so its constants are set too. Its
    API server is not started: that asks cloud metadata addresses even with the dashboard off. A
    token made up for this Ray keeps authentication on without a file in the user's home folder.
    """
    constants = ray._private.ray_constants
    has_token = {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & set(os.environ)
    token = {} if has_token else {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
    try:
        with (
            environment(LOOPBACK_ENVIRONMENT | token),
            _replaced(constants, "ENABLE_RAY_CLUSTER", False),
            _replaced(constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
            _replaced(ray._private.node.Node, "start_api_server", lambda *_, **__: None),
        ):
            reset_auth_token_state()
            yield
    finally:
        reset_auth_token_state()


@contextlib.contextmanager
def process_state_kept() -> Iterator[None]:
    """Ray would take over SIGTERM and `breakpoint()`, and draw global random numbers."""
    random_state, has_debugger = random.getstate(), "PYTHONBREAKPOINT" in os.environ
    try:
        with (
            _replaced(ray._private.utils, "set_sigterm_handler", lambda _: None),
            _replaced(ray._private.ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True),
        ):
            yield
    finally:
        random.setstate(random_state)
        if not has_debugger:
            os.environ.pop("PYTHONBREAKPOINT", None)


@contextlib.contextmanager
def no_raylet_messages() -> Iterator[None]:
    """A Ray started within prints no paragraph for each dead worker: the run records the cause."""
    with _replaced(ray._private.worker, "listen_error_messages", lambda *_: None):
        yield


def find_running_cluster() -> str:
    """The host:port that `auto` stands for. Raises `ConnectionError` if there is none."""
    return str(ray._private.services.canonicalize_bootstrap_address("auto"))


def cores_by_quota() -> int:
    """The machine's cores, or fewer in a container."""
    return int(ray._private.utils.get_num_cpus(override_docker_cpu_warning=True))


@contextlib.contextmanager
def _replaced(owner: object, name: str, value: Any) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)
