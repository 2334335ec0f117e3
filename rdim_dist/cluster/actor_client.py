"""The driver's calls to the swarm actor, with Ray's errors turned into ours."""

import contextlib
import pickle
import secrets
from collections.abc import Iterator
from typing import Any

import ray
from ray import exceptions
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from rdim_dist.cluster import bootstrap, shipping
from rdim_dist.cluster.actor import Assignment, Delivery
from rdim_dist.cluster.cluster import Connection
from rdim_dist.config.problem import Problem
from rdim_dist.errors import RunError
from rdim_dist.evaluation.parcel import Parcel
from rdim_dist.search.plan import divide
from rdim_dist.store.records import History, Steering

SILENCE_SECONDS = 60.0
"""An actor that has not answered for this long counts as lost."""
_POLL_SECONDS = 0.4
_ACTOR_THREADS = 6


class ActorLost(Exception):
    """The actor died or hangs, and can be replaced. The message follows "the swarm actor"."""


class ActorClient:
    """A client for one actor at a time. Calls raise `ActorLost`, or `RunError` if Ray fails."""

    def __init__(self, problem: Problem, connection: Connection) -> None:
        plan, setup = divide(problem)
        folder, ships = problem.objective.folder, not connection.is_private
        self._vitals = connection.vitals
        self._plan, self._takes_groups = Parcel(plan), setup.takes_groups
        self._package = shipping.pack_package(ships)
        self._supplies = (
            ray.put(Parcel(setup)),
            folder and shipping.pack(folder, ships),
            problem.config.evaluation.cpus,
        )
        options: dict[str, Any] = {
            "num_cpus": 0,
            "enable_task_events": False,
            "max_concurrency": _ACTOR_THREADS,
            # A call whose link drops is sent again. A call to a dead actor still fails.
            "max_task_retries": -1,
            "scheduling_strategy": _near_driver(),
        }
        if connection.runtime_env:
            options["runtime_env"] = connection.runtime_env
        self._actor_class = shipping.remote(bootstrap.SwarmActor, **options)
        self._actor: Any = None
        self._pending: Any = None
        self._received = self._unanswered = 0

    def start(self, history: History, steering: Steering | None, has_callback: bool) -> None:
        """Start a new actor that continues the search from `history`."""
        self.kill()
        name = f"rdim-dist-{secrets.token_hex(6)}"
        assignment = Assignment(
            name, self._plan, self._supplies, history, self._takes_groups, has_callback, steering
        )
        self._steering = steering
        with self._translated_errors():
            self._actor = self._actor_class.options(name=name).remote(self._package)
            # Without a time limit, since a runtime_env may take minutes to install.
            self._wait_for(self._actor.load.remote())
            self._wait_for(self._actor.call.remote("start", assignment))

    def receive(self, stop: bool, wait: bool = True) -> Delivery | None:
        """Return the next delivery, or None if it does not arrive within one poll.

        The call acknowledges the previous delivery. If that asked for the callback, `stop` is the
        callback's answer.
        """
        with self._translated_errors():
            if self._pending is None:
                self._pending = self._actor.call.remote("deliver", self._received, stop, wait)
            try:
                delivery: Delivery = pickle.loads(ray.get(self._pending, timeout=_POLL_SECONDS))
            except exceptions.GetTimeoutError:
                # Polls are counted, not seconds: the driver itself may have been suspended.
                self._unanswered += 1
                if self._unanswered * _POLL_SECONDS > SILENCE_SECONDS:
                    raise ActorLost(f"has not answered for {SILENCE_SECONDS:g} s") from None
                return None
            # If Ray itself is dying, the worker failures in this delivery must not be stored.
            self._vitals.check()
        self._pending, self._received, self._unanswered = None, self._received + 1, 0
        return delivery

    def steer(self, steering: Steering | None) -> None:
        if steering is not self._steering:
            with self._translated_errors():
                self._wait_for(self._actor.call.remote("steer", steering))
            self._steering = steering

    def supply(self, rows: History) -> None:
        """Answer the last delivery, which asked for the stored rows."""
        with self._translated_errors():
            self._wait_for(self._actor.call.remote("supply", self._received, rows))

    def last_deliveries(self) -> Iterator[Delivery]:
        """Yield the finished results that the actor can hand over without waiting."""
        with contextlib.suppress(ActorLost, RunError):
            for _ in range(1 if self._pending is None else 2):
                if (delivery := self.receive(stop=True, wait=False)) is None:
                    return
                yield delivery

    def kill(self) -> None:
        """Kill the actor, which also ends its tasks and their child processes."""
        if self._actor is not None and self._vitals.is_well():
            with contextlib.suppress(Exception):
                ray.kill(self._actor)
        self._actor = self._pending = None
        self._received = self._unanswered = 0

    def _wait_for(self, reference: Any) -> None:
        while True:
            with contextlib.suppress(exceptions.GetTimeoutError):
                ray.get(reference, timeout=_POLL_SECONDS)
                return
            self._vitals.check()

    @contextlib.contextmanager
    def _translated_errors(self) -> Iterator[None]:
        self._vitals.check()
        try:
            yield
        except (exceptions.RayError, ConnectionError) as error:
            self._vitals.check()
            if isinstance(error, exceptions.OutOfMemoryError):
                raise ActorLost("was killed by Ray, as its node ran out of memory") from error
            if isinstance(error, exceptions.RayActorError):
                raise ActorLost("died") from error
            if isinstance(error, ConnectionError):
                raise RunError(f"the connection to Ray is lost: {error}") from None
            raise shipping.explain(error) from None


def _near_driver() -> Any:
    """Prefer the driver's node, if it has one, since losing that node ends the run anyway."""
    try:
        return NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=True)
    except Exception:
        return "DEFAULT"
