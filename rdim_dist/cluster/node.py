"""`rdim-dist worker`: this machine as a Ray node of a run, for as long as the run wants it."""

import contextlib
import itertools
import math
import os
import signal
import socket
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import psutil

from rdim_dist.cluster import ray_private, roster, surroundings
from rdim_dist.cluster.contact import FILE_NAME, Contact, own_versions
from rdim_dist.errors import RunError
from rdim_dist.objectives.process_tree import ProcessTree
from rdim_dist.scheduler import slurm

ENDED_RUN_SECONDS = 50.0
"""How long to wait for a run that has been live before. NFS may hide a new file nearly so long."""
UNREACHABLE_SECONDS = 30.0
_CONNECT_SECONDS = 5.0
_OBJECT_STORE_BYTES = 1_000_000_000
"""Ray would take a third of the machine's memory. This store holds little but the shipped code."""


class Worker:
    def __init__(
        self,
        run: Path,
        cpus: int | None,
        gpus: int | None,
        seconds: float | None,
        say: Callable[[str], None],
    ) -> None:
        self.signal_number: int | None = None
        is_file = run.is_file() or (run.suffix == ".json" and not run.is_dir())
        self._file = run if is_file else run / FILE_NAME
        self._cpus = cpus or surroundings.usable_cores()
        self._gpus = gpus
        self._say = say
        self._job = os.environ.get("SLURM_JOB_ID")
        age = max(0.0, time.time() - psutil.Process().create_time())
        seconds = min((seconds or math.inf) - age, slurm.seconds_left())
        self._deadline = time.monotonic() + seconds

    def serve(self) -> str:
        """Wait for the run and work for it. Returns why it left, or raises `RunError`."""
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
                signal.signal(number, self._note_signal)
        found = self._wait_for_run()
        if isinstance(found, str):
            return found
        contact, own_address = found
        keeps_logs = False
        with (
            surroundings.ray_folder(lambda: keeps_logs) as folder,
            ray_private.joinable(contact.token),
            ProcessTree() as processes,
        ):
            try:
                with surroundings.node_environment(processes), surroundings.mpi_on_one_node():
                    node = ray_private.JoinedNode(
                        contact.address, own_address, folder, self._offer()
                    )
            except Exception as error:
                if reason := self._own_reason_to_leave() or _head_gone(contact):
                    return reason
                keeps_logs = not _is_about_token(error)
                raise RunError(self._why_not_joined(contact, error, folder)) from None
            try:
                self._say(f"joined the run at {contact.address}, with {self._cpus} CPU")
                if reason := self._work(node, contact):
                    return reason
            finally:
                if not _head_gone(contact):
                    node.sign_off()
            keeps_logs = True
            raise RunError(
                "this machine's Ray node has stopped. It was killed, or the run's machine cannot "
                f"connect to {own_address}, as behind a firewall. Ray's logs are in {folder}."
            )

    def _wait_for_run(self) -> tuple[Contact, str] | str:
        """Return the contact and this machine's address towards the run, or why to give up."""
        began, unreachable_since, has_said = time.monotonic(), math.inf, False
        while not (reason := self._own_reason_to_leave()):
            now, folder = time.monotonic(), self._file.parent
            if contact := Contact.read(self._file):
                _refuse_other_versions(contact)
                try:
                    with socket.create_connection(contact.host_and_port, _CONNECT_SECONDS) as link:
                        return contact, link.getsockname()[0]
                except OSError as error:
                    # A resume would replace the file that a killed run has left.
                    unreachable_since = min(unreachable_since, now)
                    if time.monotonic() - unreachable_since > UNREACHABLE_SECONDS:
                        raise RunError(_unreachable(contact, error)) from None
            elif not any((folder / name).exists() for name in ("run.db", "study.db")):
                began = now
            elif now - began > ENDED_RUN_SECONDS:
                return f"{folder} is not running, or takes no workers, which needs execution.listen"
            if not has_said:
                has_said = True
                self._say(f"waiting for the run: {contact.address if contact else self._file}")
            time.sleep(roster.BEAT_SECONDS)
        return reason

    def _work(self, node: ray_private.JoinedNode, contact: Contact) -> str | None:
        """Return why to leave, or None if the node has stopped for no known reason."""
        heard = time.monotonic()
        for count in itertools.count(1):
            if reason := self._own_reason_to_leave():
                return reason
            if not node.is_alive():
                break
            beat = roster.Beat(count, self._deadline - time.monotonic(), self._job)
            try:
                dismissal = roster.report(node.store, node.id, beat)
            except ConnectionError:
                if reason := _head_gone(contact):
                    return reason
                if time.monotonic() - heard > UNREACHABLE_SECONDS:
                    return f"the run has not answered for {UNREACHABLE_SECONDS:g} s"
            else:
                heard = time.monotonic()
                if dismissal is not None and dismissal.is_error:
                    raise RunError(dismissal.reason)
                if dismissal is not None:
                    return dismissal.reason
            time.sleep(roster.BEAT_SECONDS)
        # A scheduler's signal may have reached the node first.
        time.sleep(roster.BEAT_SECONDS)
        return self._own_reason_to_leave() or _head_gone(contact)

    def _offer(self) -> dict[str, Any]:
        """Ray would count the whole machine's cores and memory, and not the job's."""
        memory = slurm.granted_memory(self._cpus)
        share = (memory or psutil.virtual_memory().total) // 4
        return {
            "num_cpus": self._cpus,
            "num_gpus": self._gpus,
            "memory": memory,
            "object_store_memory": max(100_000_000, min(_OBJECT_STORE_BYTES, share)),
        }

    def _own_reason_to_leave(self) -> str | None:
        if self.signal_number is not None:
            return f"got {signal.Signals(self.signal_number).name}"
        return "the time is up" if time.monotonic() >= self._deadline else None

    def _note_signal(self, number: int, _: object) -> None:
        self.signal_number = number
        # Ray may be slow to start or give up. A second Ctrl-C ends this process, and Ray with it.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    def _why_not_joined(self, contact: Contact, error: Exception, logs: Path) -> str:
        if _is_about_token(error):
            return (
                f"the run at {contact.address} does not accept the token in {self._file}. Each "
                f"start or resume makes a new one: copy {FILE_NAME} from the run folder again."
            )
        text = " ".join(str(error).split()).rstrip(".")
        return f"cannot join the run at {contact.address}: {text}. Ray's logs are in {logs}."


def _refuse_other_versions(contact: Contact) -> None:
    differences = [
        f"{name} {own} here, but {contact.versions[name]} in the run"
        for name, own in own_versions().items()
        if contact.versions.get(name, own) != own
    ]
    if differences:
        raise RunError(f"cannot join: {'; '.join(differences)}. Install the run's version here.")


def _unreachable(contact: Contact, error: OSError) -> str:
    return (
        f"cannot reach the run at {contact.address}: {error.strerror or error}. If it was killed, "
        "resume it. If it is live, a firewall is in the way, or execution.listen must name another "
        "interface of its machine."
    )


def _head_gone(contact: Contact) -> str | None:
    """A refused connection shows at once that the head has ended. Silence may pass."""
    with contextlib.suppress(OSError):
        try:
            socket.create_connection(contact.host_and_port, _CONNECT_SECONDS).close()
        except ConnectionRefusedError:
            return "the run has ended"
    return None


def _is_about_token(error: Exception) -> bool:
    return "authenticat" in f"{type(error).__name__} {error}".lower()
