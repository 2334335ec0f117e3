"""The rdim-dist command, which on SIGUSR1 drops its own connections to the swarm actor.

It adds the number of them, as a line, to the file that RDIM_DROPS names.
"""

import contextlib
import os
import signal
import socket
import sys
from pathlib import Path

import psutil

COMMAND = [sys.executable, str(Path(__file__).resolve())]


def drop_links(actors):
    """Cut this process's connections to those processes. Returns how many there were."""
    ports = set()
    for actor in actors:
        with contextlib.suppress(psutil.Error):
            ports |= {link.laddr.port for link in actor.net_connections() if not link.raddr}
    dropped = 0
    for link in psutil.Process().net_connections():
        if link.raddr and link.raddr.port in ports:
            with contextlib.suppress(OSError), socket.socket(fileno=os.dup(link.fd)) as end:
                end.shutdown(socket.SHUT_RDWR)
                dropped += 1
    return dropped


def _on_signal(*_):
    # The test or benchmark that started this process also started the cluster.
    actors = []
    for process in psutil.Process().parent().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if " ".join(process.cmdline()).startswith("ray::SwarmActor"):
                actors.append(process)
    with Path(os.environ["RDIM_DROPS"]).open("a") as file:
        file.write(f"{drop_links(actors)}\n")


if __name__ == "__main__":
    signal.signal(signal.SIGUSR1, _on_signal)
    from rdim_dist.cli import main

    main()
