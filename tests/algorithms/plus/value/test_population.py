"""The model-free phase, and the hand-over to it."""

import numpy as np
import pytest

from rdim_dist.algorithms.plus.value import algorithm as plus
from tests.algorithms.driving import build, run, sphere, tell
from tests.algorithms.test_contract import AWKWARD, assert_in_box, run_async


@pytest.fixture(autouse=True)
def early_hand_over(monkeypatch):
    monkeypatch.setattr(plus, "guided_evaluations", lambda dim, budget: 10)


def rastrigin(points):
    x = 5 * (points - 0.3)
    return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)


@pytest.mark.parametrize("size", [7, 40])
def test_it_finds_the_best_of_many_optima(size):
    assert rastrigin(run(build("rdim-plus", 5, size, 15_000), rastrigin, 15_000)).min() < 1e-4


@pytest.mark.parametrize("workers", [3, 60])
def test_outcomes_may_come_in_any_order_across_the_hand_over(workers):
    assert sphere(run_async(build("rdim-plus", budget=3000), sphere, 3000, workers)).min() < 1e-5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", AWKWARD)
def test_points_stay_finite_and_in_the_box(kind):
    assert_in_box(run(build("rdim-plus", budget=400), AWKWARD[kind], 400), 3)


@pytest.mark.parametrize("budget", [None, 100])
def test_each_new_population_builds_on_the_best_so_far(budget):
    values = sphere(run(build("rdim-plus", budget=budget), sphere, 2000))
    assert values[-1000:].min() <= min(values[:100].min(), 1e-7)


def test_it_keeps_to_constraints():
    algorithm = build("rdim-plus", 2, budget=1500)
    while algorithm.told < 1490:
        points = algorithm.ask()
        tell(algorithm, points, 1e12 * sphere(points), constraints=points[:, :1] + 0.5)
    assert np.median(points, axis=0) == pytest.approx([-0.5, 0.3], abs=0.02)
