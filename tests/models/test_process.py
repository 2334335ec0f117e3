import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from rdim_dist.models import process
from rdim_dist.models.kernels import Kernel, LogNormal, Priors, inverse_quadratic, matern
from rdim_dist.models.likelihood import learn_kernel, negative_log_likelihood
from rdim_dist.models.process import GaussianProcess

UNORDERED = np.array([False, False, True])
KERNEL = Kernel(np.array([0.7, 1.5, 2.0]), 0.01, 0.3, UNORDERED)


def data(count=30, seed=0):
    points = np.random.default_rng(seed).uniform(-1, 1, (count, 3))
    points[:, 2] = points[:, 2].round()
    waves = np.sin(3 * points[:, 0])
    return points, np.column_stack([waves + (points[:, 2] == 0), 1e3 * waves * points[:, 1]])


def test_predictions_are_those_of_scikit_learn():
    (points, targets), probes = data(), data(5, 1)[0]
    model = GaussianProcess(points, targets[:, 0], Kernel(KERNEL.lengths, 0.01))
    kernel = float(model.variance) * kernels.Matern(KERNEL.lengths, nu=2.5)
    peer = GaussianProcessRegressor(kernel, alpha=0.01 * model.variance, optimizer=None)
    peer.fit(points, targets[:, 0] - model.constant)
    means, covariance = peer.predict(probes, return_cov=True)
    expected = [means + model.constant, np.sqrt(covariance.diagonal())]
    np.testing.assert_allclose(model.predict(probes), expected)
    np.testing.assert_allclose(model.covariance(probes, probes) * model.variance, covariance)


@pytest.mark.parametrize("correlation", [matern, inverse_quadratic])
@pytest.mark.parametrize("noise_variance", [None, 500.0])
def test_the_likelihoods_gradient_matches_differences(correlation, noise_variance):
    points, targets = data()
    factors = np.linspace(0.5, 2, len(points))

    def at(logs):
        noise, trend, *lengths = np.exp(logs)
        kernel = Kernel(np.array(lengths), noise, trend, UNORDERED, correlation)
        return negative_log_likelihood(kernel, points, targets, factors, noise_variance)

    logs = np.log([0.01, 0.3, 0.7, 1.5, 2.0])
    differences = [(at(logs + h).value - at(logs - h).value) / 2e-5 for h in 1e-5 * np.eye(5)]
    np.testing.assert_allclose(at(logs).by_logs, differences, rtol=1e-5)


def test_the_means_gradient_matches_differences():
    model, point = GaussianProcess(*data(), KERNEL), np.array([0.1, -0.4, 1.0])
    steps = 1e-6 * np.eye(3)[:2]
    differences = (model.mean(point + steps) - model.mean(point - steps)).T / 2e-6
    np.testing.assert_allclose(model.with_slopes(point)[1][:, :2], differences, rtol=1e-5)


def test_the_order_of_choices_means_nothing():
    points, targets = data()
    swapped = points.copy()
    swapped[:, 2] = (points[:, 2] + 2) % 3
    first, second = (GaussianProcess.fit(each, targets, UNORDERED) for each in (points, swapped))
    np.testing.assert_allclose(first.mean(points), second.mean(swapped))


def test_left_out_residuals_are_those_of_refits():
    points, targets = data()
    residuals, _ = GaussianProcess(points, targets, KERNEL).left_out()
    refit = GaussianProcess(points[1:], targets[1:], KERNEL)
    np.testing.assert_allclose(residuals[0], targets[0] - refit.mean(points[:1])[0])


def test_believing_keeps_the_mean_and_has_the_doubt_of_a_refit():
    (points, targets), believed, probes = data(), data(4, 1)[0], data(6, 2)[0]
    model = GaussianProcess(points, targets, KERNEL)
    joined = np.vstack([points, believed]), np.vstack([targets, model.mean(believed)])
    refit, believer = GaussianProcess(*joined, KERNEL), model.believing(believed)
    np.testing.assert_allclose(believer.mean(probes), model.mean(probes))
    shares = [each.predict(probes)[1] ** 2 / each.variance for each in (believer, refit)]
    np.testing.assert_allclose(*shares, rtol=1e-5)


def test_samples_have_the_predicted_moments():
    model, probes = GaussianProcess(*data(), KERNEL), data(3, 1)[0]
    draws = model.sample(probes, 20_000, np.random.default_rng(0))
    means, deviations = model.predict(probes)
    assert (np.abs(draws.mean(axis=0) - means) < 0.05 * deviations).all()
    np.testing.assert_allclose(draws.std(axis=0), deviations, rtol=0.03)


def test_learning_finds_the_noise_and_the_variable_that_matters():
    points, _ = data(120)
    targets = 50 * np.sin(3 * points[:, 0]) + np.random.default_rng(5).normal(0, 2, 120)
    model = GaussianProcess.fit(points, targets)
    assert model.kernel.lengths[0] < model.kernel.lengths[1:].min() / 5
    assert np.sqrt(model.kernel.noise * model.variance) == pytest.approx(2, rel=0.25)


def test_a_fixed_prior_stays_and_constant_targets_are_predicted():
    points, targets = data()
    priors = Priors(noise=LogNormal.fixed(0.02), trend=LogNormal.fixed(0.0))
    kernel = learn_kernel(points, targets, priors=priors)
    assert (kernel.noise, kernel.trend) == (pytest.approx(0.02), 0.0)
    means, deviations = GaussianProcess.fit(points, np.full(30, 7.0)).predict(points[:2])
    assert (means.tolist(), deviations.tolist()) == ([7.0, 7.0], [0.0, 0.0])


def test_many_rows_are_thinned(monkeypatch):
    monkeypatch.setattr(process, "MOST_ROWS", 80)
    points, targets = data(400)
    model = GaussianProcess.fit(points, targets[:, 0], UNORDERED)
    assert len(model.rows) == 80
    assert np.abs(model.mean(points) - targets[:, 0]).max() < 0.1
