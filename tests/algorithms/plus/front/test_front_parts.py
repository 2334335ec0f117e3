"""The parts of the search for a front, each against an independent calculation."""

import moocore
import numpy as np
import pytest
from scipy.optimize import approx_fprime

from rdim_dist.algorithms.plus.front import algorithm
from rdim_dist.algorithms.plus.front.leaders import GoalScale, leaders
from rdim_dist.algorithms.plus.front.models import ModelFitter
from rdim_dist.algorithms.plus.front.selection import Selection
from tests.algorithms.plus.front.fronts import build, outcomes, two_bowls


def remembered(function, points):
    search = build(points.shape[1])
    search.observe(outcomes(function, points))
    return search._archive


def test_the_gradient_of_a_prediction_matches_differences():
    rng = np.random.default_rng(0)
    archive = remembered(lambda x: np.exp(two_bowls(x)), rng.uniform(-0.2, 0.9, (40, 3)))
    models = ModelFitter(build().box).fit(archive, GoalScale.of(archive, leaders(archive)), 40)
    model, places = models.goals[1], rng.uniform(0, 0.8, (3, 3))
    predicted, slopes = model.with_slopes(places)
    assert predicted == pytest.approx(model.predict(places))
    assert (model.predict(places, optimism=1.0) < predicted).all()
    for place, slope in zip(places, slopes, strict=True):
        expected = approx_fprime(place, lambda x: model.predict(x[None])[0], 1e-5)
        assert slope == pytest.approx(expected, abs=1e-3)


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


def test_a_full_archive_keeps_the_ends_and_the_spread_of_its_front():
    points = np.full((6000, 2), 0.4)
    points[:, 0] = np.r_[np.linspace(-0.6, 0.4, 300), np.linspace(0.0, 0.01, 5700)]
    kept = remembered(two_bowls, points).points[:, 0]
    assert len(kept) <= algorithm.CAPACITY
    assert (kept.min(), kept.max()) == (-0.6, 0.4)
    assert np.diff(np.sort(kept)).max() < 0.004
