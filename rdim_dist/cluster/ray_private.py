"""Every use of a private name of Ray, and nothing else.

Any release may drop one, so each is looked up when it is used. A private Ray is refused if a name
that keeps it on loopback is missing. The others only add comfort, and are skipped if missing.
"""

import contextlib
import os
import pkgutil
import random
import secrets
from collections.abc import Iterator
from typing import Any

import ray

from rdim_dist.errors import RunError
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


def _do_nothing(*_: Any, **__: Any) -> None:
    pass


_LOOPBACK_SETTINGS = [
    # The name, its value, and the Ray release from which it is needed.
    # Ray reads these two from the environment on import, which may have happened already.
    ("ray_constants:ENABLE_RAY_CLUSTER", False, (2, 0)),
    ("ray_constants:RAY_ENABLE_UV_RUN_RUNTIME_ENV", False, (2, 50)),
    # The API server contacts cloud metadata addresses, even with the dashboard off.
    ("node:Node.start_api_server", _do_nothing, (2, 0)),
]


@contextlib.contextmanager
def loopback_only() -> Iterator[None]:
    """Make a Ray started within listen on loopback alone and contact nothing outside.

    Where Ray has token authentication, it is on, with a token made up for this Ray so that no file
    is written to the user's home folder. Raises `RunError` if this Ray cannot be kept on loopback.
    """
    release = tuple(map(int, ray.__version__.split(".")[:2]))
    for name, _, since in _LOOPBACK_SETTINGS:
        if release >= since and _find(name) is None:
            raise RunError(
                f"cannot keep Ray {ray.__version__} from contacting other machines, since it has "
                f"no ray._private.{name.replace(':', '.')}, so no local Ray was started. Upgrade "
                "rdim-dist or install an earlier Ray (2.40 to 2.61 are known to work), or run "
                "`ray start --head` yourself and use address auto, or set execution.backend to "
                "inline."
            )
    variables = {"RAY_AUTH_MODE": os.environ.get("RAY_AUTH_MODE", "token")}
    if not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & set(os.environ):
        variables["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
    forget_token = _find("authentication_test_utils:reset_auth_token_state") or _do_nothing
    with contextlib.ExitStack() as stack:
        stack.callback(forget_token)
        stack.enter_context(environment(LOOPBACK_ENVIRONMENT | variables))
        for name, value, _ in _LOOPBACK_SETTINGS:
            stack.enter_context(_replaced(name, value))
        forget_token()
        yield


@contextlib.contextmanager
def process_state_kept() -> Iterator[None]:
    """Keep Ray from taking over SIGTERM and `breakpoint()`, and from using up `random` numbers."""
    random_state, has_debugger = random.getstate(), "PYTHONBREAKPOINT" in os.environ
    try:
        with (
            _replaced("utils:set_sigterm_handler", _do_nothing),
            _replaced("ray_constants:RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True),
        ):
            yield
    finally:
        random.setstate(random_state)
        if not has_debugger:
            os.environ.pop("PYTHONBREAKPOINT", None)


def no_raylet_messages() -> contextlib.AbstractContextManager[None]:
    """Keep a Ray started within from printing about dead workers: the run records the cause."""
    return _replaced("worker:listen_error_messages", _do_nothing)


def find_running_cluster() -> str | None:
    """The host:port that `auto` stands for, or None if this Ray will not say.

    Raises `ConnectionError` if no cluster is running.
    """
    try:
        return str(_find("services:canonicalize_bootstrap_address")("auto"))
    except TypeError:  # It is missing, or takes other arguments.
        return None


def cores_by_quota() -> int:
    """The machine's cores, or fewer in a container."""
    try:
        return int(_find("utils:get_num_cpus")(override_docker_cpu_warning=True))
    except TypeError:
        return os.cpu_count() or 1


def _find(name: str) -> Any:
    """What `module:attribute` names in Ray's private package, or None."""
    try:
        return pkgutil.resolve_name(f"ray._private.{name}")
    except (ImportError, AttributeError):
        return None


@contextlib.contextmanager
def _replaced(name: str, value: Any) -> Iterator[None]:
    """Set `module:attribute` for a while, if this Ray has it."""
    original = _find(name)
    if original is None:
        yield
        return
    module, _, path = name.partition(":")
    parent, _, attribute = path.rpartition(".")
    owner = _find(f"{module}:{parent}")
    setattr(owner, attribute, value)
    try:
        yield
    finally:
        setattr(owner, attribute, original)
