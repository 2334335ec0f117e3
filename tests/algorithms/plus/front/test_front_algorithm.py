"""The search for a front, through its ask/tell contract."""

import math

import moocore
import numpy as np
import pytest

from rdim_dist.algorithms.plus.front import algorithm
from rdim_dist.problem.space import Box
from tests.algorithms.plus.front.fronts import (
    TWO_BOWLS_VOLUME,
    build,
    outcomes,
    run,
    run_async,
    two_bowls,
)

AWKWARD = {
    "flat": lambda x: np.zeros((len(x), 2)),
    "huge": lambda x: 1.7e308 * np.sin(9 * x[:, :2]),
    "tiny": lambda x: 1e-310 * two_bowls(x),
    "far apart": lambda x: 10.0 ** (300 * x[:, :2] * [1, -1] + x[:, 2:]),
    "steps": lambda x: np.floor(2 * two_bowls(x)),
    "best in a corner": lambda x: np.column_stack([x.sum(axis=1)] * 4),
    "always fails": lambda x: np.full((len(x), 3), np.nan),
    "mostly fails": lambda x: np.where(x[:, :1] > 0.5, two_bowls(x), np.nan),
    "never feasible": lambda x: (two_bowls(x), np.ones((len(x), 1))),
    "huge constraints": lambda x: (two_bowls(x), 1.7e308 * x),
    "unknown constraints": lambda x: (two_bowls(x), np.where(x > 0.3, x, np.nan)),
}


def grid(cells, unordered=()):
    cells = np.array(cells)

    def snap(points):
        counts = np.maximum(cells, 1)
        index = np.minimum(np.floor((points + 1) / 2 * counts), counts - 1)
        return np.where(cells > 0, (2 * index + 1) / counts - 1, points)

    return Box(len(cells), cells, np.isin(np.arange(len(cells)), unordered), snap)


def distinct(points):
    return len(np.unique(points, axis=0))


@pytest.mark.parametrize(("dim", "size", "budget"), [(1, 1, 120), (2, 8, None), (8, 16, 120)])
def test_it_covers_a_convex_front(dim, size, budget):
    history = run(build(dim, size, budget), two_bowls, 120)
    assert history.hypervolume() > TWO_BOWLS_VOLUME - 0.02
    assert history.goals.min(axis=0).max() < 0.005


@pytest.mark.parametrize("workers", [3, 24])
def test_the_async_form_covers_it_too(workers):
    history = run_async(build(5), two_bowls, 150, workers)
    assert history.hypervolume() > TWO_BOWLS_VOLUME - 0.02
    assert distinct(history.points) == 150


@pytest.mark.parametrize(("goals", "share"), [(2, 0.93), (3, 0.8), (4, 0.65)])
def test_it_covers_a_concave_front(goals, share):
    def sphere(x):
        rays = np.column_stack([1.001 + x[:, : goals - 1], 1.001 - x[:, : goals - 1].max(axis=1)])
        radii = 1 + ((x[:, goals - 1 :] - 0.5) ** 2).sum(axis=1, keepdims=True)
        return radii * rays / np.linalg.norm(rays, axis=1, keepdims=True)

    ball = math.pi ** (goals / 2) / math.gamma(goals / 2 + 1) / 2**goals
    assert run(build(6), sphere, 160).hypervolume(1.1) > share * (1.1**goals - ball)


def test_it_follows_the_edge_of_a_constraint():
    def limited(x):
        return two_bowls(x), np.column_stack(
            [x[:, 1] - 0.1, *[x[:, 2] - 0.5 - i / 50 for i in range(9)]]
        )

    # The constraint adds 0.3² to both goals.
    assert run(build(4), limited, 160).hypervolume(1.09) > TWO_BOWLS_VOLUME - 0.025


def test_it_finds_a_small_feasible_region():
    def limited(x):
        return two_bowls(x), ((x + 0.7) ** 2).sum(axis=1, keepdims=True) - 0.04

    assert run(build(5), limited, 120).feasible.sum() > 15


def test_it_learns_where_evaluations_fail():
    history = run(build(4), lambda x: np.where(x[:, 1:2] > 0.1, np.nan, two_bowls(x)), 200)
    assert history.feasible[100:].mean() > 0.5
    assert history.hypervolume(1.09) > TWO_BOWLS_VOLUME - 0.08


def test_failures_at_random_do_not_stop_it():
    rng = np.random.default_rng(0)
    search = build(4)
    run(search, lambda x: np.full((len(x), 2), np.nan), 8)
    history = run(
        search, lambda x: np.where(rng.random((len(x), 1)) < 0.6, np.nan, two_bowls(x)), 200
    )
    assert history.hypervolume() > TWO_BOWLS_VOLUME - 0.05


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.filterwarnings("error")
def test_awkward_outcomes_yield_new_points_in_the_box(name):
    assert distinct(run(build(), AWKWARD[name], 56).points) == 56


