import numpy as np
import pytest
from numpy.testing import assert_allclose

from rdim_dist.algorithms.rdim.inverse_model import READINGS
from tests.algorithms.driving import build, placed, run, sphere, tell

NO_REPLACEMENT = 0.9
POSITIONS = [[0.2, 0.0], [0.4, 0.1], [-0.9, 0.0], [-0.3, 0.2]]
VALUES = [1, 4, 3, 5]
"""The front is particles 0 and 2, whose sub-swarms are {0, 1} and {2, 3}."""


@pytest.mark.parametrize("acceleration", [1.0, 2.0])
def test_the_velocity_rule(acceleration):
    draws = [(0.5, 0.1, 0.25), NO_REPLACEMENT]
    swarm = placed("rdim-pso", POSITIONS, VALUES, draws, [0.0, 0.2], acceleration=acceleration)
    swarm.pbest[3] = [-0.1, 0.2]
    # 0.5·(pbest − x) + 0.1·(gbest − x) + 0.25·(nbest − x)
    pull = np.array([[0.0, 0.0], [-0.07, -0.035], [0.11, 0.0], [0.1 + 0.05 - 0.15, -0.07]])
    assert_allclose(swarm.ask(), POSITIONS + acceleration / 2 * pull + [0.0, 0.65 * 0.2])
    assert swarm.sub_swarms() == 2


@pytest.mark.parametrize(("nbest", "leader"), [("so-far", [-0.1, 0.2]), ("current", POSITIONS[2])])
def test_what_leads_a_sub_swarm(nbest, leader):
    swarm = placed("rdim-pso", POSITIONS, VALUES, [(0, 0, 0.1), NO_REPLACEMENT], nbest=nbest)
    swarm.pbest[3], swarm.pbest_scores[3] = [-0.1, 0.2], swarm.pbest_scores[2] - 1j
    members = np.array(POSITIONS[2:])
    assert_allclose(swarm.ask()[2:], members + 0.1 * (leader - members))


def test_the_speed_limit_and_the_wall():
    swarm = placed("rdim-pso", POSITIONS, VALUES, [(0, 0, 0), NO_REPLACEMENT], [-1.0, 0.0])
    assert_allclose(swarm.ask()[:, 0], [-0.2, 0.0, -0.95, -0.7])
    assert_allclose(swarm.velocities[:, 0], [-0.4, -0.4, 0.0, -0.4])


def test_only_a_better_valid_point_replaces_a_personal_best():
    swarm = placed("rdim-pso", POSITIONS, VALUES, [(0, 0, 0), NO_REPLACEMENT])
    tell(swarm, np.full_like(swarm.ask(), 0.5), [1, np.nan, 0, 6])
    assert_allclose(swarm.pbest, [POSITIONS[0], POSITIONS[1], [0.5, 0.5], POSITIONS[3]])
    assert_allclose(swarm.gbest, [0.5, 0.5])


@pytest.mark.parametrize("limit", [None, 1])
def test_k_particles_are_replaced_once_in_n_generations(monkeypatch, limit):
    marker, fronts = 0.123456, []

    def marked(references, *_):
        fronts.append(len(references))
        return np.full_like(references, marker)

    monkeypatch.setitem(READINGS, "groups", marked)
    swarm, replaced = build("rdim-pso", size=4, budget=None), 0
    values = np.random.default_rng(0)
    while swarm.told < 4 * 400:
        points = swarm.ask(limit)
        marks = (points == marker).all(axis=1)
        replaced += marks.sum()
        tell(swarm, values.uniform(-1, 1, points.shape), values.random(len(points)))
    assert 75 < len(fronts) < 125
    # In the async form, a particle may be chosen twice before it next moves.
    assert sum(fronts) * (0.8 if limit else 1) <= replaced <= sum(fronts)


def test_a_particle_moves_as_soon_as_its_result_is_in():
    swarm = build("rdim-pso", size=4)
    points = swarm.ask(9)
    assert (len(points), len(swarm.ask(9))) == (4, 0)
    tell(swarm, points[2:3], [1.0], ids=[2])
    (moved,) = swarm.ask(9)
    assert 0 < np.abs(moved - points[2]).max() <= 0.4


def test_it_converges_on_a_sphere():
    assert sphere(run(build("rdim-pso", 10, 40, budget=8000), sphere, 8000)).min() < 1e-8
