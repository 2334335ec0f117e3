"""The models against slow and plain ways to the same numbers."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import spearmanr

from rdim_dist.algorithms.plus.value import failures, limits, models, process, scales
from rdim_dist.algorithms.plus.value.process import Kernel

KERNEL = Kernel(length=1.5, noise=1e-4)


def cloud(count=40, dim=3):
    return np.random.default_rng(1).normal(size=(count, dim)) / np.sqrt(dim)


def wavy(points):
    return np.sin(2 * points[:, 0]) + points[:, 1] * points[:, 2]


def two_outputs(points):
    return np.column_stack([wavy(points), np.exp(points[:, 1])])


def test_the_slopes_of_the_likelihood_match_finite_differences():
    points = cloud(12)
    targets = wavy(points)
    fit = process.misfit(points, targets, 0.01)

    def by_points(flat):
        return process.misfit(flat.reshape(points.shape), targets, 0.01).value

    def by_targets(changed):
        return process.misfit(points, changed, 0.01).value

    def by_noise(log):
        return process.misfit(points, targets, np.exp(log[0])).value

    close = {"rel": 1e-3, "abs": 1e-3}
    assert fit.by_points.ravel() == pytest.approx(approx_fprime(points.ravel(), by_points), **close)
    assert fit.by_targets == pytest.approx(approx_fprime(targets, by_targets), **close)
    assert fit.by_log_noise == pytest.approx(approx_fprime(np.log([0.01]), by_noise)[0], **close)


def test_learning_stretches_the_direction_that_matters():
    points, direction = cloud(60), np.array([1.0, 1.0, 0.0]) / np.sqrt(2)
    gaps = scales.gaps(np.sin(3 * points @ direction))[0]
    _, change = process.learn(points, gaps, Kernel(), np.ones((3, 3), dtype=bool))
    assert abs(np.linalg.svd(change)[0][:, 0] @ direction) > 0.95
    _, change = process.learn(points, gaps, Kernel(), np.eye(3, dtype=bool))
    assert np.array_equal(change, np.diag(change.diagonal()))


def test_left_out_predictions_are_those_of_a_process_fitted_without_the_point():
    points = cloud()
    targets = two_outputs(points)
    refitted = np.zeros_like(targets)
    for i in range(len(points)):
        fitter = models.ProcessFitter(np.delete(points, i, 0), KERNEL)
        refitted[i] = fitter.fit(np.delete(targets, i, 0))(points)[i]
    assert models.ProcessFitter(points, KERNEL).left_out(targets) == pytest.approx(refitted)


def test_a_left_out_prediction_of_the_polynomial_ignores_the_points_own_value():
    points = cloud()
    fitter, targets = models.PolynomialFitter(points), two_outputs(points)
    changed = fitter.left_out(targets + 100 * (np.arange(len(points)) == 7)[:, None])
    assert changed[7] == pytest.approx(fitter.left_out(targets)[7])
    assert changed[8] != pytest.approx(fitter.left_out(targets)[8])


def test_a_quadratic_is_recovered_exactly():
    def quadratic(x):
        return (3 + x[:, 0] - 2 * x[:, 1] * x[:, 2] + 5 * x[:, 2] ** 2)[:, None]

    model = models.PolynomialFitter(cloud()).fit(quadratic(cloud()))
    assert model(10 * cloud(5)) == pytest.approx(quadratic(10 * cloud(5)))


@pytest.mark.parametrize(
    "fitter", [models.PolynomialFitter(cloud()), models.ProcessFitter(cloud(), KERNEL)]
)
def test_a_models_slope_matches_its_values(fitter):
    model, point = fitter.fit(two_outputs(cloud())), np.array([0.1, -0.2, 0.3])
    value, slope = model.with_slopes(point)
    assert value == pytest.approx(model(point[None])[0])
    assert slope == pytest.approx(approx_fprime(point, lambda x: model(x[None])[0]), abs=1e-4)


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
    known = limits.fit([models.PolynomialFitter(points)], constraints)
    assert known.columns.tolist() == [2]
    assert known.margins(known.models[0](points))[:, 0] == pytest.approx(side, abs=1e-8)


def test_failures_give_a_boundary_unless_they_are_random():
    points = cloud(200)
    edge = failures.boundary(points[points[:, 0] < 0.2], points[points[:, 0] >= 0.2])
    assert list(edge(np.array([[0.0, 0, 0], [0.3, 0, 0]]))[:, 0] > 0) == [False, True]
    assert failures.boundary(points[:140], points[140:]) is None


def test_a_penalty_is_told_from_a_wide_range_of_values():
    values = np.geomspace(1, 1e15, 30)
    assert not failures.beyond_cliff(values).any()
    penalized = np.r_[np.arange(10.0), [1e12] * 20]
    assert np.array_equal(failures.beyond_cliff(penalized), penalized == 1e12)
