"""All uses of Ray's private names.

Any release may drop one, so each is looked up when it is used. If a name that keeps a private Ray
on loopback is missing, that Ray is not started; nor is one that takes workers, if it lacks what
they need. The others are optional, and skipped if missing.
"""

import contextlib
import os
import pkgutil
import random
import secrets
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import ray
from ray.experimental import internal_kv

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
"""Turns off reports that only a dashboard or other nodes would read, and that cost CPU time."""
NO_TPU_PROBE = {"TPU": 0}
"""Passed as `resources`, so that Ray does not ask a metadata server about TPUs."""
_FEW_THREADS = dict.fromkeys(
    [
        "RAY_num_server_call_thread",
        "RAY_gcs_server_rpc_server_thread_num",
        "RAY_gcs_server_rpc_client_thread_num",
    ],
    "2",
)
"""Ray sizes these pools by the machine's cores, but a login node limits each user's threads."""
_FIRST_WITH_TOKENS = (2, 52)
_NEEDED_BY_WORKERS = (
    "authentication_test_utils:reset_auth_token_state",
    "node:Node.get_gcs_client",
    "parameter:RayParams",
)
_STORE_NAMESPACE = b"rdim-dist"
_STORE_SECONDS = 3.0
_RAYLET_EXIT_SECONDS = 5.0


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
def loopback_only(token: str | None = None) -> Iterator[None]:
    """Make a Ray started in this block listen only on loopback and contact no other machine.

    Token authentication is turned on if Ray has it. Without `token` or one of the user's, one is
    generated, so no file is written to the user's home folder. Raises `RunError` if Ray cannot be
    kept on loopback.
    """
    release = _release()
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
    if token is not None:
        variables = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": token}
    elif not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & set(os.environ):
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
def joinable(token: str) -> Iterator[None]:
    """Like `loopback_only`, for a node that is given its address and asks others for `token`.

    Ray still looks for no address by itself, and contacts only the nodes of its cluster.
    """
    if _release() < _FIRST_WITH_TOKENS:
        raise RunError(
            f"Ray {ray.__version__} has no tokens, so anyone could join the run and run code as "
            "you. execution.listen, execution.slurm and workers need Ray 2.52 or later."
        )
    if missing := [name for name in _NEEDED_BY_WORKERS if _find(name) is None]:
        raise RunError(
            f"workers cannot join with Ray {ray.__version__}, since it has no ray._private."
            f"{missing[0].replace(':', '.')}. Upgrade rdim-dist, or install Ray 2.61."
        )
    with (
        loopback_only(token),
        environment({name: os.environ.get(name, size) for name, size in _FEW_THREADS.items()}),
        # With ray[default], each node's agent would serve jobs, logs and metrics on further ports.
        _replaced("utils:get_dashboard_dependency_error", ImportError),
    ):
        yield


class KeyValueStore:
    """Texts kept by the head. Methods raise `ConnectionError` if it does not answer."""

    def __init__(self, client: Any = None) -> None:
        self._client = client or internal_kv.internal_kv_get_gcs_client()

    def get(self, keys: Sequence[str]) -> dict[str, str]:
        """Return those of the keys that are set."""
        found = self._call("internal_kv_multi_get", [key.encode() for key in keys]) if keys else {}
        return {key.decode(): text.decode() for key, text in found.items()}

    def put(self, key: str, text: str) -> None:
        self._call("internal_kv_put", key.encode(), text.encode(), True)

    def _call(self, method: str, *arguments: Any) -> Any:
        try:
            return getattr(self._client, method)(*arguments, _STORE_NAMESPACE, _STORE_SECONDS)
        except ray.exceptions.RayError as error:
            raise ConnectionError(str(error)) from None


class JoinedNode:
    """A node of another process's cluster. `ray start` would look up a route to a public host."""

    def __init__(self, head: str, own_address: str, folder: Path, offer: dict[str, Any]) -> None:
        parameters = _find("parameter:RayParams")(
            gcs_address=head,
            node_ip_address=own_address,
            temp_dir=str(folder),
            resources=dict(NO_TPU_PROBE),
            dashboard_agent_listen_port=0,
            **offer,
        )
        self._node = _find("node:Node")(parameters, head=False, shutdown_at_exit=False)
        self._raylet: subprocess.Popen[bytes] = self._node.all_processes["raylet"][0].process
        self.id: str = self._node.node_id
        self.store = KeyValueStore(self._node.get_gcs_client())

    def is_alive(self) -> bool:
        return self._raylet.poll() is None

    def sign_off(self) -> None:
        """Let the raylet tell the head that it leaves, which would otherwise pass for a crash."""
        self._raylet.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._raylet.wait(_RAYLET_EXIT_SECONDS)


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
    """Keep a Ray started in this block from printing about dead workers, which the run records."""
    return _replaced("worker:listen_error_messages", _do_nothing)


def find_running_cluster() -> str | None:
    """Return the host:port that `auto` stands for, or None if this release of Ray cannot tell.

    Raises `ConnectionError` if no cluster is running.
    """
    try:
        return str(_find("services:canonicalize_bootstrap_address")("auto"))
    except TypeError:  # It is missing, or takes other arguments.
        return None


def cores_by_quota() -> int:
    """Count the machine's cores, limited by a container's CPU quota."""
    try:
        return int(_find("utils:get_num_cpus")(override_docker_cpu_warning=True))
    except TypeError:
        return os.cpu_count() or 1


def _release() -> tuple[int, ...]:
    return tuple(map(int, ray.__version__.split(".")[:2]))


def _find(name: str) -> Any:
    """Look up `module:attribute` in Ray's private package. Return None if it is missing."""
    try:
        return pkgutil.resolve_name(f"ray._private.{name}")
    except (ImportError, AttributeError):
        return None


@contextlib.contextmanager
def _replaced(name: str, value: Any) -> Iterator[None]:
    """Replace `module:attribute` within the block, if this Ray has it."""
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
