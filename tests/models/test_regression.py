"""The quadratic, and the process with warped inputs and outputs."""

import numpy as np
import pytest

from rdim_dist.models.kernels import Kernel, LogNormal, Priors
from rdim_dist.models.likelihood import negative_log_likelihood
from rdim_dist.models.process import GaussianProcess
from rdim_dist.models.quadratic import Quadratic
from rdim_dist.models.warping import Warp, fit_warped

POINTS, PROBES = np.random.default_rng(1).uniform(-1, 1, (2, 40, 3))
WEIGHTS = np.linspace(1, 0.1, 40)


def test_a_quadratic_is_recovered_exactly():
    def quadratic(x):
        return (3 + x[:, 0] - 2 * x[:, 1] * x[:, 2] + 5 * x[:, 2] ** 2)[:, None]

    model = Quadratic(POINTS, POINTS, WEIGHTS).with_targets(quadratic(POINTS))
    assert model.mean(10 * PROBES) == pytest.approx(quadratic(10 * PROBES))


def test_a_quadratics_left_out_residuals_are_those_of_refits():
    targets = np.sin(3 * POINTS)
    refit = Quadratic(POINTS[1:], targets[1:], WEIGHTS[1:])
    residuals = Quadratic(POINTS, targets, WEIGHTS).left_out()[0]
    assert residuals[0] == pytest.approx(targets[0] - refit.mean(POINTS[:1])[0])


def test_the_likelihoods_slopes_by_the_bends_match_differences():
    def at(bends):
        kernel = Kernel(np.ones(3), 0.01, 0.3, bends=bends)
        return negative_log_likelihood(kernel, POINTS, np.sin(3 * POINTS))

    bends = np.array([0.0, -0.7, 1.5])
    differences = [(at(bends + h).value - at(bends - h).value) / 2e-5 for h in 1e-5 * np.eye(3)]
    assert at(bends).by_logs[-3:] == pytest.approx(differences, rel=1e-5)


def test_a_warp_is_undone_on_both_sides_of_its_centre():
    warp = Warp(np.array([0.2, -1.0, 5.0]), np.array([0.1, 1.0, 1e3]))
    assert warp.inverse(warp(POINTS)) == pytest.approx(POINTS)


def test_warps_predict_a_power_law_far_better():
    def stress(x):
        return 1e8 / ((1.2 + x[:, :1]) * (1.5 + x[:, 1:2]) ** 2)

    targets, priors = stress(POINTS), Priors(bend=LogNormal(1.0, 0.6, 0.1, 10.0))
    model, warp = fit_warped(
        POINTS, targets, [targets.min(axis=0)], np.geomspace(10, 0.05, 6), None, priors, None, 30
    )
    predictions = (
        warp.inverse(model.mean(PROBES)),
        GaussianProcess.fit(POINTS, targets).mean(PROBES),
    )
    warped, plain = (np.abs(each / stress(PROBES) - 1).mean() for each in predictions)
    assert warped < plain / 3
