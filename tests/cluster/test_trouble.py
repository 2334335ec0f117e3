"""Dropped links, frozen actors and busy clusters, in a program that has already started Ray."""

import contextlib
import pickle
import threading
import time
import warnings

import psutil
import pytest
import ray

import rdim_dist
from rdim_dist.cluster import actor_client
from rdim_dist.cluster.actor import LoopHost
from tests.cluster.faulty_driver import drop_links
from tests.running import calls, descendants_named, project, trace, unbroken, wait_for

pytestmark = pytest.mark.usefixtures("started_ray")

BOX = [(-1, 1)] * 3
PSO = {"algorithm": "rdim-pso", "swarm_size": 10, "seed": 1}


def actors():
    return descendants_named("ray::SwarmActor")


@contextlib.contextmanager
def meanwhile(function):
    thread = threading.Thread(target=function, daemon=True)
    thread.start()
    yield
    thread.join(60)


@pytest.mark.parametrize("stop_at", [None, 50])
def test_dropped_link_pays_for_nothing_twice_and_keeps_the_callbacks_answer(tmp_path, stop_at):
    drops, seen = [], []

    def drop_now_and_then():
        for count in (5, 15, 25, 35, 45):
            wait_for(lambda: len(calls(tmp_path)) >= count)  # noqa: B023
            drops.append(drop_links(actors()))

    def callback(result):
        seen.append(result.nfev)
        drops.append(drop_links(actors()))
        return result.nfev == stop_at

    with meanwhile(drop_now_and_then), warnings.catch_warnings():
        warnings.filterwarnings("error", ".*rebuilt")
        result = rdim_dist.run(project(tmp_path, "time.sleep(0.1)"), callback=stop_at and callback)
    assert any(drops)
    assert len(calls(tmp_path)) == result.nfev == (stop_at or 60)
    if stop_at:
        assert (result.stop_reason, seen) == ("callback", [10, 20, 30, 40, 50])
    else:
        assert trace(tmp_path / "out") == unbroken(tmp_path)


def test_a_delivery_is_repeated_until_it_is_acknowledged():
    host = LoopHost()
    host.notice("first")
    replies = [host.deliver(0, False, False)]
    host.notice("second")
    replies += [host.deliver(received, False, False) for received in (0, 1)]
    assert [pickle.loads(reply).notices for reply in replies] == [["first"], ["first"], ["second"]]


def test_actor_starts_nothing_while_its_driver_is_silent(tmp_path, monkeypatch):
    receive, paid = actor_client.ActorClient.receive, []

    def stalling(*arguments):
        if (before := len(calls(tmp_path))) and not paid:
            time.sleep(3)
            paid.append(len(calls(tmp_path)) - before)
        return receive(*arguments)

    monkeypatch.setattr(actor_client.ActorClient, "receive", stalling)
    rdim_dist.run(project(tmp_path, "time.sleep(0.25)", 12, execution={"workers": 1}))
    assert paid[0] <= 6  # A second's worth and the one in flight, against 11 in that time.
    assert len(calls(tmp_path)) == 12


def test_frozen_actor_is_replaced_and_pays_no_more(tmp_path, monkeypatch):
    monkeypatch.setattr(actor_client, "SILENCE_SECONDS", 5)
    frozen = []

    def freeze(result):
        if result.nfev == 20 and not frozen:
            frozen.extend(actors())
            for actor in frozen:
                actor.suspend()
        elif result.nfev == 30:
            for actor in frozen:
                with contextlib.suppress(psutil.NoSuchProcess):
                    actor.resume()

    with pytest.warns(UserWarning, match="not answered.*rebuilt"):
        rdim_dist.run(project(tmp_path, "time.sleep(0.05)"), callback=freeze)
    assert trace(tmp_path / "out") == unbroken(tmp_path)
    # On thawing, it may still read the callback's answer and submit one task for each worker.
    assert 60 <= len(calls(tmp_path)) <= 64


def test_time_limit_ends_a_run_whose_cpus_another_job_holds(tmp_path):
    other_job = ray.remote(num_cpus=4)(type("Job", (), {"ready": lambda self: True})).remote()
    ray.get(other_job.ready.remote())
    try:
        with pytest.warns(UserWarning, match="waiting for Ray to grant 1 CPU"):
            result = rdim_dist.run(project(tmp_path, stop={"time": 13}))
    finally:
        ray.kill(other_job)
    assert (result.stop_reason, result.nfev, calls(tmp_path)) == ("time", 0, [])
    settings = {"stop": {"evaluations": 10}, "execution.backend": "inline"}
    assert rdim_dist.resume(tmp_path / "out", settings=settings).nfev == 10


def test_time_limit_ends_a_run_that_waits_for_a_node():
    with pytest.warns(UserWarning, match="Waiting for one"):
        result = rdim_dist.minimize(sum, BOX, 10, cpus=5, autoscale=True, max_time=1, **PSO)
    assert (result.stop_reason, result.nfev) == ("time", 0)


def test_a_slow_evaluation_after_quick_ones_is_not_taken_for_a_queued_one(tmp_path):
    body = """
    if x[0] == 1:
        (HERE / "began").touch()
        time.sleep(6)
    while x[0] == 0.3 and not (HERE / "began").exists():
        time.sleep(0.05)
    """
    sections = {
        "initial": [[0, 0, i / 10] for i in range(6)] + [[1, 0, 0], [0.3] * 3],
        "stop": {"evaluations": 8, "target": 1e-9},
        "execution": {"mode": "async", "workers": 2},
    }
    result = rdim_dist.run(project(tmp_path, body, **sections))
    assert (result.stop_reason, result.nfev) == ("target", 8)
