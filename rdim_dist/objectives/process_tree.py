"""End every process that an evaluation started, even after its owner was killed.

Process groups do not suffice, since a child can leave its group. Each tree therefore has a variable
in its environment, which all descendants inherit and by which they are found.

This file also runs as a script, so it imports nothing from the package.
"""

import contextlib
import os
import secrets
import subprocess
import sys
import time
from typing import Self

import psutil

# The guardian is an idle shell that kills the tree if its owner dies. It is detached, so that it is
# not killed with the owner. A line on its input names a session to kill as well, and an empty line
# makes it exit. If the input closes without an empty line, the owner has died.
_GUARDIAN = """exec 3<&0; (
    session=0
    while read -r line <&3; do [ -n "$line" ] || exit; session=$line; done
    exec "$@" "$session"
) &"""
_NO_SESSION = 0
# A process that is stuck in the kernel, as on a dead network disk, must not hold up the run.
_DEATH_SECONDS = 2.0

_guardian_pipes: dict["ProcessTree", int] = {}


class ProcessTree:
    """The processes started with `marker` in their environment. They end with this process."""

    def __init__(self) -> None:
        self._name = f"RDIM_DIST_TREE_{secrets.token_hex(8)}"
        self.marker = {self._name: "1"}
        self._session = _NO_SESSION
        read_end, _guardian_pipes[self] = os.pipe()
        subprocess.run(
            ["/bin/sh", "-c", _GUARDIAN, "guardian", sys.executable, "-P", __file__, self._name],
            stdin=read_end,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={k: v for k, v in os.environ.items() if not k.startswith("RDIM_DIST_TREE_")},
            start_new_session=True,
            check=True,
        )
        os.close(read_end)

    def include_session(self, leader: int) -> None:
        """Include a session until the next `kill`, to find processes that clear the marker."""
        self._session = leader
        self._tell_guardian(str(leader))

    def kill(self) -> None:
        """Kill the processes, and wait briefly for them to end. The tree may be used again."""
        _kill(self._name, self._session)
        # The id of a session that has ended may be reused by an unrelated process.
        self.include_session(_NO_SESSION)

    def release(self) -> None:
        """Stop watching: what still runs is left alone."""
        self._tell_guardian("")
        if self in _guardian_pipes:
            os.close(_guardian_pipes.pop(self))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self.release()

    def _tell_guardian(self, line: str) -> None:
        if self in _guardian_pipes:
            with contextlib.suppress(BrokenPipeError):
                os.write(_guardian_pipes[self], f"{line}\n".encode())


def _kill(name: str, session: int) -> None:
    killed: dict[int, psutil.Process] = {}
    # A process may fork while the others are being killed, so look until nothing is new.
    while found := [
        process
        for pid in set(psutil.pids()) - {os.getpid(), *killed}
        for process in _family(pid, name, session)
    ]:
        for process in found:
            killed[process.pid] = process
            with contextlib.suppress(psutil.Error):
                process.kill()
    deadline = time.monotonic() + _DEATH_SECONDS
    while any(map(_is_alive, killed.values())) and time.monotonic() < deadline:
        time.sleep(0.002)


def _family(pid: int, name: str, session: int) -> list[psutil.Process]:
    """Return the process and its descendants if it is in the tree. They may lack the marker."""
    try:
        process = psutil.Process(pid)
        if os.getsid(pid) == session != _NO_SESSION or name in process.environ():
            return [process, *process.children(recursive=True)]
    except (psutil.Error, OSError):
        pass
    return []


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _close_inherited_pipes() -> None:
    # A forked child that kept the pipe open would hide its parent's death from the guardian.
    while _guardian_pipes:
        os.close(_guardian_pipes.popitem()[1])


os.register_at_fork(after_in_child=_close_inherited_pipes)

if __name__ == "__main__":
    _kill(sys.argv[1], int(sys.argv[2]))
