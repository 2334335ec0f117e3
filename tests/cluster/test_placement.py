"""The choice of nodes, on a made-up roster and clock. Real nodes are in test_workers.py."""

import math
from types import SimpleNamespace

import pytest

from rdim_dist.cluster import placement
from rdim_dist.cluster.roster import Member
from rdim_dist.config.schema import EvaluationSection


class World:
    def __init__(self, monkeypatch):
        self.now, self.members, self.dismissed, self._new = 0.0, [], set(), []
        monkeypatch.setattr(placement, "time", SimpleNamespace(monotonic=lambda: self.now))
        monkeypatch.setattr(placement, "Roster", lambda: self)
        self.placement = placement.Placement(EvaluationSection())

    def refresh(self):
        new, self._new = self._new, []
        return new

    def dismiss(self, member, _):
        self.dismissed.add(member)

    def join(self, cpus=1, seconds=math.inf):
        times = {"joined": self.now, "deadline": self.now + seconds}
        self.members.append(member := Member("id", "host", {"CPU": cpus}, False, **times))
        self._new.append(member)
        self.wait(1)
        return member

    def wait(self, seconds, silent=()):
        self.now += seconds
        for member in self.members:
            if member.is_alive and member not in silent:
                member.beats, member.heard = member.beats + 1, self.now
        self.placement.refresh()

    def take(self, key=0, lost_nodes=0):
        if seat := self.placement.take(key, lost_nodes):
            seat.taken = self.now
        return seat

    def evaluate(self, seconds):
        seat = self.take()
        self.wait(seconds)
        self.placement.release(seat, has_finished=True)
        self.wait(1)


@pytest.fixture
def world(monkeypatch):
    return World(monkeypatch)


def test_a_node_works_until_the_next_evaluation_would_not_fit(world):
    node, done = world.join(seconds=1000), 0
    while world.placement.free():
        world.evaluate(100)
        done += 1
    assert done == 9 and world.dismissed == {node} and world.placement.capacity() == 0


def test_a_new_node_tries_even_if_earlier_evaluations_were_longer_than_its_time(world):
    old = world.join()
    world.evaluate(5000)
    old.is_alive = False
    new = world.join(seconds=1000)
    assert world.take().member is new


def test_a_draining_node_is_dismissed_only_when_its_work_is_done(world):
    node = world.join(cpus=4)
    seat = world.take()
    node.is_draining = True
    world.wait(1)
    assert (world.placement.free(), world.placement.capacity(), world.dismissed) == (0, 1, set())
    world.placement.release(seat, has_finished=True)
    world.wait(1)
    assert world.dismissed == {node}


def test_work_goes_to_the_node_with_most_time_and_never_to_a_silent_one(world):
    short, long = world.join(2, seconds=100), world.join(2, seconds=900)
    assert world.take().member is long
    world.wait(10, silent=[long])
    assert world.take().member is short


def test_two_tasks_that_keep_losing_nodes_do_not_share_one(world):
    world.join(cpus=4)
    assert world.take(1, lost_nodes=2) and world.take(2, lost_nodes=1)
    assert world.take(3, lost_nodes=2) is None


@pytest.mark.parametrize("survives", [True, False])
def test_a_failure_is_held_until_its_node_has_shown_its_fate(world, survives):
    node = world.join()
    world.placement.release(seat := world.take(), has_finished=False)
    world.placement.doubt(seat, "failure", closes_node=True)
    for _ in range(2):
        world.wait(1)
        assert not world.placement.verdicts() and not world.placement.free()
    node.is_alive = survives
    world.wait(1)
    ((failure, loss),) = world.placement.verdicts()
    assert failure == "failure" and (loss is None) == survives


def test_a_crash_always_counts_against_the_task_but_a_preemption_seldom(world):
    node = world.join(seconds=1000)
    seat = world.take()
    assert world.placement.loss(seat).counts
    node.gave_notice = True
    counted = [world.placement.loss(seat).counts for _ in range(2 * placement.NOTICES_PER_LOSS)]
    assert sum(counted) == 2 and not counted[0]


def test_a_task_that_outlasts_a_whole_job_counts_and_names_the_limit(world):
    node = world.join(cpus=2, seconds=1000)
    early = world.take(1)
    world.wait(900)
    late = world.take(2)
    world.wait(99)
    node.gave_notice = True
    assert not world.placement.loss(late).counts
    assert world.placement.loss(early).counts and "time limit" in world.placement.loss(early).cause
