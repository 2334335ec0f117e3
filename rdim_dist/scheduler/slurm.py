"""SLURM's commands: submit, list and cancel the jobs of one run."""

import contextlib
import math
import os
import re
import shutil
import subprocess
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from rdim_dist.config.slurm import clock_seconds
from rdim_dist.errors import RunError
from rdim_dist.scheduler.job_script import job_name, script_file

_COMMAND_SECONDS = 60.0
_KEPT_VARIABLES = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT")
"""These say how to reach SLURM. The others describe the job that this process may be in."""
_DROPPED_PREFIXES = (
    *("SLURM_", "SLURMD_", "SRUN_", "SQUEUE_", "SCANCEL_"),
    *("SBATCH_ARRAY_INX", "SBATCH_ERROR", "SBATCH_WAIT"),
)
_PASSING = re.compile(
    r"timed out|unable to contact|temporarily|try again|(Max|Grp)Submit", re.IGNORECASE
)
_ENDED_STATES = {
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "COMPLETING", "DEADLINE", "FAILED", "NODE_FAIL"),
    *("OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "SPECIAL_EXIT", "STAGE_OUT", "TIMEOUT"),
}


class Refusal(Exception):
    """A command failed. The message is SLURM's own."""

    @property
    def may_pass(self) -> bool:
        """Whether the cause is a busy controller or the cap on one user's jobs."""
        return bool(_PASSING.search(str(self)))


class Job(NamedTuple):
    id: str
    state: str
    reason: str = ""

    @property
    def is_queued(self) -> bool:
        return self.state == "PENDING" or self.state.startswith("REQUEUE")


def require(*commands: str) -> None:
    for command in commands:
        if shutil.which(command) is None:
            raise RunError(
                f"execution.slurm needs {command}, which is not on the PATH. Start the run on a "
                "login node of the cluster, or add --set execution.slurm=false."
            )


def without_ray(variables: Mapping[str, str]) -> dict[str, str]:
    """SLURM stores a job's environment, so a token of the user's own must not be in it."""
    return {k: v for k, v in variables.items() if not k.startswith(("RAY_AUTH_", "RAY_ADDRESS"))}


class Queue:
    """The jobs that have this run's name and belong to this user. Methods raise `Refusal`."""

    def __init__(self, folder: Path) -> None:
        self._script = script_file(folder.resolve())
        self._own = [f"--name={job_name(folder)}", f"--user={os.getuid()}"]
        self._environment = _command_environment()

    def submit(self, arguments: Sequence[str]) -> str:
        # The script has the arguments too, but there SBATCH_* variables would override them.
        said = _run(["sbatch", "--parsable", *arguments, str(self._script)], self._environment)
        # Some sites print a banner around the id.
        if ids := re.findall(r"^(\d+)(?:;\S+)?$", said, re.MULTILINE):
            return str(ids[-1])
        raise Refusal(f"sbatch printed no job id: {said.strip()!r}")

    def jobs(self) -> list[Job]:
        """List the jobs that have not ended."""
        command = ["squeue", "--noheader", "--all", "--states=all", *self._own, "--format=%i|%T|%r"]
        rows = re.findall(r"^ *(\d+)\|(\w+)\|(.*)$", _run(command, self._environment), re.MULTILINE)
        return [
            Job(id_, state, "" if reason.strip() == "None" else reason.strip())
            for id_, state, reason in rows
            if state not in _ENDED_STATES
        ]

    def cancel(self, ids: Sequence[str], only_if_queued: bool) -> None:
        _run(["scancel", *["--state=PENDING"] * only_if_queued, *ids], self._environment)

    def cancel_all(self) -> None:
        _run(self.cancel_all_command(), self._environment)

    def cancel_all_command(self) -> list[str]:
        return ["scancel", *self._own]


def seconds_left() -> float:
    """The time until the limit of the job that this process is in. Infinite if none is known."""
    if (end := os.environ.get("SLURM_JOB_END_TIME", "")).isdigit() and int(end) > time.time():
        return int(end) - time.time()
    if job := os.environ.get("SLURM_JOB_ID"):  # Older releases do not set that variable.
        with contextlib.suppress(Refusal):
            command = ["squeue", "--noheader", f"--jobs={job}", "--format=%L"]
            left = _run(command, _command_environment(), seconds=10).strip().rpartition("\n")[2]
            # Under an hour, squeue prints only minutes and seconds.
            return clock_seconds(f"0:{left:0>5}" if left.count(":") == 1 else left) or math.inf
    return math.inf


def granted_memory(cpus: int) -> int | None:
    """The bytes that the job which this process is in may use on this node, if it is limited."""
    for name, count in (("SLURM_MEM_PER_NODE", 1), ("SLURM_MEM_PER_CPU", cpus)):
        if (megabytes := os.environ.get(name, "")).isdigit() and int(megabytes):
            return int(megabytes) * count * 2**20
    return None


def _command_environment() -> dict[str, str]:
    return {
        name: value
        for name, value in without_ray(os.environ).items()
        if name in _KEPT_VARIABLES or not name.startswith(_DROPPED_PREFIXES)
    }


def _run(
    command: list[str], environment: Mapping[str, str], seconds: float = _COMMAND_SECONDS
) -> str:
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            env=environment,
            timeout=seconds,
            start_new_session=True,  # Ctrl-C must not end the scancel that it has caused.
        )
    except subprocess.TimeoutExpired:
        raise Refusal(f"{command[0]} timed out after {seconds:g} s") from None
    except OSError as error:
        raise Refusal(f"{command[0]}: {error.strerror}") from None
    if done.returncode:
        said = done.stderr.strip() or done.stdout.strip()
        raise Refusal(said or f"{command[0]} exited with status {done.returncode}")
    return done.stdout
