"""Runs that take workers, and real workers for them, all on loopback."""

import contextlib
import json
import subprocess
import sys
import tempfile
from importlib import metadata

import psutil
import pytest

import rdim_dist
from tests.running import project

HAS_TOKENS = tuple(map(int, metadata.version("ray").split(".")[:2])) >= (2, 52)
with_tokens = pytest.mark.skipif(
    not HAS_TOKENS, reason="this Ray has no tokens, so listen is refused"
)

# The command, with shorter pauses between its calls of squeue, and before it misses a node.
_IMPATIENT = """
import os
from rdim_dist.scheduler import jobs
jobs.FIRST_POLL_SECONDS, jobs.LAST_POLL_SECONDS = 0.5, 2
os.environ.update(RAY_health_check_period_ms="300", RAY_health_check_initial_delay_ms="0")
{}
from rdim_dist.cli import main
main()
"""


def listening(folder, body="", evaluations=10**6, evaluation=None, **execution):
    """A config for a run that evaluates nothing itself, and retries nothing."""
    return project(
        folder,
        body,
        evaluations,
        algorithm="random",
        evaluation={"retries": 0} | (evaluation or {}),
        execution={"listen": "127.0.0.1", "local_cpus": 0, "mode": "async"} | execution,
    )


class Command(subprocess.Popen):
    """The rdim-dist command, after the lines of Python in `prelude`. Ends with its `with` block."""

    def __init__(self, *arguments, prelude="", **options):
        self._output = tempfile.TemporaryFile("a+")  # noqa: SIM115
        words = [sys.executable, "-c", _IMPATIENT.format(prelude), *map(str, arguments)]
        super().__init__(words, stdout=self._output, stderr=self._output, **options)

    def said(self):
        self._output.seek(0)
        return self._output.read()

    def communicate(self):
        return self.wait(200), self.said()

    def signal_all(self, number):
        """As a scheduler does it, and in the worst order: the evaluations first."""
        own = psutil.Process(self.pid)
        for process in [*reversed(own.children(recursive=True)), own]:
            with contextlib.suppress(psutil.Error):
                process.send_signal(number)

    def __exit__(self, *_):
        self.terminate()
        try:
            self.wait(30)
        finally:
            self.kill()
            self._output.close()


def nodes(folder):
    file = folder / "workers.json"
    return json.loads(file.read_text())["nodes"] if file.exists() else []


def history(folder):
    return rdim_dist.load(folder).history
