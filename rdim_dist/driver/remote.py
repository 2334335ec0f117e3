"""The driver's side of the actor: start it, store what it sends, rebuild it if it dies."""

import contextlib
import secrets
from collections.abc import Callable
from typing import Any

import ray
from ray import exceptions
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from rdim_dist.cluster import bootstrap, shipping
from rdim_dist.cluster.actor import Delivery
from rdim_dist.cluster.cluster import Connection
from rdim_dist.config.problem import Problem
from rdim_dist.driver.recorder import Recorder
from rdim_dist.errors import RdimError, RunError
from rdim_dist.evaluation.parcel import Parcel
from rdim_dist.search.plan import divide
from rdim_dist.search.vetting import NoPointLeft
from rdim_dist.store.records import History

_MAX_FRUITLESS_REBUILDS = 5
_LAST_WORDS_SECONDS = 0.4
_ACTOR_THREADS = 6


def supervise(
    problem: Problem,
    connection: Connection,
    recorder: Recorder,
    history: Callable[[], History],
    cleanup: contextlib.ExitStack,
) -> str | NoPointLeft:
    """Run the loop in an actor, which lives until `cleanup` closes. Returns why it stopped."""
    plan, setup = divide(problem)
    folder, ships = problem.objective.folder, not connection.is_private
    package = shipping.pack_package(ships)
    supplies = (
        ray.put(Parcel(setup)),
        folder and shipping.pack(folder, ships),
        problem.config.evaluation.cpus,
    )
    options: dict[str, Any] = {
        "num_cpus": 0,
        "enable_task_events": False,
        "max_concurrency": _ACTOR_THREADS,
        "scheduling_strategy": _near_driver(),
    }
    if connection.runtime_env:
        options["runtime_env"] = connection.runtime_env
    actor_class = shipping.remote(bootstrap.SwarmActor, **options)
    fruitless = 0
    while True:
        name, count_before = f"rdim-dist-{secrets.token_hex(6)}", recorder.tally.count
        try:
            actor = actor_class.options(name=name).remote(package)
            cleanup.callback(_kill, actor)
            ray.get(actor.load.remote())
            has_callback = recorder.callback is not None
            actor.call.remote(
                "run", name, Parcel(plan), supplies, history(), setup.takes_groups, has_callback
            )
            return _follow(actor, recorder)
        except exceptions.RayActorError as error:
            fruitless = fruitless + 1 if recorder.tally.count == count_before else 1
            if fruitless > _MAX_FRUITLESS_REBUILDS:
                raise RunError(f"the swarm actor keeps dying: {error}") from None
            recorder.notice("the swarm actor died; it is rebuilt from the store.")
        except exceptions.RayError as error:
            raise shipping.explain(error) from None
        except ConnectionError as error:
            raise RunError(f"the connection to Ray is lost: {error}") from None


def _kill(actor: Any) -> None:
    """Its tasks die with it, and their child processes with them."""
    with contextlib.suppress(Exception):
        ray.kill(actor)


def _follow(actor: Any, recorder: Recorder) -> str | NoPointLeft:
    pending: list[Any] = []
    try:
        while True:
            with recorder.interrupts.held():
                pending = pending or [actor.call.remote("drain", True)]
                try:
                    delivery: Delivery = ray.get(pending[0], timeout=_LAST_WORDS_SECONDS)
                except exceptions.GetTimeoutError:
                    continue
                pending.clear()
                recorder.record(*delivery.records)
            for message in delivery.notices:
                recorder.notice(message)
            if delivery.asks_callback:
                actor.call.remote("answer_callback", recorder.wants_stop())
            if isinstance(delivery.ending, RdimError):
                raise delivery.ending
            if delivery.ending is not None:
                return delivery.ending
    except KeyboardInterrupt:
        # Keep what has finished since the last delivery.
        with contextlib.suppress(exceptions.RayError, ConnectionError):
            for reference in pending:
                recorder.record(*ray.get(reference, timeout=_LAST_WORDS_SECONDS).records)
            last = actor.call.remote("drain", False)
            recorder.record(*ray.get(last, timeout=_LAST_WORDS_SECONDS).records)
        raise


def _near_driver() -> Any:
    """On the driver's node if there is one, since the run ends with that node anyway."""
    try:
        return NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=True)
    except Exception:
        return "DEFAULT"
