"""What every algorithm promises, whoever drives it."""

import copy

import numpy as np
import pytest
from pydantic import ValidationError

from rdim_dist.algorithms import registry
from rdim_dist.algorithms.ranking import best_index, score
from rdim_dist.errors import InputError
from rdim_dist.problem.space import Space, Variable
from tests.algorithms.driving import build, observe, run, sphere, tell

AWKWARD = {
    "flat": lambda x: np.zeros(len(x)),
    "negative": lambda x: sphere(x) - 1e6,
    "huge": lambda x: 1.7e308 * np.sin(9 * x[:, 0]),
    "tiny": lambda x: 1e-310 * sphere(x),
    "steps": lambda x: np.floor(2 * sphere(x)),
    "best in a corner": lambda x: x.sum(axis=1),
    "always fails": lambda x: np.full(len(x), np.nan),
    "mostly fails": lambda x: np.where(x[:, 0] > 0.7, sphere(x), np.nan),
}


@pytest.fixture(params=registry.NAMES)
def name(request):
    return request.param


@pytest.fixture(params=[name for name in registry.NAMES if name != "random"])
def learner(request):
    return request.param


@pytest.fixture
def async_name(name):
    if not registry.find(name).has_async_form:
        pytest.skip(f"{name} has no async form")
    return name


def assert_in_box(points, dim):
    assert points.shape[1:] == (dim,)
    assert (np.abs(points) <= 1.0).all()


def run_async(algorithm, function, evaluations, workers, seed=0):
    """Results come back in a random order and grouping. Ends with nothing pending."""
    rng, pending, history = np.random.default_rng(seed), {}, []
    end = algorithm.told + evaluations
    while algorithm.told < end:
        if limit := min(workers - len(pending), end - algorithm.asked):
            first = algorithm.asked
            points = algorithm.ask(limit)
            assert len(points) <= limit
            pending.update(enumerate(points, first))
        assert pending
        ids = rng.permutation(list(pending))[: rng.integers(1, 4)]
        points = np.array([pending.pop(number) for number in ids])
        tell(algorithm, points, function(points), ids)
        history.append(points)
    return np.concatenate(history)


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean clpso"):
        registry.find("CLPSO")


def test_unknown_options_are_refused(name):
    with pytest.raises(ValidationError):
        build(name, no_such_option=1)


@pytest.mark.parametrize("budget", [1, 5, 8, 61])
def test_any_budget_can_be_spent_exactly(name, budget):
    algorithm = build(name, budget=budget)
    shares = []
    while algorithm.told < budget:
        shares.append(algorithm.progress)
        asked = algorithm.asked
        points = algorithm.ask()
        assert 1 <= len(points) == algorithm.asked - asked <= algorithm.swarm_size
        points = points[: budget - asked]
        tell(algorithm, points, sphere(points))
    assert shares[0] == 0.0
    assert (np.diff([*shares, algorithm.progress]) > 0).all()
    assert algorithm.progress == 1.0


def test_it_goes_on_without_a_budget_and_past_one(name):
    assert_in_box(run(build(name, budget=None), sphere, 60), 3)
    assert_in_box(run(build(name, budget=10), sphere, 60), 3)


