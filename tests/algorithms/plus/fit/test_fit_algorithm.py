"""The search that is told residuals."""

import copy

import numpy as np
import pytest
from scipy.optimize import least_squares

from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.algorithms.plus.fit import samples
from rdim_dist.algorithms.plus.fit.starts import Starts
from rdim_dist.algorithms.plus.value.algorithm import RdimPlus
from rdim_dist.problem.space import Space, Variable
from tests.algorithms.plus.fit.fitting import build, drive, fit, outcomes

pytestmark = pytest.mark.filterwarnings("error")

TIMES = np.linspace(0, 4, 40)
NOISE = np.random.default_rng(0).normal(0, 0.02, 40)
BOUNDS = [(0, 5), (0.1, 1), (0, 5), (1.5, 8)]
SPACE = Space.vector(BOUNDS)


def curve(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2] * np.exp(-x[3] * TIMES)


def decay(x):
    return curve(x) - curve([1.5, 0.4, 3.0, 3.0]) - NOISE


def least(function=decay, bounds=BOUNDS):
    low, high = np.array(bounds, dtype=float).T
    return 2 * least_squares(function, (low + high) / 2, bounds=(low, high)).cost


@pytest.mark.parametrize(("batch", "budget"), [(1, 40), (3, 60), (8, 88), (40, 400)])
def test_batches_of_any_size_converge(batch, budget):
    assert fit(SPACE, decay, budget, batch).misfits.min() < 1.001 * least()


@pytest.mark.parametrize("workers", [3, 12])
def test_the_async_form_converges(workers):
    record = fit(SPACE, decay, 60 + 8 * workers, workers=workers)
    assert record.misfits.min() < 1.001 * least()
    assert len(np.unique(record.rows, axis=0)) == len(record.rows)


def test_a_linear_problem_takes_a_few_steps_after_one_gradient():
    rng = np.random.default_rng(1)
    matrix, solution = rng.normal(size=(30, 10)), rng.uniform(-0.5, 0.5, 10)
    record = fit(Space.vector([(-1, 1)] * 10), lambda x: matrix @ (x - solution), 18, batch=1)
    assert record.misfits.min() < 1e-8


def test_it_descends_from_the_initial_point_that_replaced_its_own():
    def wells(x):
        return [*np.sin(3 * x), *(0.1 * (x - np.pi))]

    record = fit(Space.vector([(-4, 4)] * 2), wells, 16, batch=1, given=[[3.0, 3.05]])
    assert record.misfits.min() < 1e-8


def test_a_minimum_on_a_bound_is_reached_exactly():
    bounds = [(0, 1.2), *BOUNDS[1:]]
    record = fit(Space.vector(bounds), decay, 100)
    assert record.rows[record.best, 0] == 1.2
    assert record.misfits.min() < 1.001 * least(bounds=bounds)


def test_a_curved_constraint_is_followed_from_an_infeasible_start():
    def outside(x):
        return [((x - 2) ** 2).sum() - 1]

    record = fit(Space.vector([(-4, 4)] * 3), lambda x: x - [2, 2, -1], 96, limits=outside)
    assert outside(record.rows[record.best])[0] <= 0
    assert record.misfits[record.best] < 4.001


def test_random_failures_only_cost_their_evaluations():
    rng = np.random.default_rng(2)
    record = fit(SPACE, lambda x: decay(x) * (np.nan if rng.random() < 0.3 else 1), 160)
    assert np.nanmin(record.misfits) < 1.001 * least()


def test_integers_steps_and_choices():
    def residuals(x):
        shape = [0.3, -0.2, 0.0][int(x[4])] * np.sin(3 * TIMES)
        return curve(x) + shape - curve([1.5, 0.4, 3.0, 3.0])

    variables = [
        Variable("slow", "float", 0, 5, step=0.25),
        Variable("slow_rate", "float", 0.1, 1, log=True),
        Variable("fast", "int", 0, 6),
        Variable("fast_rate", "float", 1.5, 8),
        Variable.choice("shape", ["a", "b", "c"]),
    ]
    record = fit(Space(variables, named=True), residuals, 320)
    assert record.rows[record.best] == pytest.approx([1.5, 0.4, 3, 3, 2], rel=1e-3)


def test_restarts_find_the_best_of_several_minima():
    def ringing(x):
        return x[0] * np.sin(x[1] * TIMES) - np.sin(13 * TIMES)

    assert fit(Space.vector([(0.2, 2), (1, 15)]), ringing, 320).misfits.min() < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_hops_find_a_missing_tone_and_learn_to_skip_the_amplitudes(seed):
    def tones(x):
        return np.sin(np.outer(TIMES, x[:2])) @ x[2:] - np.sin(np.outer(TIMES, [4, 10])) @ [2, 1]

    def sample(point):
        return samples.Sample.of(Archive.of(outcomes(space, tones, point[None])), 0)

    space = Space.vector([(1, 12), (1, 12), (0, 3), (-2, 2)])
    trapped = least_squares(tones, [4, 2, 2, 0.1]).x
    origin, axes = sample(space.encode(trapped[None])[0]), []
    starts = Starts(space.box, np.random.default_rng(seed))
    for _ in range(60):
        draw = starts.draw(origin)
        starts.add(draw, sample(draw.point))
        axes.append(draw.axis)
    start = space.decode(starts.take(Archive.empty(4), origin).point[None])[0]
    assert origin.misfit > 10 and np.abs(start[:2] - 10).min() < 0.8
    assert np.isin(axes, [0, 1]).mean() > 0.6


