"""What a run and its workers tell each other, through the key-value store of the Ray head.

A worker writes a heartbeat. The run may ask it to drain, which is to take no new work, or to leave.
"""

import contextlib
import json
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import ray

from rdim_dist.cluster import ray_private

BEAT_SECONDS = 0.5
_RUN_OVER = "over"
_HEAD_RESOURCE = "node:__internal_head__"
_ANNOUNCED_DEATHS = (1, 3, 4)
"""Ray's codes for a node that was ended by SIGTERM or drained, and did not just vanish."""


class Beat(NamedTuple):
    number: int
    seconds_left: float
    """Not a time of day, since the clocks of two machines may differ."""
    job: str | None


class Dismissal(NamedTuple):
    reason: str
    is_error: bool = False


@dataclass(eq=False)
class Member:
    """A node of the run: the head, or a worker whose heartbeat has been seen."""

    id: str
    host: str
    resources: Mapping[str, float]
    is_head: bool
    job: str | None = None
    beats: int = 0
    joined: float = field(default_factory=time.monotonic)
    heard: float = field(default_factory=time.monotonic)
    deadline: float = math.inf
    is_draining: bool = False
    is_alive: bool = True
    gave_notice: bool = False
    """Whether it was shut down, by a signal or its time limit, and did not crash."""


class Roster:
    """The run's side. Each reader, the driver and the actor, has its own."""

    def __init__(self) -> None:
        self.members: dict[str, Member] = {}
        self._dead: set[str] = set()
        self._store = ray_private.KeyValueStore()

    def refresh(self) -> list[Member]:
        """Update the live members. Return those that are new, even if they have already left."""
        nodes = {node["NodeID"]: node for node in ray.nodes() if node["NodeID"] not in self._dead}
        try:
            news = self._store.get([f"{kind}/{id_}" for id_ in nodes for kind in ("beat", "drain")])
        except ConnectionError:
            return []
        now, new = time.monotonic(), []
        for id_, node in nodes.items():
            text, is_head = news.get(f"beat/{id_}"), _HEAD_RESOURCE in node["Resources"]
            if id_ not in self.members and (text or is_head):
                self.members[id_] = Member(
                    id_, node["NodeManagerHostname"], node["Resources"], is_head
                )
                new.append(self.members[id_])
            if member := self.members.get(id_):
                if text and (beat := Beat(*json.loads(text))).number > member.beats:
                    member.beats, member.heard, member.job = beat.number, now, beat.job
                    member.deadline = min(member.deadline, now + beat.seconds_left)
                member.is_draining |= f"drain/{id_}" in news
                member.gave_notice = node["DeathReason"] in _ANNOUNCED_DEATHS
            if not node["Alive"]:
                self._dead.add(id_)
        for id_ in [id_ for id_ in self.members if id_ in self._dead or id_ not in nodes]:
            self.members.pop(id_).is_alive = False
        return new

    def drain(self, member: Member) -> None:
        self._order(f"drain/{member.id}", True)

    def dismiss(self, member: Member, dismissal: Dismissal) -> None:
        self._order(f"leave/{member.id}", dismissal)

    def dismiss_all(self) -> None:
        self._order(_RUN_OVER, Dismissal("the run has ended"))

    def _order(self, key: str, content: object) -> None:
        # Callers repeat an order until it takes effect, and workers leave a head that is gone.
        with contextlib.suppress(ConnectionError):
            self._store.put(key, json.dumps(content))


def report(store: ray_private.KeyValueStore, node: str, beat: Beat) -> Dismissal | None:
    """The worker's side: send a heartbeat, and learn whether to leave."""
    store.put(f"beat/{node}", json.dumps(beat))
    orders = store.get([f"leave/{node}", _RUN_OVER])
    return next((Dismissal(*json.loads(text)) for text in orders.values()), None)
