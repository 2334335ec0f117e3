"""Supervising the actor: store what it sends, and rebuild it from the store if it is lost."""

import contextlib
from collections.abc import Callable

from rdim_dist.cluster.actor_client import ActorClient, ActorLost
from rdim_dist.cluster.cluster import Connection
from rdim_dist.config.problem import Problem
from rdim_dist.driver.recorder import Recorder
from rdim_dist.errors import RdimError, RunError
from rdim_dist.search.feasibility.vetting import NoPointLeft
from rdim_dist.store.records import History

_MAX_FRUITLESS_REBUILDS = 5


def supervise(
    problem: Problem,
    connection: Connection,
    recorder: Recorder,
    history: Callable[[], History],
    cleanup: contextlib.ExitStack,
) -> str | NoPointLeft:
    """Run the loop in an actor, which lives until `cleanup` closes. Returns why it stopped."""
    actor = ActorClient(problem, connection)
    cleanup.callback(actor.kill)
    fruitless = 0
    while True:
        count_before = recorder.tally.count
        try:
            actor.start(history(), has_callback=recorder.callback is not None)
            return _follow(actor, recorder)
        except ActorLost as loss:
            fruitless = fruitless + 1 if recorder.tally.count == count_before else 1
            if fruitless > _MAX_FRUITLESS_REBUILDS:
                cause = loss.__cause__ or f"it {loss}."
                raise RunError(f"the swarm actor keeps dying: {cause}") from None
            recorder.notice(f"the swarm actor {loss}; it is rebuilt from the store.")
        except RunError:
            if recorder.interrupts.signal_number is None:
                raise
            # A terminal or a scheduler signals Ray's processes too.
            raise KeyboardInterrupt from None


def _follow(actor: ActorClient, recorder: Recorder) -> str | NoPointLeft:
    stop = False
    try:
        while True:
            with recorder.interrupts.held():
                if (delivery := actor.receive(stop)) is None:
                    continue
                recorder.record(*delivery.records)
            for message in delivery.notices:
                recorder.notice(message)
            stop = delivery.asks_callback and recorder.wants_stop()
            if isinstance(delivery.ending, RdimError):
                raise delivery.ending
            if delivery.ending is not None:
                return delivery.ending
    except KeyboardInterrupt:
        for delivery in actor.last_deliveries():
            recorder.record(*delivery.records)
        raise
