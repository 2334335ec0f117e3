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
from typing import Self

import psutil

# The guardian is an idle shell, detached so that nothing ends it together with its owner. A line on
# its input dismisses it; the input closing without one means that the owner has died.
_GUARDIAN = 'exec 3<&0; (read -r line <&3 || exec "$@") &'

_guardian_pipes: set[int] = set()


class ProcessTree:
    """The processes started with `marker` in their environment. They end with this process."""

    def __init__(self) -> None:
        self._name = f"RDIM_DIST_TREE_{secrets.token_hex(8)}"
        self.marker = {self._name: "1"}
        read_end, self._pipe = os.pipe()
        _guardian_pipes.add(self._pipe)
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

    def kill(self) -> None:
        _kill_marked(self._name)

    def release(self) -> None:
        """Stop watching: what still runs is left alone."""
        if self._pipe in _guardian_pipes:
            _guardian_pipes.remove(self._pipe)
            with contextlib.suppress(BrokenPipeError):
                os.write(self._pipe, b"\n")
            os.close(self._pipe)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self.release()


def _kill_marked(name: str) -> None:
    killed = {os.getpid()}
    # A process may fork while the others are being killed, so look until nothing is new.
    while found := [p for pid in psutil.pids() if pid not in killed for p in _family(pid, name)]:
        for process in found:
            killed.add(process.pid)
            with contextlib.suppress(psutil.Error):
                process.kill()


def _family(pid: int, name: str) -> list[psutil.Process]:
    """A marked process with its descendants, which may have cleared their environment."""
    try:
        process = psutil.Process(pid)
        return [process, *process.children(recursive=True)] if name in process.environ() else []
    except (psutil.Error, OSError):
        return []


def _close_inherited_pipes() -> None:
    # A forked child that kept the pipe open would hide its parent's death from the guardian.
    while _guardian_pipes:
        os.close(_guardian_pipes.pop())


os.register_at_fork(after_in_child=_close_inherited_pipes)

if __name__ == "__main__":
    _kill_marked(sys.argv[1])