@pytest.mark.parametrize("second", [lambda f: 3 * f + 1, np.ones_like])
def test_goals_that_do_not_conflict_give_the_one_best_point(second):
    def agreeing(x):
        return np.column_stack([two_bowls(x)[:, 0], second(two_bowls(x)[:, 0])])

    goals = run(build(4), agreeing, 120).goals
    assert goals[:, 0].min() < 1e-5


def test_the_seed_decides_the_history_and_the_units_do_not():
    def points(seed, units):
        return run(build(seed=seed), lambda x: units * two_bowls(x), 64).points

    assert np.array_equal(points(1, 1.0), points(1, np.array([2.0**-200, 2.0**90])))
    assert not np.array_equal(points(1, 1.0), points(2, 1.0))


def test_an_affine_change_of_the_goals_costs_nothing():
    history = run(build(5), lambda x: two_bowls(x) * [3e-9, 7e5] + [1e-3, -4e9], 120)
    volume = history._replace(goals=two_bowls(history.points)).hypervolume()
    assert volume > TWO_BOWLS_VOLUME - 0.02


def test_the_units_of_the_constraints_do_not_matter():
    def points(units):
        return run(build(), lambda x: (two_bowls(x), units * (x[:, :2] + 0.8)), 40).points

    assert np.array_equal(points(1.0), points(np.array([2.0**-60, 2.0**40])))


def test_no_point_nearly_repeats_another_where_the_front_is_one_vertex():
    def vertex(x):
        return np.column_stack([-x.sum(axis=1)] * 2), x[:, :1] - 0.3

    points = run(build(), vertex, 120).points
    assert points.sum(axis=1).max() > 2.29 and distinct(points.round(6)) == 120


def test_it_leaves_the_old_bound_at_which_an_observed_front_lies():
    search = build(4)
    old = run(build(4), lambda x: two_bowls(x / 2 - [0, 0.5, 0, 0]), 96).points
    search.observe(outcomes(two_bowls, old / 2 - [0, 0.5, 0, 0]))
    assert run(search, two_bowls, 64).hypervolume() > TWO_BOWLS_VOLUME - 0.03


def test_a_small_grid_is_used_up_before_any_point_repeats():
    points = run(build(box=grid([3, 4, 5], unordered=[1])), two_bowls, 72).points
    assert distinct(points[:60]) == 60


def test_it_finds_the_best_of_unordered_choices_among_other_variables():
    box = grid([0, 21, 7, 7, 30], unordered=[2, 3, 4])
    costs = np.array([0.6, 0.9, 0.3, 1.0, 0.8, 0.0, 0.5])

    def mixed(x):
        chosen = ((x[:, 2:4] + 1) / 2 * 7).astype(int)
        return two_bowls(x[:, :2]) + (costs[chosen[:, :1]] + costs[6 - chosen[:, 1:]])

    history = run(build(box=box), mixed, 200)
    assert np.array_equal(history.points, box.snap(history.points))
    assert distinct(history.points) == 200
    assert history.hypervolume() > TWO_BOWLS_VOLUME - 0.03


def test_it_learns_from_the_points_told_and_not_from_those_proposed():
    search, rng = build(4), np.random.default_rng(0)
    for _ in range(5):
        others = rng.uniform(-1, 1, search.ask().shape)
        search.tell(outcomes(two_bowls, others, search.told + np.arange(8)))
    assert run(search, two_bowls, 40).hypervolume() > TWO_BOWLS_VOLUME - 0.08


def test_it_goes_on_from_a_long_history():
    points = np.random.default_rng(0).uniform(-1, 1, (100_000, 6))
    search = build(6)
    search.observe(outcomes(two_bowls, points))
    known = moocore.hypervolume(two_bowls(points), ref=[1, 1])
    assert search._archive.size <= algorithm.CAPACITY
    assert run(search, two_bowls, 48).hypervolume() > known


@pytest.mark.slow
def test_it_advances_with_hundreds_of_variables():
    goals = run(build(200, 16), two_bowls, 160).goals
    assert goals[-16:].sum(axis=1).min() < 0.9 * goals[:64].sum(axis=1).min()


def test_a_plateau_is_searched_all_over():
    points = run(build(2), AWKWARD["flat"], 96).points
    counts, _, _ = np.histogram2d(*points.T, bins=2, range=[(-1, 1)] * 2)
    assert counts.min() >= 14


def test_a_batch_may_be_wider_than_a_plan():
    assert distinct(run(build(4, 300, 600), two_bowls, 600).points) == 600
