"""The parts of the search for a front, each against an independent calculation."""

import moocore
import numpy as np
import pytest
from scipy.optimize import approx_fprime

from rdim_dist.algorithms.plus.front import archive, directions, inverse_model, process
from rdim_dist.algorithms.plus.front.selection import Selection
from tests.algorithms.plus.front.fronts import outcomes, two_bowls


def sample(dim):
    rng = np.random.default_rng(0)
    points = rng.standard_normal((30, dim)) / np.sqrt(dim)
    values = np.abs(points - 0.2).sum(axis=1) ** 2
    kernel = process.Hyperparameters(dim, warps=True)
    kernel.vector += 0.1 * rng.standard_normal(len(kernel.vector))
    kernel.vector[1] = -2.0
    return kernel, points, (values - values.min()) / values.std()


@pytest.mark.parametrize("dim", [3, 25, 45])
def test_the_gradient_of_the_likelihood_matches_differences(dim):
    kernel, points, values = sample(dim)
    additive = process.cosines(points) @ process.cosines(points).T
    expected = approx_fprime(
        kernel.vector, lambda v: kernel.misfit(v, points, additive, values)[0], 1e-6
    )
    slopes = kernel.misfit(kernel.vector, points, additive, values)[1]
    assert slopes == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("dim", [3, 45])
def test_the_gradient_of_a_prediction_matches_differences(dim):
    kernel, points, values = sample(dim)
    model, places = process.Process(kernel, points, values), 0.9 * points[:3]
    predicted, slopes = model.with_slopes(places)
    assert predicted == pytest.approx(model.predict(places))
    assert (model.predict(places, optimism=1.0) < predicted).all()
    for place, slope in zip(places, slopes, strict=True):
        expected = approx_fprime(place, lambda x: model.predict(x[None])[0], 1e-7)
        assert slope == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("goals", [2, 3, 4])
def test_the_lazy_selection_is_the_greedy_one(goals):
    rows = np.random.default_rng(goals).dirichlet(np.ones(goals), 40)
    front, candidates, reference = rows[:10], rows[10:], np.full(goals, 1.1)
    taken = Selection(front, candidates, np.zeros(30), reference).take([np.arange(30)] * 9, 8)
    assert len(taken) == 8
    for pick in taken:
        volumes = [moocore.hypervolume(np.vstack([front, c]), ref=reference) for c in candidates]
        assert pick == np.argmax(volumes)
        front = np.vstack([front, candidates[pick]])


def test_dominated_candidates_come_after_the_gains_and_infeasible_ones_last():
    candidates = np.array([[0.1, 0.1], [0.9, 0.9], [0.6, 0.6], [0.4, 0.7], [0.0, 0.0]])
    violations = np.array([0.1, 0, 0, 0, 0.2])
    selection = Selection(np.array([[0.5, 0.5]]), candidates, violations, np.ones(2))
    assert selection.take([np.arange(5)] * 9, 9) == [3, 2, 1, 0, 4]


def test_the_inverse_model_fills_a_gap_in_a_straight_front():
    rng = np.random.default_rng(0)
    known, line = rng.dirichlet(np.ones(2), 30), rng.standard_normal((2, 5))
    known = known[np.abs(known[:, 0] - 0.5) > 0.1]
    wanted = np.array([[0.5, 0.5]])
    errors = [
        inverse_model.predict(known, known @ line, wanted, rng) - wanted @ line for _ in range(9)
    ]
    nearest = np.abs(known @ line - wanted @ line).max(axis=1).min()
    assert np.median(np.abs(errors).max(axis=2)) < 0.1 * nearest


def test_a_lag_tells_the_distance_from_the_front_and_not_the_place_on_it():
    rng = np.random.default_rng(0)
    places, distances = rng.uniform(0.1, 0.9, 200), rng.uniform(1, 1.1, 200)
    goals = distances[:, None] * np.column_stack([places, 1 - places])
    assert np.corrcoef(directions.lags(goals), distances)[0, 1] > 0.95


def test_a_full_archive_keeps_the_ends_and_the_spread_of_its_front():
    points = np.full((6000, 2), 0.4)
    points[:, 0] = np.r_[np.linspace(-0.6, 0.4, 300), np.linspace(0.0, 0.01, 5700)]
    kept = archive.GoalArchive.empty(2).extended(outcomes(two_bowls, points)).points[:, 0]
    assert len(kept) <= archive.CAPACITY
    assert (kept.min(), kept.max()) == (-0.6, 0.4)
    assert np.diff(np.sort(kept)).max() < 0.004
