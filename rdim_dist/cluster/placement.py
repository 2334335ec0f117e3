"""Chooses the node for each task, where workers come and go, and says why a task was lost.

Ray's own scheduler knows nothing of time limits, and does not tell where a task runs.
"""

import math
import time
from collections import Counter, deque
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from rdim_dist.cluster import resources
from rdim_dist.cluster.roster import BEAT_SECONDS, Dismissal, Member, Roster
from rdim_dist.config.schema import EvaluationSection

Failure = TypeVar("Failure")

NOTICES_PER_LOSS = 4
"""A task is hardly ever the cause of a preemption, so only one in this many counts against it."""
_SUSPECT_AFTER_LOSSES = 2
_SILENT_SECONDS = 5.0
_GIVEN_UP_SECONDS = 120.0
_SPARE_SECONDS = 2.0


@dataclass(eq=False)
class Seat:
    """A task's place on a node."""

    member: Member
    key: Hashable
    is_suspect: bool
    taken: float = field(default_factory=time.monotonic)

    def strategy(self) -> Any:
        return NodeAffinitySchedulingStrategy(self.member.id, soft=False)


class Loss(NamedTuple):
    counts: bool
    """Whether the task may have caused it, and would then do so again."""
    cause: str


@dataclass(eq=False)
class _Doubt(Generic[Failure]):
    seat: Seat
    failure: Failure
    closes_node: bool
    beats_needed: float = math.inf


class Placement(Generic[Failure]):
    def __init__(self, evaluation: EvaluationSection) -> None:
        self._evaluation = evaluation
        self._roster = Roster()
        self._slots: dict[Member, int] = {}
        self._seats: dict[Member, set[Seat]] = {}
        self._used: set[Member] = set()
        self._dismissed: set[Member] = set()
        self._doubts: list[_Doubt[Failure]] = []
        self._notices = Counter[Hashable]()
        self._durations = deque[float](maxlen=100)
        self._likely_seconds = 0.0
        self._refreshed = -math.inf

    def refresh(self) -> None:
        """Look at the nodes if that is due, and dismiss those that have no more to do."""
        if time.monotonic() - self._refreshed < BEAT_SECONDS:
            return
        for member in self._roster.refresh():
            self._slots[member] = resources.slots_in(member.resources, self._evaluation)
            self._seats[member] = set()
        self._refreshed = time.monotonic()
        for doubt in self._doubts:
            # The next heartbeat may have been on its way when the task failed.
            doubt.beats_needed = min(doubt.beats_needed, doubt.seat.member.beats + 2)
        if self._durations:
            self._likely_seconds = 1.1 * sorted(self._durations)[len(self._durations) * 9 // 10]
        in_doubt = {doubt.seat.member for doubt in self._doubts}
        for member in list(self._seats):
            if not member.is_alive:
                del self._slots[member], self._seats[member]
                self._used.discard(member)
                self._dismissed.discard(member)
            elif not (member.is_head or self._seats[member] or member in in_doubt):
                self._dismiss_if_done(member)

    def capacity(self) -> int:
        """Count the slots of the nodes that take work, and the tasks that the others finish."""
        return sum(
            self._slots[member] if self._takes_work(member) else len(seats)
            for member, seats in self._seats.items()
        )

    def free(self) -> int:
        return sum(self._slots[member] - len(self._seats[member]) for member in self._open())

    def take(self, key: Hashable, lost_nodes: int) -> Seat | None:
        """Find a seat, on the node with most time left. `key` stays the same for a retry."""
        is_suspect = lost_nodes >= _SUSPECT_AFTER_LOSSES
        # A task that brings down its node must not take the same neighbours with it every time.
        choices = [
            member
            for member in self._open()
            if not (is_suspect and any(seat.is_suspect for seat in self._seats[member]))
        ]
        if not choices:
            return None
        member = max(choices, key=lambda m: (m.deadline, self._slots[m] - len(self._seats[m])))
        seat = Seat(member, key, is_suspect)
        self._seats[member].add(seat)
        return seat

    def release(self, seat: Seat, has_finished: bool) -> None:
        self._seats.get(seat.member, set()).discard(seat)
        if has_finished:
            self._durations.append(time.monotonic() - seat.taken)
            self._likely_seconds = self._likely_seconds or self._durations[0]
            if seat.member.is_alive:
                self._used.add(seat.member)

    def doubt(self, seat: Seat, failure: Failure, closes_node: bool) -> None:
        """Hold a failure until its node has died or has shown that it lives on.

        A scheduler signals all of a job's processes at once, so a task often fails before its node
        is known to be lost. With `closes_node`, the node gets no new task meanwhile.
        """
        self._doubts.append(_Doubt(seat, failure, closes_node))

    def verdicts(self) -> list[tuple[Failure, Loss | None]]:
        """Return the held failures that are now understood. Those without a loss are real."""
        verdicts: list[tuple[Failure, Loss | None]] = []
        for doubt in list(self._doubts):
            member = doubt.seat.member
            if member.is_head or member.beats >= doubt.beats_needed:
                verdicts.append((doubt.failure, None))
            elif not member.is_alive or self._refreshed - member.heard > _GIVEN_UP_SECONDS:
                verdicts.append((doubt.failure, self.loss(doubt.seat)))
            else:
                continue
            self._doubts.remove(doubt)
        return verdicts

    def loss(self, seat: Seat) -> Loss:
        """Judge the loss of a seat's node."""
        member, lost = seat.member, "its node was lost, again and again"
        if not member.gave_notice:
            return Loss(True, lost)
        is_time_limit = member.deadline - member.heard < _SILENT_SECONDS
        if is_time_limit and seat.taken < (member.joined + member.deadline) / 2:
            return Loss(True, "it outlasts a worker's time limit: raise slurm.time or --time")
        self._notices[seat.key] += 1
        return Loss(self._notices[seat.key] % NOTICES_PER_LOSS == 0, lost)

    def _open(self) -> list[Member]:
        closed = {doubt.seat.member for doubt in self._doubts if doubt.closes_node}
        return [
            member
            for member, seats in self._seats.items()
            if len(seats) < self._slots[member]
            and member not in closed
            and (member.is_head or self._refreshed - member.heard < _SILENT_SECONDS)
            and self._takes_work(member)
        ]

    def _takes_work(self, member: Member) -> bool:
        if member.is_draining or member in self._dismissed:
            return False
        needed = self._likely_seconds + _SPARE_SECONDS
        if member not in self._used:
            # A new node always tries. Otherwise a few slow tasks could send every node away unused.
            needed = min(needed, (member.deadline - member.joined) / 2)
        return member.deadline - time.monotonic() > needed

    def _dismiss_if_done(self, member: Member) -> None:
        if not self._takes_work(member):
            self._dismissed.add(member)
            reason = "the run needs fewer jobs" if member.is_draining else "too little time is left"
            self._roster.dismiss(member, Dismissal(reason))
