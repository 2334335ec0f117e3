"""The other nodes of the SLURM job that the run itself is in."""

import os
import re
import subprocess
from pathlib import Path

from rdim_dist.errors import InputError
from rdim_dist.scheduler import slurm
from rdim_dist.scheduler.job_script import log_file, worker_command
from rdim_dist.scheduler.jobs import log_tail
from rdim_dist.store.files import explained

_LEAVE_SECONDS = 5.0


class Allocation:
    def __init__(self) -> None:
        """Raises `InputError` outside a job."""
        counts = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_JOB_CPUS_PER_NODE", ""))
        if not counts or "SLURM_JOB_ID" not in os.environ:
            raise InputError(
                "execution.slurm: allocation needs a SLURM job around the run. Start it from a "
                "batch script or under salloc, or have it submit jobs with slurm: {jobs: N}."
            )
        cores = [int(each) for each, repeats in counts for _ in range(int(repeats or 1))]
        self._job = os.environ["SLURM_JOB_ID"]
        # The shell of salloc may be on a login node, which is no part of the job.
        self._own_node = os.environ.get("SLURMD_NODENAME")
        self.local_cpus = 0
        if self._own_node:
            here = os.environ.get("SLURM_CPUS_ON_NODE", "")
            self.local_cpus = int(here) if here.isdigit() else cores[0]
            cores.remove(self.local_cpus if self.local_cpus in cores else cores[0])
        self.nodes = len(cores)
        self.cpus = min(cores, default=0)
        """The cores of each worker. The tasks of one srun are all of one size."""
        self._environment = slurm.without_ray(os.environ)
        self._srun: subprocess.Popen[bytes] | None = None

    def start_workers(self, folder: Path) -> None:
        if not self.nodes:
            return
        command = [
            "srun",
            f"--nodes={self.nodes}",
            f"--ntasks={self.nodes}",
            "--ntasks-per-node=1",
            f"--cpus-per-task={self.cpus}",
            *[f"--exclude={self._own_node}"] * bool(self._own_node),
            "--mpi=none",
            # One worker that fails or leaves must not end the others.
            "--kill-on-bad-exit=0",
            "--wait=0",
            "--no-kill",
            *worker_command(folder.resolve()),
            f"--cpus={self.cpus}",
        ]
        self._log = log_file(folder, self._job)
        with explained(self._log):
            self._log.parent.mkdir(exist_ok=True)
            with self._log.open("ab") as log:
                self._srun = subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    env=self._environment,
                    start_new_session=True,
                )

    def failure(self) -> str | None:
        """Say why srun has ended, if it has failed."""
        if self._srun is None or not (status := self._srun.poll()):
            return None
        return f"srun has ended with status {status}. {log_tail(self._log)}"

    def close(self) -> None:
        """Give the workers, which have been told that the run is over, a moment to leave."""
        if self._srun is not None:
            try:
                self._srun.wait(_LEAVE_SECONDS)
            except subprocess.TimeoutExpired:
                self._srun.terminate()