def test_no_point_nearly_repeats_another_at_a_vertex():
    def rounded(x):
        return [float(f"{each:.7g}") for each in np.exp(x) - [9, 8, 7]]

    space = Space.vector([(0, 1)] * 3)
    record = fit(space, rounded, 120, limits=lambda x: [x[0] * x[1] - 0.37])
    assert record.rows[record.best] == pytest.approx([1, 0.37, 1], abs=1e-4)
    assert len(np.unique(record.rows.round(7), axis=0)) >= 119


def test_a_tight_cluster_at_an_old_bound_does_not_hold_it():
    points = SPACE.encode(np.array([[1.0, 0.3, 3.0, 2.5]]))
    points = points + np.random.default_rng(3).normal(0, 1e-7, (80, 4)) * [0, 1, 1, 1]
    algorithm = build(SPACE, batch=1)
    algorithm.observe(outcomes(SPACE, decay, points))
    assert drive(algorithm, SPACE, decay, 20).misfits.min() < 1.01 * least()


@pytest.mark.slow
def test_residuals_with_kinks_leave_it_near_the_general_search():
    def kinked(x):
        return np.sqrt(np.abs(x - [1.0, -2.0, 0.5]))

    space = Space.vector([(-5, 5)] * 3)
    alone = fit(space, kinked, 100, kind=RdimPlus).misfits.min()
    assert fit(space, kinked, 240).misfits.min() < max(alone, 1e-3)


AWKWARD = {
    "zero": lambda x: [0.0],
    "flat": lambda x: [1.0, 2.0],
    "huge": lambda x: 1e153 * np.sin(9 * x),
    "tiny": lambda x: 1e-160 * (x - 0.3),
    "blows up": lambda x: np.exp(300 * x) - 2,
    "steps": lambda x: np.floor(3 * x) + 0.5,
    "always fails": lambda x: [np.nan],
    "mostly fails": lambda x: x * (1 if x[0] > 0.7 else np.nan),
}


@pytest.mark.parametrize(("dim", "workers"), [(1, None), (3, 4)])
@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_residuals_keep_points_in_the_box_and_apart(kind, dim, workers, capfd):
    space = Space.vector([(-1, 1)] * dim)
    record = drive(build(space, 5), space, AWKWARD[kind], 60, workers=workers)
    assert len(np.unique(record.rows, axis=0)) > 45
    assert capfd.readouterr() == ("", "")


def test_constraints_may_be_unknown_or_appear_later():
    algorithm = build(SPACE)
    drive(algorithm, SPACE, decay, 16)
    record = drive(algorithm, SPACE, decay, 96, lambda x: [np.nan, 1.0 - x[0]])
    assert record.misfits.min() < 1.001 * least()


def test_the_units_of_the_constraints_do_not_matter():
    def rows(units):
        return fit(SPACE, decay, 40, limits=lambda x: units * (x[:2] - [0.3, 0.2])).rows

    assert np.array_equal(rows(1.0), rows(np.array([2.0**-60, 2.0**40])))


def test_the_seed_and_the_calls_alone_decide_the_history():
    first, again, other = (build(SPACE, seed=seed) for seed in (1, 1, 2))
    rows = [drive(each, SPACE, decay, 96).rows for each in (first, again, other)]
    assert np.array_equal(rows[0], rows[1]) and not np.array_equal(rows[0][:8], rows[2][:8])
    copied = copy.deepcopy(first)
    rows = [drive(each, SPACE, decay, 40, workers=3).rows for each in (first, again, copied)]
    assert np.array_equal(rows[0], rows[1]) and np.array_equal(rows[0], rows[2])


def test_observed_residuals_are_modelled_at_once():
    points = SPACE.encode(np.array([[1.5, 0.4, 3.0, 3.0]]))
    points = points + np.random.default_rng(3).normal(0, 0.1, (30, 4))
    algorithm = build(SPACE, batch=1)
    algorithm.observe(outcomes(SPACE, decay, points))
    assert drive(algorithm, SPACE, decay, 4).misfits.min() < 1.01 * least()


def test_observed_misfits_need_no_residuals():
    algorithm = build(SPACE)
    told = outcomes(SPACE, decay, np.random.default_rng(3).uniform(-1, 1, (30, 4)))
    algorithm.observe(told._replace(residuals=None))
    algorithm.observe(told._replace(residuals=np.full_like(told.residuals, np.nan)))
    assert drive(algorithm, SPACE, decay, 96).misfits.min() < 1.001 * least()


def test_a_full_history_keeps_what_convergence_needs(monkeypatch):
    monkeypatch.setattr(samples, "MOST_NUMBERS", 1)
    algorithm = build(SPACE)
    assert drive(algorithm, SPACE, decay, 120).misfits.min() < 1.001 * least()
    assert algorithm._multistart.history.size <= 24
