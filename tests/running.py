"""Runs of the real command, and objectives that leave a trace of their calls."""

import subprocess
import sys
import textwrap
import time
from pathlib import Path

import psutil

import rdim_dist
from rdim_dist.config import yaml_text

COMMAND = [sys.executable, "-m", "rdim_dist"]

_OBJECTIVE = """\
import ctypes, os, signal, subprocess, sys, time
from pathlib import Path
import numpy as np

HERE = Path({folder!r})

def call_count():
    return len((HERE / "calls").read_text().splitlines())

def first_time(x):
    mark = HERE / f"seen-{{hash(tuple(x))}}"
    return not mark.exists() and not mark.touch()

def loss(x):
    with open(HERE / "calls", "a") as file:
        file.write(f"{{os.getpid()}} {{x.tobytes().hex()}}\\n")
{body}
    return float(((x - 0.3) ** 2).sum())
"""


def project(folder, body="", evaluations=60, **sections):
    """A config and an objective that runs `body`, then returns a shifted sphere."""
    folder.mkdir(parents=True, exist_ok=True)
    body = textwrap.indent(textwrap.dedent(body), "    ")
    (folder / "model.py").write_text(_OBJECTIVE.format(folder=str(folder), body=body))
    config = {
        "objective": {"python": "model.py:loss"},
        "space": {"dim": 3, "bounds": [-1, 1]},
        "algorithm": {"name": "rdim-pso", "swarm_size": 10},
        "stop": {"evaluations": evaluations},
        "seed": 1,
        "output": "out",
    }
    (folder / "config.yaml").write_text(yaml_text.dump(config | sections))
    return folder / "config.yaml"


def calls(folder):
    """The points that the objective was called with, as hexadecimal text."""
    file = Path(folder) / "calls"
    return [line.split()[1] for line in file.read_text().splitlines()] if file.exists() else []


def trace(folder):
    """A history without its times and places, with NaN made comparable."""
    history = rdim_dist.load(folder).history
    varying = ("started", "finished", "node", "worker", "attempts")
    return {
        name: list(map(repr, column)) for name, column in history.items() if name not in varying
    }


def unbroken(folder, evaluations=60, **sections):
    """The trace of the plain sphere, run inline."""
    config = project(folder / "unbroken", "", evaluations, **sections)
    return trace(rdim_dist.run(config, settings={"execution.backend": "inline"}).output)


def stored(folder):
    return rdim_dist.load(folder).nfev if (folder / "run.db").exists() else 0


def cli(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, **options)


def launch(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True, **options)


def wait_for(condition, process=None, seconds=120, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
    return found


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def descendants_named(title, root=None):
    """Ray's processes below `root`, or below this one, whose title starts so."""
    found = []
    for process in psutil.Process(root).children(recursive=True):
        try:
            if " ".join(process.cmdline()).startswith(title):
                found.append(process)
        except psutil.Error:
            pass
    return found
