"""Keeps a number of worker jobs queued or running, from a thread of the driver."""

import contextlib
import shlex
import threading
import time
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

from rdim_dist.errors import RdimError, RunError
from rdim_dist.scheduler.job_script import JobScript, log_file, script_file
from rdim_dist.scheduler.slurm import Job, Queue, Refusal
from rdim_dist.store.files import explained, write_text

FIRST_POLL_SECONDS = 4.0
LAST_POLL_SECONDS = 30.0
"""Sites forbid frequent calls of squeue. After a change, the pause doubles up to this."""
LINGER_SECONDS = 60.0
"""A job that still runs this long after its node has left is cancelled."""
_MAX_FRUITLESS_ROUNDS = 3
_LOG_LINES = 15


class JobKeeper:
    """The driver tells it what is wanted and which jobs have a node. It never waits for SLURM."""

    def __init__(self, folder: Path, script: JobScript, notice: Callable[[str], None]) -> None:
        self.jobs: list[Job] = []
        self.refusal = ""
        """Why sbatch takes no further job for now."""
        self.error: RdimError | None = None
        """Set when the run cannot get workers."""
        self._folder = folder
        self._script = script
        self._notice = notice
        self._queue = Queue(folder)
        self._wanted = 0
        self._serving: frozenset[str] = frozenset()
        self._draining: frozenset[str] = frozenset()
        self._left_at: dict[str, float] = {}
        self._joined: frozenset[str] = frozenset()
        self._awaited: set[str] = set()
        """The jobs that were seen in the queue, and have not joined since."""
        self._fruitless_rounds = 0
        self._has_listed = False
        self._pause = FIRST_POLL_SECONDS
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True)

    def update(
        self,
        wanted: int,
        serving: Collection[str],
        draining: Collection[str],
        joined: Collection[str],
    ) -> None:
        """`serving` jobs have a live node, and `joined` ones have had one at some time.

        Once a job has been among the `draining`, it no longer counts towards `wanted`.
        """
        if wanted != self._wanted or self._serving - set(serving):
            self._pause = FIRST_POLL_SECONDS
        self._joined, self._draining = frozenset(joined), self._draining.union(draining)
        self._wanted, self._serving = wanted, frozenset(serving)
        if self._thread.ident is None:
            self._thread.start()

    def close(self) -> None:
        """Cancel every job of the run."""
        self._closed.set()
        if self._thread.ident is not None:
            self._thread.join()  # It may be in the middle of an sbatch.
            cancel_all(self._queue, self._notice)

    def _keep(self) -> None:
        try:
            self._write_script()
            while not self._closed.is_set():
                self._poll()
                polled = time.monotonic()
                while time.monotonic() < polled + self._pause and not self._closed.wait(0.1):
                    pass
                self._pause = min(2 * self._pause, LAST_POLL_SECONDS)
        except RdimError as error:
            self.error = error
        except Exception as error:
            self.error = RunError(f"the run's jobs cannot be kept: {error!r}")

    def _write_script(self) -> None:
        file, text = script_file(self._folder), self._script.text()
        with explained(file):
            file.parent.mkdir(exist_ok=True)
            if file.exists() and file.read_text("utf-8", "replace") != text:
                # Jobs that a killed run left in the queue are adopted only if they are the same.
                cancel_all(self._queue, self._notice)
        write_text(file, text)

    def _poll(self) -> None:
        try:
            listed = self._queue.jobs()
        except Refusal as refusal:
            if not (self._has_listed or refusal.may_pass):
                raise RunError(f"SLURM does not list jobs:\n{refusal}") from None
            self._notice(f"squeue failed, and is tried again: {refusal}")
            return
        self._has_listed, self.jobs = True, listed
        self._count_early_deaths({job.id: job for job in listed})
        self._cancel_lingering()
        counted = [job for job in self.jobs if job.is_queued or job.id not in self._draining]
        surplus = len(counted) - self._wanted
        # The newest have waited least.
        queued = sorted((job.id for job in counted if job.is_queued), key=int, reverse=True)
        self._cancel(queued[: max(0, surplus)], only_if_queued=True)
        self._submit(-surplus)

    def _submit(self, count: int) -> None:
        try:
            for _ in range(count):
                if self._closed.is_set():
                    return
                id_ = self._queue.submit(self._script.arguments)
                self.jobs = [*self.jobs, Job(id_, "PENDING")]
                self._awaited.add(id_)
                # While other jobs serve, those that keep dying are retried at the slow pace.
                if self._fruitless_rounds < _MAX_FRUITLESS_ROUNDS:
                    self._pause = FIRST_POLL_SECONDS
        except Refusal as refusal:
            # After a time-out the job may be queued all the same. The next poll will show it.
            if not (refusal.may_pass or self.jobs):
                raise RunError(f"sbatch refused the worker job:\n{refusal}") from None
            self.refusal = " ".join(str(refusal).split())
            self._notice(f"sbatch takes no further job now, and is tried again: {self.refusal}")
        else:
            self.refusal = ""

    def _cancel(self, ids: list[str], only_if_queued: bool) -> None:
        if ids:
            self._awaited -= set(ids)
            with contextlib.suppress(Refusal):  # What is still listed is cancelled next time.
                self._queue.cancel(ids, only_if_queued)
                self.jobs = [job for job in self.jobs if job.id not in ids]

    def _cancel_lingering(self) -> None:
        now, gone = time.monotonic(), self._joined - self._serving
        self._left_at = {
            job.id: self._left_at.get(job.id, now)
            for job in self.jobs
            if job.id in gone and job.state == "RUNNING" and job.id not in self._awaited
        }
        overdue = [id_ for id_, left in self._left_at.items() if now - left > LINGER_SECONDS]
        self._cancel(overdue, only_if_queued=False)

    def _count_early_deaths(self, listed: Mapping[str, Job]) -> None:
        if arrived := {
            id_
            for id_ in self._awaited
            if id_ in self._serving or (id_ in self._joined and id_ not in listed)
        }:
            self._awaited -= arrived
            self._fruitless_rounds = 0
        dead = self._awaited - listed.keys()
        self._awaited = (self._awaited - dead) | {i for i, job in listed.items() if job.is_queued}
        if not dead:
            return
        self._fruitless_rounds += 1
        if self._fruitless_rounds >= _MAX_FRUITLESS_ROUNDS:
            last = log_tail(log_file(self._folder, max(dead, key=int)))
            message = f"worker jobs keep ending before they join the run. {last}"
            if not self._serving:
                raise RunError(message)
            if self._fruitless_rounds == _MAX_FRUITLESS_ROUNDS:
                self._notice(message)


def log_tail(file: Path) -> str:
    try:
        with file.open("rb") as opened:
            opened.seek(max(0, file.stat().st_size - 4000))
            lines = opened.read().decode(errors="replace").strip().splitlines()[-_LOG_LINES:]
    except OSError:
        return (
            f"There is no log {file}: the job was cancelled in the queue, or its node cannot write "
            "there. The run folder must be on a file system that the nodes share."
        )
    if not lines:
        return f"{file} is empty: a command under execution.slurm.setup may have failed silently."
    return "\n".join([f"{file} ends with:", *lines])


def cancel_all(queue: Queue, notice: Callable[[str], None]) -> None:
    try:
        queue.cancel_all()
    except Refusal as refusal:
        command = shlex.join(queue.cancel_all_command())
        notice(f"the run's jobs could not be cancelled ({refusal}). Cancel them with: {command}")
