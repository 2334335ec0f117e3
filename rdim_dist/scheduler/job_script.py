"""The batch script of a worker job, and the arguments with which it is submitted."""

import hashlib
import math
import os
import re
import shlex
import sys
import textwrap
from pathlib import Path

from rdim_dist.config.execution import ExecutionSection
from rdim_dist.config.schema import EvaluationSection
from rdim_dist.config.slurm import SlurmSection
from rdim_dist.errors import InputError

JOBS_FOLDER = "jobs"


def job_name(folder: Path) -> str:
    """The name of all of a run's jobs. A copy of the folder has another."""
    return f"rdim-dist-{hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:12]}"


def script_file(folder: Path) -> Path:
    return folder / JOBS_FOLDER / "worker.sh"


def log_file(folder: Path, job: str) -> Path:
    return folder / JOBS_FOLDER / f"{job}.log"


def worker_command(folder: Path) -> list[str]:
    return [sys.executable, "-P", "-m", "rdim_dist", "worker", str(folder)]


class JobScript:
    def __init__(self, folder: Path, slurm: SlurmSection, evaluation: EvaluationSection) -> None:
        """Raises `InputError` if a job could not hold one evaluation."""
        self._folder = folder.resolve()
        self._slurm = slurm
        self.cpus = slurm.cpus or math.ceil(evaluation.cpus)
        self.gpus = math.ceil(evaluation.gpus) if slurm.gpus is None else slurm.gpus
        for key, own, need in (
            ("cpus", self.cpus, evaluation.cpus),
            ("gpus", self.gpus, evaluation.gpus),
        ):
            if own < need:
                raise InputError(
                    f"execution.slurm.{key}: a job with {own} cannot hold one evaluation, which "
                    f"needs {need:g}. Raise it, or lower evaluation.{key}."
                )
        self._options = slurm.option_words()
        # Where `options` ask for cores or GPUs, the worker takes what the job was given.
        self._asks_cpus = slurm.cpus is not None or self.cpus > 1
        self._asks_gpus = self.gpus > 0 and not any(
            word.startswith(("--gpus", "-G", "gpu:", "--gres=gpu")) for word in self._options
        )
        self.arguments = self._arguments()

    def text(self) -> str:
        directives = []
        for word in self.arguments:
            if word.startswith("-"):
                directives.append("#SBATCH")
            directives[-1] += f" {shlex.quote(word)}"
        command = worker_command(self._folder)
        command += [f"--cpus={self.cpus}"] * self._asks_cpus
        command += [f"--gpus={self.gpus}"] * self._asks_gpus
        if self._slurm.time:
            command.append(f"--time={_clock(self._slurm.time)}")
        setup = map(_or_exit, filter(None, map(str.strip, self._slurm.setup)))
        return "\n".join(["#!/bin/bash", *directives, *setup, f"exec {shlex.join(command)}\n"])

    def _arguments(self) -> list[str]:
        slurm = self._slurm
        chosen = {
            "cpus-per-task": self._asks_cpus and self.cpus,
            "gres": self._asks_gpus and f"gpu:{self.gpus}",
            "mem": slurm.memory,
            "time": slurm.time and _clock(slurm.time),
            "partition": slurm.partition,
            "account": slurm.account,
        }
        return [
            f"--job-name={job_name(self._folder)}",
            _log_option(self._folder),
            "--open-mode=append",
            "--nodes=1",
            "--ntasks=1",
            *(f"--{name}={value}" for name, value in chosen.items() if value),
            *self._options,
        ]


def shown_script(
    folder: Path | str | None, execution: ExecutionSection, evaluation: EvaluationSection
) -> str:
    """The job script for `check`, if there is one: as a comment, so that the output stays YAML."""
    if execution.worker_jobs is None:
        return ""
    text = JobScript(Path(folder or "RUN"), execution.worker_jobs, evaluation).text()
    return "\n# Each worker job runs this script:\n" + textwrap.indent(text, "#   ", lambda _: True)


def _log_option(folder: Path) -> str:
    """The `--output` that has SLURM fill in the job's id, and nothing in the folder's own path."""
    if "\\" in str(folder) or not str(folder).isprintable():
        raise InputError(
            f"SLURM cannot write logs in {str(folder)!r}, whose path has a backslash or a control "
            "character. Choose another output folder."
        )
    return f"--output={log_file(Path(str(folder).replace('%', '%%')), '%j')}"


def _or_exit(command: str) -> str:
    # Not `set -e`, under which the scripts that set up many simulators end halfway.
    if re.search(r"[#\n]|[&;]$", command):
        return f"{{ :; {command}\n}} || exit"
    return f"{command} || exit"


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(math.ceil(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