def test_a_batch_that_the_budget_cut_can_be_finished_later(name):
    algorithm = build(name, budget=20)
    for _ in range(3):
        points = algorithm.ask()
        for part in np.array_split(points, min(2, len(points))):
            tell(algorithm, part, sphere(part))
    algorithm.budget = 100
    assert_in_box(run(algorithm, sphere, 40), 3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dim", [1, 4])
@pytest.mark.parametrize("kind", AWKWARD)
def test_points_stay_finite_and_in_the_box(name, kind, dim):
    assert_in_box(run(build(name, dim, size=5, budget=150), AWKWARD[kind], 150), dim)


@pytest.mark.parametrize("extra", [0, 1])
def test_the_smallest_swarms_work(name, extra):
    size = registry.find(name).smallest_swarm + extra
    assert_in_box(run(build(name, size=size, budget=40), sphere, 40), 3)


def test_the_default_swarm_works_with_many_variables(name):
    size = registry.find(name).default_swarm_size(150, 4)
    assert_in_box(run(build(name, 150, size), sphere, 3 * size), 150)


@pytest.mark.filterwarnings("error")
def test_a_swarm_collapsed_at_the_centre_stays_finite(name):
    algorithm = build(name, size=4)
    for _ in range(30):
        points = algorithm.ask()
        assert_in_box(points, 3)
        tell(algorithm, np.zeros_like(points), np.ones(len(points)))


def test_mixed_variables(name):
    variables = [
        Variable("rate", "float", 1e-5, 1.0, log=True),
        Variable("layers", "int", 1, 4),
        Variable.choice("kernel", ["a", "b", "c"]),
    ]
    box, kind = Space(variables, named=True).box, registry.find(name)
    algorithm = kind(box, 8, kind.options_type(), 80, 1)
    assert_in_box(run(algorithm, lambda x: sphere(box.snap(x)), 80), 3)


def test_the_seed_alone_decides_the_history(name):
    first, again, other = (run(build(name, seed=seed), sphere, 80) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first[:8], other[:8])


def test_a_replay_or_a_copy_resumes_exactly(name):
    original, replayed = build(name), build(name)
    for _ in range(6):
        points = original.ask()
        tell(original, points, sphere(points))
        replayed.ask()
        tell(replayed, points, sphere(points))
    copied = copy.deepcopy(original)
    expected = run(original, sphere, 50)
    assert np.array_equal(run(replayed, sphere, 50), expected)
    assert np.array_equal(run(copied, sphere, 50), expected)


def test_the_caller_may_change_what_it_was_given_and_what_it_told(name):
    algorithm, history = build(name), []
    while algorithm.told < 60:
        points = algorithm.ask()
        history.append(points.copy())
        points[:] = np.nan
        tell(algorithm, history[-1], sphere(history[-1]))
    assert np.array_equal(np.concatenate(history)[:60], run(build(name), sphere, 60))


def test_it_adopts_a_point_that_it_did_not_propose(learner):
    histories = []
    for stand_in in (0.3, -0.3):
        algorithm = build(learner)
        points = algorithm.ask()
        values = sphere(points)
        points[0], values[0] = stand_in, -1.0
        tell(algorithm, points, values)
        histories.append(run(algorithm, sphere, 80))
    assert histories[0].mean() > histories[1].mean()


def test_it_beats_random_search(learner):
    found = sphere(run(build(learner, dim=4, size=10, budget=400), sphere, 400)).min()
    at_random = sphere(np.random.default_rng(0).uniform(-1, 1, (20 * 400, 4))).reshape(20, 400)
    assert found < np.median(at_random.min(axis=1)) / 2


def test_it_keeps_looking_while_everything_fails(name):
    points = run(build(name, dim=2), AWKWARD["always fails"], 200)
    assert points[-80:].std(axis=0).min() > 0.3


def test_failures_do_not_attract_it(learner):
    def function(points):
        return np.where(points[:, 0] > 0.0, sphere(points), np.nan)

    values = function(run(build(learner, dim=2, size=10, budget=300), function, 300))
    assert np.isnan(values[-100:]).mean() < 0.35
    assert np.nanmin(values) < 0.01


def test_a_met_constraint_outranks_a_better_value(learner):
    algorithm, history = build(learner, dim=2, size=10, budget=300), []
    while algorithm.told < 300:
        points = algorithm.ask()
        tell(algorithm, points, sphere(points), constraints=points[:, :1] + 0.5)
        history.append(points)
    points = np.concatenate(history)
    best = points[best_index(score(sphere(points), points[:, :1] + 0.5))]
    assert -0.65 < best[0] <= -0.5
    assert np.median(points[-100:, 0]) < -0.1


@pytest.mark.parametrize("workers", [1, 5, 20])
def test_the_async_form_makes_progress(async_name, workers):
    if async_name == "random":
        pytest.skip("random search does not learn")
    points = run_async(build(async_name, dim=2, budget=200), sphere, 200, workers)
    assert_in_box(points, 2)
    assert sphere(points).min() < 3e-3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["flat", "always fails", "mostly fails"])
