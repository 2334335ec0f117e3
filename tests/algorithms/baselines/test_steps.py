"""Each update rule on a step worked out on paper. Half the budget is spent, so w = 0.65."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rdim_dist.algorithms import registry
from rdim_dist.algorithms.baselines import clpso
from tests.algorithms.driving import Scripted, build, placed, run, sphere, tell

THREE = [[0.2, -0.4], [-0.6, 0.0], [0.1, 0.7]]
"""With the mean (-0.1, 0.1)."""


def test_default_sizes_are_the_papers():
    sizes = {"pso-w": 20, "cpso-h": 20, "slpso": 20, "clpso": 40, "jaya": 40, "rdim-pso": 40}
    for name, size in {**sizes, "tlbo": 100, "cso": 100}.items():
        assert registry.find(name).default_swarm_size(30, 64) == size


def test_pso_w():
    swarm = placed("pso-w", THREE, [1, 2, 3], [(0.5, 0.25), 0.5], velocities=[0.2, 0.0])
    swarm.pbest[1] = [-0.4, 0.1]
    # v = 0.65·v + 1·(p − x) + 0.5·(g − x)
    assert_allclose(swarm.ask(), [[0.33, -0.4], [0.13, -0.1], [0.28, 0.15]])


def test_pso_w_limits_speed_and_rebounds_from_the_wall():
    swarm = placed("pso-w", [[0.9], [-0.9]], [1, 2], [(0.0, 1.0), 0.4], velocities=[[0.4], [0]])
    assert_allclose(swarm.ask(), [[1 - 0.5 * 0.4], [-0.9 + 1.0]])
    assert_allclose(swarm.velocities, [[0.26], [1.0]])


def test_pso_w_takes_an_equal_point_as_its_best():
    swarm = placed("pso-w", [[0.1], [0.2]], [1, 2], [(0.5, 0.5), 0.5])
    swarm.ask()
    tell(swarm, [[0.5], [0.6]], [1, 3])
    assert swarm.pbest.tolist() == [[0.5], [0.2]]


def test_pso_n_follows_the_best_of_its_sub_swarm():
    positions = [[0.2, 0.0], [0.4, 0.1], [-0.9, 0.0], [-0.3, 0.2]]
    swarm = placed("pso-n", positions, [1, 4, 3, 5], [(0.0, 0.25), 0.5])
    # The front is particles 0 and 2; the others go half-way to the one on their side.
    assert_allclose(swarm.ask(), [[0.2, 0.0], [0.3, 0.05], [-0.9, 0.0], [-0.6, 0.1]])
    assert swarm.sub_swarms() == 2


def test_pso_nv_is_rdim_pso_without_replacements():
    plain = placed("rdim-pso", THREE, [1, 2, 3], [(0.1, 0.2, 0.3), 0.9]).ask()
    # A draw of 0 would fire the inverse model.
    assert np.array_equal(placed("pso-nv", THREE, [1, 2, 3], [(0.1, 0.2, 0.3), 0]).ask(), plain)


def test_jaya():
    swarm = placed("jaya", THREE, [1, 2, 3], [(0.5, 0.25)])
    # x + 0.5·(best − |x|) − 0.25·(worst − |x|) = x + (0.075, −0.375) − 0.25·|x|
    points = swarm.ask()
    assert_allclose(points, [[0.225, -0.875], [-0.675, -0.375], [0.15, 0.15]])
    tell(swarm, points, [1, 1.5, np.nan])
    assert_allclose(swarm.positions, [THREE[0], points[1], THREE[2]])


def test_tlbo():
    swarm = placed("tlbo", THREE, [1, 2, 3], [[[1], [2], [1]], 0.5, [1, 1, 2], 0.5])
    # Half of best − T·mean is (0.15, −0.25) for T = 1, and (0.2, −0.3) for T = 2.
    points = swarm.ask()
    assert_allclose(points, [[0.35, -0.65], [-0.4, -0.3], [0.25, 0.45]])
    tell(swarm, points, [1, 2, 9])
    # The partners are 1, 2 and 1: the first two move away from a worse one, the last to a better.
    assert_allclose(swarm.ask(), [[0.6, -0.6], [-0.95, -0.35], [-0.25, 0.35]])


@pytest.mark.parametrize(("phi", "extra"), [(0.0, 0.0), (0.1, [[0.025, 0.005], [0.0, 0.0]])])
def test_cso(phi, extra):
    draws = [[1, 2, 0, 3], (0.5, 0.25), 0.5]
    swarm = placed("cso", [*THREE, [-0.1, 0.1]], [1, 3, 2, 4], draws, [0.2, 0.0], phi=phi)
    # 1 loses to 0, and 3 to 2: v = 0.5·v + 0.25·(winner − x) + 0.5·φ·(mean − x)
    points = swarm.ask()
    assert_allclose(points, np.add([[-0.3, -0.1], [0.05, 0.25]], extra))
    tell(swarm, points, [9, 9])
    assert_allclose(swarm.positions, [THREE[0], points[0], THREE[2], points[1]])


def test_slpso():
    pick = [[0.9, 0.9], [0.2, 0.7]]
    swarm = placed("slpso", THREE, [1, 2, 3], [(pick, 0.5, 0.25, 1.0)], velocities=[0.2, 0.0])
    # The second imitates the best; the third, the best in x0 and the second in x1. ε = 0.0002.
    expected = np.add([[-0.3, -0.1], [0.225, 0.525]], 0.0002 * np.array([[0.5, 0.1], [-0.2, -0.6]]))
    assert_allclose(swarm.ask(), expected)


def test_slpso_learners_thin_out_above_100_variables():
    # The exponent is ½·ln 2, so the three worse particles learn with chance 0.786, 0.905 and 1.
    positions = np.outer([0.1, 0.2, 0.3, 0.4], np.ones(101))
    swarm = placed("slpso", positions, [1, 2, 3, 4], [[0.79, 0.90, 0.999], (0, 0, 0, 0)])
    assert_allclose(swarm.ask()[:, 0], [0.3, 0.4])


def test_clpso():
    chance = [[0.3, 0.2], [0.01, 0.03], [0.6, 0.4]]
    swarm = placed("clpso", THREE, [1, 2, 3], [(chance, 0.9, 0.5), 0.2], velocities=[0.2, 0.0])
    assert_allclose(swarm.learning_chance, [0.0, 0.037929, 0.5], atol=1e-6)
    points = swarm.ask()
    # Particle 1 wins every tournament with 2. The first particle's only one is forced.
    assert swarm.exemplars.tolist() == [[0, 1], [1, 1], [2, 1]]
    # v = 0.55·v + 0.29889·(exemplar − x)
    assert_allclose(points, [[0.31, -0.280444], [-0.49, 0.0], [0.21, 0.490777]])


def test_clpso_skips_particles_outside_and_counts_only_failures():
    swarm = placed("clpso", [[0.9], [0.0], [0.1]], [1, 2, 3], [(0.9, 0, 0), 0], velocities=1.0)
    assert_allclose(swarm.ask(), [[0.4], [0.5]])
    swarm.failures[:] = 2
    tell(swarm, [[0.4], [0.5]], [2, 0])
    assert swarm.failures.tolist() == [2, 3, 2]
    assert_allclose(swarm.positions[0], 1.3)


def test_clpso_does_not_fly_for_ever():
    swarm = placed("clpso", [[0.9], [0.9]], [1, 2], velocities=1.0)
    swarm.rng = Scripted([(0.9, 0, 0), *[0.0] * clpso.LONGEST_FLIGHT])
    assert swarm.ask().tolist() == [[1.0], [1.0]]


def test_cpso_h_cycle():
    draws = [(0.0, 0.5), (0.0, 0.0), 0.0, (0.0, 0.0), 0.9, 0.9]
    swarm = placed("cpso-h", THREE, [1, 2, 3], draws)
    points = swarm.ask()
    assert_allclose(points, [[0.2, -0.4], [-0.6, -0.4], [0.1, -0.4]])
    tell(swarm, points, [1, 5, 0.5])
    points = swarm.ask()
    assert_allclose(points, [[0.1, -0.4], [0.1, 0.0], [0.1, 0.7]])
    tell(swarm, points, [0.5, 0.2, 7])
    # The context vector takes the place of a particle that is not the best.
    points = swarm.ask()
    assert_allclose(points, [THREE[0], [0.1, 0.0], THREE[2]])
    swarm.budget = 100
    tell(swarm, points, [0.1, 0.2, 3])
    # In the first block v = 0.745·(0.1 − x); then the whole swarm's best overwrites particle 1.
    assert_allclose(swarm.ask(), [[0.1255, 0.0], [0.2, 0.0], [0.1, 0.0]])
    assert_allclose(swarm.block_velocities[:, 0], [-0.0745, 0.5215, 0.0])


def test_cpso_h_puts_the_longer_blocks_first():
    swarm = build("cpso-h", dim=7, blocks=3)
    points = run(swarm, sphere, 5 * 8).reshape(5, 8, 7)
    varied = [np.flatnonzero(np.ptp(batch, axis=0)).tolist() for batch in points[1:]]
    assert varied == [[0, 1, 2], [3, 4], [5, 6], list(range(7))]
