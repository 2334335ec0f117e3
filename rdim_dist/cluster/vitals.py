"""Notices when the raylet or the GCS that this process depends on has died.

Ray itself raises nothing then. It ends the process, at the next call that needs the raylet, or a
minute after the GCS was last reached.
"""

import contextlib
import math
import socket
import time
from pathlib import Path

import psutil
import ray

from rdim_dist.errors import RunError

_GCS_PATIENCE_SECONDS = 30.0
"""A cluster may restart its GCS. This leaves time to save the run before Ray ends the process."""
_PROBE_SECONDS = 1.0


class Vitals:
    def __init__(self) -> None:
        """Nothing is watched until `watch` is called."""
        self.logs: Path | None = None
        """The folder of a Ray that the run has started."""
        self._processes: dict[str, psutil.Process] = {}
        self._gcs_address: tuple[str, int] | None = None
        self._probed_at = -math.inf
        self._unreachable_since = math.inf
        self._death: str | None = None

    def watch(self, is_private: bool) -> None:
        """Find what to watch, once Ray is connected. Over ray://, Ray raises errors itself."""
        if ray.util.client.ray.is_connected():
            return
        context = ray.get_runtime_context()
        node = context.get_node_id()
        for process in psutil.Process().children() if is_private else psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if process.name() == "raylet" and f"--node_id={node}" in process.cmdline():
                    self._processes["raylet"] = process
                elif is_private and process.name() == "gcs_server" and _is_alive(process):
                    self._processes["GCS"] = process
        if not is_private:
            host, _, port = context.gcs_address.rpartition(":")
            self._gcs_address = (host.strip("[]"), int(port))

    def check(self) -> None:
        """Raises `RunError` if Ray has died."""
        if not self.is_well():
            logs = (
                f"{self.logs or '/tmp/ray'}/session_latest/logs{'' if self.logs else ' by default'}"
            )
            raise RunError(
                f"Ray's {self._death}, perhaps for lack of memory or disk space. Its logs are in "
                f"{logs}. What was stored is kept."
            )

    @property
    def has_died(self) -> bool:
        """Whether a death has been noticed."""
        return self._death is not None

    def is_well(self) -> bool:
        self._death = self._death or self._find_death()
        return self._death is None

    def _find_death(self) -> str | None:
        for name, process in sorted(self._processes.items()):
            if not _is_alive(process):
                return f"{name} (process {process.pid}) has died"
        if self._gcs_address and time.monotonic() - self._probed_at > _PROBE_SECONDS:
            began = time.monotonic()
            try:
                socket.create_connection(self._gcs_address, _PROBE_SECONDS).close()
                self._unreachable_since = math.inf
            except OSError:
                self._unreachable_since = min(self._unreachable_since, began)
            self._probed_at = time.monotonic()
            if began - self._unreachable_since > _GCS_PATIENCE_SECONDS:
                return f"GCS has been out of reach for {_GCS_PATIENCE_SECONDS:g} s"
        return None


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