def test_the_async_form_stays_in_the_box(async_name, kind):
    assert_in_box(run_async(build(async_name, size=5), AWKWARD[kind], 80, workers=4), 3)


def test_one_slow_evaluation_holds_up_no_other(async_name):
    algorithm = build(async_name)
    assert len(algorithm.ask(1)) == 1
    for _ in range(40):
        number = algorithm.asked
        points = algorithm.ask(1)
        assert len(points) == 1
        tell(algorithm, points, sphere(points), [number])


def test_both_forms_in_turn_give_the_same_history_twice(async_name):
    def history():
        algorithm = build(async_name)
        parts = [run_async(algorithm, sphere, 3, workers=2)]
        for _ in range(4):
            parts.append(algorithm.ask())
            tell(algorithm, parts[-1], sphere(parts[-1]))
        return np.concatenate([*parts, run_async(algorithm, sphere, 30, workers=5)])

    assert np.array_equal(history(), history())


def test_it_says_whether_it_outgrows_its_swarm(name):
    algorithm = build(name, size=4)
    run(algorithm, sphere, 8)
    pending = len(algorithm.ask(9 if algorithm.has_async_form else None))
    assert (pending > 4) == algorithm.outgrows_swarm


def uniform(count, dim, low=-1.0, high=1.0):
    return np.random.default_rng(99).uniform(low, high, (count, dim))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rows", [0, 1, 50_000])
@pytest.mark.parametrize("kind", ["flat", "huge", "always fails", "mostly fails"])
def test_observing_costs_no_budget_and_keeps_points_in_the_box(name, kind, rows):
    algorithm, points = build(name), uniform(rows, 3)
    observe(algorithm, points, AWKWARD[kind](points), constraints=points[:, :2])
    assert (algorithm.asked, algorithm.told, algorithm.progress) == (0, 0, 0.0)
    assert_in_box(run(algorithm, AWKWARD[kind], 30), 3)


def test_a_warm_run_repeats_exactly_and_pays_for_no_observed_point(name):
    earlier = run(build(name), sphere, 40)

    def history():
        algorithm = build(name)
        observe(algorithm, earlier, sphere(earlier))
        return run(algorithm, sphere, 8)

    assert np.array_equal(history(), history())
    assert not (history()[:, None] == earlier).all(axis=2).any()


def test_it_starts_from_the_best_feasible_observed_points(learner):
    algorithm, points = build(learner, dim=4), uniform(3000, 4)
    observe(algorithm, points, sphere(points), constraints=points[:, :1] + 0.5)
    first = algorithm.ask()
    assert np.median(np.linalg.norm(first - [-0.5, 0.3, 0.3, 0.3], axis=1)) < 0.7


@pytest.mark.parametrize("is_pending", [False, True])
def test_a_point_observed_in_mid_run_draws_the_search(learner, is_pending):
    means = []
    for place in (0.6, -0.6):
        algorithm = build(learner)
        run(algorithm, sphere, 8)
        pending = algorithm.ask() if is_pending else None
        observe(algorithm, np.full((1, 3), place), [-1.0])
        if is_pending:
            tell(algorithm, pending, sphere(pending))
        means.append(run(algorithm, sphere, 80).mean())
    assert means[0] > means[1]


@pytest.mark.parametrize("at_once", [200, 1])
def test_observed_points_in_one_corner_do_not_trap_it(learner, at_once):
    algorithm = build(learner, dim=2, size=12, budget=400)
    for points in uniform(200, 2, -1.0, -0.99).reshape(-1, at_once, 2):
        observe(algorithm, points, sphere(points))
    assert sphere(run(algorithm, sphere, 400)).min() < 0.02


def test_observed_points_count_like_its_own(learner):
    errors = []
    for seed in range(7 if learner == "rdim-plus" else 15):
        whole = run(build(learner, size=12, budget=120, seed=seed), sphere, 120)
        algorithm = build(learner, size=12, budget=60, seed=seed)
        observe(algorithm, whole[:60], sphere(whole[:60]))
        errors.append([sphere(run(algorithm, sphere, 60)).min(), sphere(whole).min()])
    warm, whole = np.median(errors, axis=0)
    assert warm < 5 * whole + 1e-9
