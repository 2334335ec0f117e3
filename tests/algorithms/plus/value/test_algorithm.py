"""What rdim-plus achieves beyond the contract. The bounds leave wide room for another seed."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from rdim_dist.algorithms.plus.value import local, momentum
from rdim_dist.algorithms.plus.value.algorithm import RdimPlus, guided_evaluations
from rdim_dist.algorithms.ranking import best_index, score
from rdim_dist.models import likelihood
from rdim_dist.problem.space import Space, Variable
from tests.algorithms.driving import build, observe, run, sphere, tell


def plus(dim, size=8, budget=1000):
    return build("rdim-plus", dim, size, budget)


def ellipsoid(points, condition=1e6):
    dim = points.shape[1]
    axes = np.linalg.qr(np.random.default_rng(7).normal(size=(dim, dim)))[0]
    return ((points - 0.3) @ axes) ** 2 @ np.geomspace(1, condition, dim)


def valley(points):
    x = 2 * points
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)


def least(algorithm, function, evaluations):
    return np.nanmin(function(run(algorithm, function, evaluations)))


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e12, 1e12), (1e-200, 0)])
def test_it_solves_a_narrow_slanted_bowl_at_any_scale(scale, offset):
    points = run(plus(5), lambda x: scale * ellipsoid(x) ** 0.8 + offset, 400)
    assert ellipsoid(points).min() < 1e-6


def test_it_follows_a_curved_valley():
    assert least(plus(3), valley, 400) < 1e-8


def test_a_long_valley_is_followed_faster_with_momentum(monkeypatch):
    def needed():
        runs = (run(build("rdim-plus", 8, 16, 800, seed), valley, 800) for seed in range(3))
        return np.median([(np.minimum.accumulate(valley(each)) > 1e-3).sum() for each in runs])

    with_momentum = needed()
    monkeypatch.setattr(momentum, "ALIGNED", np.inf)
    assert with_momentum < 0.9 * needed()


@pytest.mark.parametrize("limit", [None, 1])
def test_it_finds_the_global_minimum_where_rugged_effects_add_up(limit):
    def ripples(points):
        x = 5 * (points - np.linspace(-0.7, 0.6, 6))
        return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)

    algorithm, best = plus(6), np.inf
    while algorithm.told < 600:
        points = algorithm.ask(limit)
        tell(algorithm, points, ripples(points))
        best = min(best, ripples(points).min())
    assert best < 1e-6


@pytest.mark.parametrize("size", [1, 1000])
def test_batches_of_any_size_are_full_and_free_of_repeats(size):
    algorithm, count = plus(5, size, budget=5000), 100 if size == 1 else 4
    points = run(algorithm, sphere, count * size)
    assert algorithm.asked == len(np.unique(points, axis=0)) == count * size
    assert sphere(points).min() < 1e-8


def test_pending_points_are_not_proposed_again():
    algorithm = plus(3)
    run(algorithm, sphere, 24)
    points = np.concatenate([algorithm.ask(1) for _ in range(30)])
    assert len(np.unique(points, axis=0)) == 30


@pytest.mark.parametrize(("dim", "evaluations"), [(60, 320), (600, 3000)])
def test_it_makes_progress_with_many_variables(dim, evaluations):
    values = sphere(run(plus(dim, 16, evaluations), sphere, evaluations))
    assert values.min() < values[:16].min() / 2


def test_it_finds_the_corner_of_two_constraints_beside_huge_costs():
    def limits(x):
        return np.column_stack([(x**2).sum(axis=1) - 0.5, x[:, 0] - 0.1])

    def cost(x):
        return -1e12 * x.sum(axis=1)

    algorithm, seen = plus(3), []
    while algorithm.told < 160:
        seen.append(points := algorithm.ask())
        tell(algorithm, points, cost(points), constraints=limits(points))
    points = np.concatenate(seen)
    best = points[best_index(score(cost(points), limits(points)))]
    assert best == pytest.approx([0.1, 0.245**0.5, 0.245**0.5], abs=1e-3)


def test_it_slides_along_a_constraint_that_the_engine_enforces():
    algorithm, best = plus(4), np.inf
    while algorithm.told < 160:
        points = algorithm.ask()
        points -= np.maximum(points.mean(axis=1, keepdims=True) + 1e-12, 0)
        points = np.maximum(points, -1)
        limit = np.minimum(points.mean(axis=1, keepdims=True), 0)
        tell(algorithm, points, sphere(points), constraints=limit)
        best = min(best, sphere(points).min())
    assert best == pytest.approx(4 * 0.3**2, abs=1e-4)


@pytest.mark.parametrize("mark", [np.nan, 1e12])
def test_it_reaches_an_optimum_on_the_edge_of_failure(mark):
    def function(x):
        return np.where(x.sum(axis=1) < 0, sphere(x), mark)

    assert least(plus(4), function, 400) < 4 * 0.3**2 + 1e-2


def test_noise_does_not_trap_it_at_a_lucky_point():
    noise = np.random.default_rng(3)
    points = run(plus(6, 16), lambda x: sphere(x) * noise.lognormal(0, 0.5, len(x)), 600)
    assert sphere(points).min() < 1e-3


def test_it_crosses_plateaus():
    assert least(plus(6), lambda x: (np.round(8 * (x - 0.3)) ** 2).sum(axis=1), 300) == 0


def test_it_solves_a_mixed_problem_whose_choice_has_no_order():
    variables = [Variable("x", "float", -1, 1), Variable("n", "int", 0, 9)]
    space = Space([*variables, Variable.choice("kind", range(6))], named=True)

    def cost(points):
        x, n, kind = space.decode(points).T
        return (x - n / 10) ** 2 + (n - 7) ** 2 + np.array([1, 5, 0, 4, 2, 3])[kind.astype(int)]

    assert least(RdimPlus(space.box, 8, RdimPlus.options_type(), 240, 1), cost, 240) < 1e-6


def test_it_starts_afresh_once_a_basin_is_done():
    points = run(plus(2), lambda x: 1 + sphere(x), 300)
    converged = np.argmax(sphere(points) < 1e-10)
    assert 0 < converged < 100
    assert (np.abs(points[converged:] - 0.3).min(axis=1) > 0.5).any()


def test_it_refines_a_good_initial_point_at_once():
    distances = []
    for seed in range(5):
        algorithm = build("rdim-plus", 8, 24, 1000, seed)
        points = algorithm.ask()
        points[0] = 0.505
        tell(algorithm, points, valley(points))
        distances.append(np.quantile(np.abs(algorithm.ask() - 0.505).mean(axis=1), 0.25))
    assert np.median(distances) < 0.15


def test_it_goes_on_when_every_fit_fails(monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(likelihood.lapack, "dpotrf", fail)
    assert least(plus(3), sphere, 300) < 1e-4


def test_the_thread_count_does_not_change_the_run():
    histories = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            histories.append(run(plus(12, 64), valley, 256))
    assert np.array_equal(*histories)


def test_a_full_history_keeps_its_best(monkeypatch):
    monkeypatch.setattr(local, "CAPACITY", 40)
    algorithm = plus(6)
    best = least(algorithm, valley, 120)
    kept = algorithm._guided.searches[0].archive
    assert kept.size <= 40
    assert kept.values.min() == best


def test_models_guide_all_of_a_small_budget_and_little_of_a_large_one():
    assert guided_evaluations(10, 5000) >= 5000
    assert guided_evaluations(10, 20_000) == 2500
    assert guided_evaluations(30, 300_000) == 800


@pytest.mark.parametrize(("workers", "size"), [(1, 8), (3, 9), (6, 12), (16, 16), (500, 500)])
def test_the_default_batch_keeps_every_worker_busy(workers, size):
    assert RdimPlus.default_swarm_size(10, workers) == size


def test_a_far_better_point_far_away_widens_a_search_that_had_converged():
    algorithm = plus(3)
    run(algorithm, lambda x: (np.abs(x - 0.3) ** 1.5).sum(axis=1), 160)
    points = algorithm.ask()
    assert np.median(np.abs(points - 0.3)) < 1e-3
    points[-1] = -0.5
    tell(algorithm, points, [1.0] * 7 + [-1.0])
    assert np.median(np.linalg.norm(algorithm.ask() + 0.5, axis=1)) > 5e-3


@pytest.mark.parametrize("seed", range(6))
def test_a_large_batch_follows_a_slope_into_its_corner(seed):
    algorithm = build("rdim-plus", 10, 64, seed=seed)
    assert least(algorithm, lambda x: (x + 1) @ np.geomspace(1, 10, 10), 256) < 1e-9


@pytest.mark.parametrize("size", [8, 32])
def test_it_finds_the_deeper_of_two_wells_in_every_variable(size):
    def wells(points):
        return ((points**2 - 0.36) ** 2 + 0.03 * points).sum(axis=1)

    points = run(plus(8, size), wells, 800)
    assert (points[wells(points).argmin()] < 0).all()


def test_it_closes_in_on_the_tip_of_a_root_mean_square_error():
    assert least(plus(6), lambda x: np.sqrt(ellipsoid(x, 100)), 400) < 1e-7


@pytest.mark.parametrize("size", [1, 8])
def test_it_converges_where_many_curved_constraints_meet(size):
    normals = np.random.default_rng(5).normal(size=(4, 6))

    def limits(x):
        return (x - 0.3) @ normals.T + 0.3 * np.abs(x - 0.3) ** 3 @ normals.T**2

    def cost(x):
        return np.expm1(sphere(x) - (x - 0.3) @ normals.sum(axis=0))

    algorithm, best = plus(6, size), np.inf
    while algorithm.told < 200 and best > 1e-7:
        points = algorithm.ask()
        tell(algorithm, points, cost(points), constraints=limits(points))
        best = cost(points)[(limits(points) <= 0).all(axis=1)].min(initial=best)
    assert best < 1e-6


def test_on_a_plateau_it_covers_the_box_as_random_points_do():
    points = run(plus(6), lambda x: np.ones(len(x)), 400)[16:]
    shares = np.histogram(points, bins=5, range=(-1, 1))[0] / points.size
    assert shares == pytest.approx(0.2, abs=0.03)


def test_the_order_of_the_choices_does_not_matter():
    space = Space([Variable.choice(f"c{i}", range(6)) for i in range(6)], named=True)
    costs = np.random.default_rng(4).permuted(np.tile(np.arange(6), (6, 1)), axis=1)

    def cost(points):
        return costs[np.arange(6), space.decode(points).astype(int)].sum(axis=1)

    algorithms = [RdimPlus(space.box, 4, RdimPlus.options_type(), 80, seed) for seed in range(5)]
    assert np.median([least(algorithm, cost, 80) for algorithm in algorithms]) == 0


def test_choices_that_are_numbers_listed_by_size_may_be_alike_to_their_neighbours():
    def median_cost(labels):
        space = Space([Variable.choice(f"c{i}", labels) for i in range(4)], named=True)

        def cost(points):
            return ((space.decode(points) - [2, 9, 6, 4]) ** 2).sum(axis=1)

        algorithms = [RdimPlus(space.box, 4, RdimPlus.options_type(), 40, s) for s in range(7)]
        return np.median([least(algorithm, cost, 40) for algorithm in algorithms])

    assert median_cost(range(12)) < median_cost("abcdefghijkl") / 2


def test_a_wide_batch_searches_several_basins_at_once():
    algorithm, counts = plus(2, 64), []
    for _ in range(7):
        run(algorithm, lambda x: np.cos(7 * x).sum(axis=1) + 0.1 * sphere(x), 64)
        counts.append(algorithm.sub_swarms())
    assert max(counts) > 1


def test_a_warm_start_takes_up_the_width_and_metric_of_the_earlier_run():
    def cost(x):
        return ellipsoid(x, 1e4) ** 0.7

    gains = []
    for seed in range(3):
        earlier = run(build("rdim-plus", 6, seed=seed), cost, 160)
        algorithm = build("rdim-plus", 6, seed=seed)
        observe(algorithm, earlier, cost(earlier))
        first = run(algorithm, cost, 8)
        gains.append(cost(first).min() / np.median(cost(earlier[-24:])))
    assert np.median(gains) < 1


def test_a_warm_start_with_enough_rows_skips_the_design():
    earlier = np.random.default_rng(2).uniform(-1, 1, (20, 4))
    algorithm = plus(4, 4)
    observe(algorithm, earlier, sphere(earlier))
    assert least(algorithm, sphere, 8) < sphere(earlier).min() / 10


def test_rows_with_unknown_constraints_do_not_blind_it_to_them():
    algorithm, best = plus(4), np.inf
    while algorithm.told < 160:
        points = algorithm.ask()
        values, limit = sphere(points), points.sum(axis=1, keepdims=True)
        limit[values > best + 0.01] = np.nan
        tell(algorithm, points, values, constraints=limit)
        best = values[limit[:, 0] <= 0].min(initial=best)
    assert best == pytest.approx(4 * 0.3**2, abs=1e-6)
