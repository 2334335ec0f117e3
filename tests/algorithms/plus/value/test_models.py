"""The parts of the searches against slow and plain ways to the same numbers."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm, spearmanr

from rdim_dist.algorithms.plus.value import columns, failures, metric, scales
from rdim_dist.algorithms.plus.value.global_search import log_improvement
from rdim_dist.algorithms.plus.value.region import Region
from rdim_dist.algorithms.plus.value.step import best_step
from rdim_dist.models.quadratic import Quadratic
from rdim_dist.problem.space import Space, Variable


def cloud(count=40, dim=3):
    return np.random.default_rng(1).normal(size=(count, dim)) / np.sqrt(dim)


def test_learning_stretches_the_direction_that_matters():
    points, direction = cloud(60), np.array([1.0, 1.0, 0.0]) / np.sqrt(2)
    gaps, start = scales.gaps(np.sin(3 * points @ direction))[0], metric.Hyperparameters()
    _, change = metric.learn(points, gaps, start, np.ones((3, 3), dtype=bool))
    assert abs(np.linalg.svd(change)[0][:, 0] @ direction) > 0.95
    _, change = metric.learn(points, gaps, start, np.eye(3, dtype=bool))
    assert np.array_equal(change, np.diag(change.diagonal()))


@pytest.mark.parametrize("z", [-30.0, -3.0, 0.0, 0.5, 8.0])
def test_the_log_expected_improvement_matches_its_integral(z):
    def scaled(gain):
        return gain * np.exp(norm.logpdf(gain - z) - norm.logpdf(min(z, 0)))

    expected = np.log(quad(scaled, 0, 20)[0]) + norm.logpdf(min(z, 0))
    assert log_improvement(np.array([z]))[0] == pytest.approx(expected)


def test_a_step_finds_the_kink_and_the_multipliers_of_a_worst_case():
    def model(x):
        return np.column_stack([2 * x[:, 0], 0.3 - x[:, 0]]) - 5 * x[:, 1:], 10 * (x[:, 1:] - 0.2)

    step = best_step(model, Region(Space.vector([(-1, 1)] * 2).box, np.zeros(2), 0.3), 4.0)
    assert step.point == pytest.approx([0.1, 0.2])
    assert [*step.weights, *step.multipliers] == pytest.approx([1 / 3, 2 / 3, 0.5])


def test_a_step_fits_the_other_variables_to_a_rounded_integer():
    box = Space([Variable("n", "int", 0, 3), Variable("x", "float", -1, 1)], named=True).box

    def model(x):
        return (x[:, :1] - 0.4) ** 2 + 3 * (x[:, 1:] - x[:, :1]) ** 2, x[:, :0]

    step = best_step(model, Region(box, box.snap(np.array([[-0.9, 0.0]]))[0], 0.5), 4.0)
    assert step.point == pytest.approx([0.25, 0.25], abs=1e-4)


def test_rank_correlation_is_spearmans():
    first, second = np.random.default_rng(1).integers(6, size=(2, 30)).astype(float)
    assert scales.rank_correlations(first[:, None], second) == pytest.approx(
        spearmanr(first, second)[0]
    )
    assert scales.rank_correlations(first[:, None], np.ones(30)) == 0


def test_only_constraints_that_may_bind_are_modelled():
    points = cloud()
    side, rounding = points[:, 0] - points[:, 0].max(), -1e-12 * np.random.default_rng(2).random(40)
    unknown = np.where(points[:, 1] > 0, side, np.nan)
    constraints = np.column_stack([side - 100, rounding, side, unknown, np.ones(40)])
    known = columns.fit([Quadratic(points, points, np.ones(40))], constraints, are_limits=True)
    assert known.modelled.tolist() == [2]
    assert known.natural(known(points))[:, 0] == pytest.approx(side, abs=1e-8)


def test_failures_give_a_boundary_unless_they_are_random():
    points = cloud(200)
    edge = failures.boundary(points[points[:, 0] < 0.2], points[points[:, 0] >= 0.2])
    assert list(edge(np.array([[0.0, 0, 0], [0.3, 0, 0]]))[:, 0] > 0) == [False, True]
    assert not failures.boundary(points[:140], points[140:])(points).size


def test_a_penalty_is_told_from_a_wide_range_of_values():
    values = np.geomspace(1, 1e15, 30)
    assert not failures.beyond_cliff(values).any()
    penalized = np.r_[np.arange(10.0), [1e12] * 20]
    assert np.array_equal(failures.beyond_cliff(penalized), penalized == 1e12)
