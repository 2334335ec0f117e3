"""A run on Ray: store what the actor sends, and rebuild it from the store if it is lost."""

import contextlib
import math
from collections.abc import Callable

from rdim_dist.cluster.actor_client import ActorClient, ActorLost
from rdim_dist.cluster.cluster import Connection
from rdim_dist.cluster.fleet import Fleet
from rdim_dist.config.problem import Problem
from rdim_dist.driver.recorder import Recorder
from rdim_dist.driver.workers import gathered
from rdim_dist.errors import InputError, RdimError, RunError
from rdim_dist.search.feasibility.vetting import NoPointLeft
from rdim_dist.store.records import History

_MAX_FRUITLESS_REBUILDS = 5


def search(
    problem: Problem,
    recorder: Recorder,
    note: Callable[[str], None],
    begin: Callable[[int], Problem],
    history: Callable[[], History],
    cleanup: contextlib.ExitStack,
) -> str | NoPointLeft:
    """Run the loop on Ray, which lives until `cleanup` closes. Returns why it stopped.

    `begin` is told the number of workers, and returns the problem with its swarm size.
    """
    config, writer = problem.config, recorder.writer
    assert writer is not None
    if config.execution.takes_workers and config.output is None:
        raise InputError("output: workers find a run through its folder. Give it one.")
    with gathered(
        writer.folder,
        config.execution,
        config.evaluation,
        note,
        recorder.notice,
        recorder.interrupts,
        cleanup,
    ) as (connection, fleet):
        return _supervise(begin(connection.workers), connection, fleet, recorder, history, cleanup)


def _supervise(
    problem: Problem,
    connection: Connection,
    fleet: Fleet | None,
    recorder: Recorder,
    history: Callable[[], History],
    cleanup: contextlib.ExitStack,
) -> str | NoPointLeft:
    actor = ActorClient(problem, connection)
    cleanup.callback(actor.kill)

    def tend() -> None:
        steering = recorder.steering()
        settings = steering or problem.config
        if fleet is not None:
            if (jobs := settings.execution.worker_jobs) is not None:
                fleet.jobs = jobs.jobs
            fleet.workers = settings.execution.workers
            left = (settings.stop.evaluations or math.inf) - recorder.tally.count
            fleet.tend(left * problem.roles.tasks_a_point)

    fruitless = 0
    while True:
        before = recorder.tally.count + recorder.cases_ended
        try:
            tend()
            actor.start(history(), recorder.steering(), recorder.callback is not None)
            return _follow(actor, recorder, tend)
        except ActorLost as loss:
            is_fruitless = recorder.tally.count + recorder.cases_ended == before
            fruitless = fruitless + 1 if is_fruitless else 1
            if fruitless > _MAX_FRUITLESS_REBUILDS:
                cause = loss.__cause__ or f"it {loss}."
                raise RunError(f"the swarm actor keeps dying: {cause}") from None
            recorder.notice(f"the swarm actor {loss}; it is rebuilt from the store.")
        except RunError:
            if recorder.interrupts.signal_number is None:
                raise
            # A terminal or a scheduler signals Ray's processes too.
            raise KeyboardInterrupt from None


def _follow(actor: ActorClient, recorder: Recorder, tend: Callable[[], None]) -> str | NoPointLeft:
    stop = False
    try:
        while True:
            tend()
            actor.steer(recorder.steering())
            with recorder.interrupts.held():
                if (delivery := actor.receive(stop)) is None:
                    continue
                recorder.record(*delivery.records)
            if delivery.printed:
                recorder.printing.write(delivery.printed)
            for message in delivery.notices:
                recorder.notice(message)
            if delivery.asks_rows:
                actor.supply(recorder.rows())
            stop = delivery.asks_callback and recorder.wants_stop()
            if isinstance(delivery.ending, RdimError):
                raise delivery.ending
            if delivery.ending is not None:
                return delivery.ending
    except KeyboardInterrupt:
        for delivery in actor.last_deliveries():
            recorder.record(*delivery.records)
        raise
