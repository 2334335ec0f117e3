"""The driver's care of a run's own workers: how they find it, their jobs, and their overview."""

import contextlib
import math
import queue
import shlex
import time
from collections.abc import Callable
from pathlib import Path

from rdim_dist.cluster import contact, overview, resources
from rdim_dist.cluster.cluster import Connection
from rdim_dist.cluster.roster import BEAT_SECONDS, Dismissal, Member, Roster
from rdim_dist.config.execution import ExecutionSection
from rdim_dist.config.schema import EvaluationSection
from rdim_dist.errors import InputError, RunError
from rdim_dist.scheduler import slurm
from rdim_dist.scheduler.allocation import Allocation
from rdim_dist.scheduler.job_script import JOBS_FOLDER, JobScript, job_name
from rdim_dist.scheduler.jobs import JobKeeper
from rdim_dist.store.files import write_text


class Fleet:
    """Make it before Ray starts, `open` it once Ray is up, and `tend` it every second or so."""

    def __init__(
        self,
        folder: Path,
        execution: ExecutionSection,
        evaluation: EvaluationSection,
        notice: Callable[[str], None],
    ) -> None:
        self.jobs = 0
        """How many jobs to keep. Surplus ones are cancelled if queued, and drained if running."""
        self.workers = execution.workers
        """The cap on evaluations at once. No job is submitted that it would leave idle."""
        self._folder = folder
        self._evaluation = evaluation
        self._notice = notice
        self._notices = queue.SimpleQueue[str]()
        self._keeper: JobKeeper | None = None
        self._allocation: Allocation | None = None
        self._slots_per_job = self._promised_slots = 0
        self._joined_jobs: set[str] = set()
        self._has_had_worker = False
        self._tended = -math.inf
        self._overview = ""
        self._ends: dict[str, int | None] = {}
        self._is_open = False
        if custom := evaluation.resources.keys() - {"memory"}:
            raise InputError(
                f"evaluation.resources: workers offer no {min(custom)}, only cores, GPUs and "
                "memory. To share licences, cap the evaluations at once with execution.workers."
            )
        # SLURM's commands keep the environment of this moment, which lacks the run's token.
        if section := execution.worker_jobs:
            script = JobScript(folder, section, evaluation)
            slurm.require("sbatch", "squeue", "scancel")
            self._keeper = JobKeeper(folder, script, self._notices.put)
            self.jobs, self._slots_per_job = section.jobs, self._fitting(script.cpus, script.gpus)
            self._promised_slots = self.jobs * self._slots_per_job
        elif execution.slurm:
            self._allocation = allocation = Allocation()
            slurm.require(*["srun"] * bool(allocation.nodes))
            self._promised_slots = allocation.nodes * self._fitting(allocation.cpus, None)

    def expected_workers(self, connection: Connection) -> int:
        """How many evaluations will fit at once when all that was asked for has joined."""
        fitting = connection.workers + self._promised_slots
        return min(fitting, self.workers or fitting)

    def open(self, connection: Connection) -> str:
        """Let workers in. Returns a line that tells the user where they come from."""
        assert connection.contact is not None
        self._vitals, self._roster, self._is_open = connection.vitals, Roster(), True
        self._write_overview([])  # After a kill, it tells a resume that there may be jobs.
        connection.contact.write(self._folder)
        source = f"Add one with: rdim-dist worker {shlex.quote(str(self._folder))}"
        if self._allocation is not None:
            self._allocation.start_workers(self._folder)
            source = f"Starting one on each of the job's other nodes: {self._allocation.nodes}."
        elif self._keeper is not None:
            source = (
                f"`rdim-dist status` shows their jobs, which are named {job_name(self._folder)} "
                f"and log in {self._folder / JOBS_FOLDER}"
            )
        return f"listening for workers at {connection.contact.address}. {source}"

    def tend(self, tasks_left: float) -> None:
        """Follow the nodes and the jobs. Raises `RunError` if no worker will come."""
        if time.monotonic() - self._tended < BEAT_SECONDS:
            return
        self._vitals.check()
        for member in self._roster.refresh():
            # A node that came and went unseen has no resources left to judge by.
            if not member.is_head and (self._slots(member) or not member.is_alive):
                self._has_had_worker = True
                self._joined_jobs.add(member.job or "")
        self._tended = time.monotonic()
        members = []
        for member in self._roster.members.values():
            if self._slots(member):
                members.append(member)
            elif not member.is_head:
                reason = resources.too_small(member.resources, self._evaluation)
                self._roster.dismiss(member, Dismissal(reason, is_error=True))
        if self._keeper is not None:
            self._keep_jobs(self._keeper, members, tasks_left)
        if self._allocation is not None and (failure := self._allocation.failure()):
            if not (self._has_had_worker and members):
                raise RunError(failure)
            self._notice(failure)
            self._allocation = None
        self._pass_on_notices()
        self._write_overview(members)

    def close(self) -> None:
        """Send the workers away, and cancel the jobs."""
        with contextlib.suppress(OSError):
            (self._folder / contact.FILE_NAME).unlink()
        if self._is_open and self._vitals.is_well():
            self._roster.dismiss_all()
        for source in (self._keeper, self._allocation):
            if source is not None:
                source.close()
        with contextlib.suppress(OSError):
            (self._folder / overview.FILE_NAME).unlink()
        self._pass_on_notices()

    def _keep_jobs(self, keeper: JobKeeper, members: list[Member], tasks_left: float) -> None:
        if keeper.error is not None:
            raise keeper.error
        own = {job.id for job in keeper.jobs}
        serving = [member for member in members if member.job in own]
        working = sorted((m for m in serving if not m.is_draining), key=lambda m: m.deadline)
        for member in working[: max(0, len(working) - self.jobs)]:
            self._roster.drain(member)
        elsewhere = sum(self._slots(member) for member in members if member not in serving)
        usable = min(tasks_left, self.workers or math.inf) - elsewhere
        wanted = math.ceil(max(0, min(self.jobs, usable / self._slots_per_job)))
        keeper.update(
            wanted,
            serving=[str(member.job) for member in serving],
            draining=[str(member.job) for member in serving if member.is_draining],
            joined=self._joined_jobs,
        )

    def _write_overview(self, members: list[Member]) -> None:
        self._ends = {m.id: self._ends.get(m.id) or _time_of_day(m.deadline) for m in members}
        nodes = [
            {
                "name": f"{member.host}-{member.id[:8]}",
                "cpus": member.resources.get("CPU", 0),
                "gpus": member.resources.get("GPU", 0),
                "slots": self._slots(member),
                "job": member.job,
                "ends": self._ends[member.id],
                "is_draining": member.is_draining,
            }
            for member in members
        ]
        jobs, refusal = (self._keeper.jobs, self._keeper.refusal) if self._keeper else (None, "")
        text = overview.text(nodes, jobs, refusal)
        if text != self._overview:
            write_text(self._folder / overview.FILE_NAME, text)
            self._overview = text

    def _pass_on_notices(self) -> None:
        while not self._notices.empty():
            self._notice(self._notices.get())

    def _slots(self, member: Member) -> int:
        return resources.slots_in(member.resources, self._evaluation)

    def _fitting(self, cpus: int, gpus: int | None) -> int:
        """The slots of a node to come. What is not known of it is taken not to limit them."""
        plenty = 1e18
        offer = {"CPU": cpus, "GPU": plenty if gpus is None else gpus, "memory": plenty}
        return max(1, resources.slots_in(offer, self._evaluation))


def _time_of_day(deadline: float) -> int | None:
    return round(time.time() + deadline - time.monotonic()) if math.isfinite(deadline) else None
