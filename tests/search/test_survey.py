"""A fit's last evaluations, and the standard errors that they give on rough outputs."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

import rdim_dist
from rdim_dist.results import uncertainty
from tests.running import trace

TIMES, SIGMA = np.linspace(0.1, 8, 60), 0.02
BOUNDS = {
    "a": [0.1, 5],
    "k1": [0.8, 4],
    "b": [0.1, 5],
    "k2": {"low": 0.1, "high": 0.8, "log": True},
}
SIMPLE = {"a": [0.1, 5], "k1": [0.1, 4]}


def smooth(times, a, k1, b=0.0, k2=0.0):
    return a * np.exp(-k1 * times) + b * np.exp(-k2 * times)


def measured(*truth, seed=0):
    return smooth(TIMES, *truth) + np.random.default_rng(seed).normal(0, SIGMA, len(TIMES))


def reference(data, *start):
    return curve_fit(smooth, TIMES, data, start, np.full(60, SIGMA), absolute_sigma=True)[1]


def fit(series, data, bounds=SIMPLE, budget=64, **more):
    more = {"match": {"y": {"value": data, "sigma": SIGMA}}, "seed": 1} | more
    return rdim_dist.minimize(lambda x: {"y": series(x)}, bounds, budget, backend="inline", **more)


def plain(x):
    return smooth(TIMES, **x)


def rippled(x):
    return plain(x) + 0.015 * SIGMA * np.sin(3000 * plain(x) + np.arange(60))


@pytest.mark.parametrize(
    ("series", "mode", "tolerance"),
    [(plain, "sync", 0.03), (rippled, "sync", 0.3), (rippled, "async", 0.3)],
)
def test_the_covariance_agrees_with_curve_fit(series, mode, tolerance):
    data = measured(2, 1.5, 1, 0.5, seed=1)
    result = fit(series, data, BOUNDS, 200, mode=mode)
    expected = reference(data, 2, 1.5, 1, 0.5)
    assert [*result.stderr.values()] == pytest.approx(expected.diagonal() ** 0.5, rel=tolerance)
    assert result.covariance == pytest.approx(expected, rel=2 * tolerance)
    assert result.reduced_chi_square == pytest.approx(result.fun / 56)
    assert result.history["purpose"] == [""] * 184 + ["jacobian"] * 16


def test_steps_grow_with_the_noise():
    def noisy(x):
        return plain(x) + 0.2 * SIGMA * np.sin(1e9 * plain(x))

    data = measured(2, 1.5)
    rough, quiet = fit(noisy, data, budget=96), fit(plain, data, budget=96)
    assert np.ptp(rough.history["a"][-4:]) > 4 * np.ptp(quiet.history["a"][-4:])
    assert [*rough.stderr.values()] == pytest.approx([*quiet.stderr.values()], rel=0.15)


def test_a_long_series_and_a_stall():
    times = np.linspace(0.1, 8, 3000)
    data = smooth(times, 2, 1.5) + np.random.default_rng(0).normal(0, SIGMA, 3000)
    result = fit(lambda x: smooth(times, **x).round(3), data, budget=None, stall=40)
    expected = curve_fit(smooth, times, data, [2, 1.5], np.full(3000, SIGMA), True)[1]
    assert result.stop_reason == "stall" and result.history["purpose"][-1] == "jacobian"
    assert result.covariance == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize(
    ("series", "other", "notes"),
    [
        (lambda a, k1, c: rippled({"a": a, "k1": k1}), [1, 2], {"c": uncertainty.NO_EFFECT}),
        (lambda a, k1, c: rippled({"a": a, "k1": k1}) + c, [0.05, 1], {"c": "lower bound"}),
        (
            lambda a, k1, c: rippled({"a": a * c, "k1": k1}),
            [0.5, 2],
            {"a": "told apart from c", "c": "told apart from a"},
        ),
    ],
    ids=["no effect", "bound", "product"],
)
def test_true_causes_under_ripple(series, other, notes):
    result = fit(lambda x: series(**x), measured(2, 1.5), SIMPLE | {"c": other}, 120)
    assert result.stderr_notes.keys() == notes.keys()
    assert all(words in result.stderr_notes[name] for name, words in notes.items())
    is_missing = np.array([name in notes for name in result.x])
    assert (np.isnan(result.covariance) == is_missing | is_missing[:, None]).all()


def test_coarse_rounding_is_named():
    result = fit(lambda x: plain(x).round(0), measured(2, 1.5), budget=32)
    assert set(result.stderr_notes.values()) == {uncertainty.ROUNDED}


def test_a_series_without_a_sigma_beside_one_with():
    """The errors are those of the fit that was made, in which the start outweighs the series."""
    data = measured(2, 1.5)
    result = rdim_dist.minimize(
        lambda x: {"y": plain(x), "start": x["a"]},
        SIMPLE,
        64,
        match={"y": data, "start": {"value": 2, "sigma": 20}},
        backend="inline",
        seed=1,
    )
    assert result.stderr["k1"] < 5 * reference(data, 2, 1.5)[1, 1] ** 0.5
    assert "y has no sigma" in result.message and "suggest 0.018" in result.message


def test_warnings_of_a_curved_fit_and_of_an_unfinished_one(tmp_path):
    data = measured(2, 1.5)
    assert fit(plain, data, output=tmp_path).fit_warnings == []
    elsewhere = rdim_dist.load(tmp_path, {"match.y": {"value": data * 1.03, "sigma": SIGMA / 10}})
    assert "has not converged" in elsewhere.message
    vague = {"y": {"value": measured(2, 1.5, 1, 0.5), "sigma": 3 * SIGMA}}
    assert "far from linear" in fit(plain, None, BOUNDS, 160, match=vague).message


def test_a_constraint_at_the_best_point_is_kept_and_leaves_the_budget_to_the_search():
    history = fit(plain, measured(2, 1.5), constraints=["a + k1 <= 3"]).history
    assert len(history["id"]) == 64 and all(history["feasible"]) and "purpose" not in history


@pytest.mark.parametrize("killed_at", [54, 58, 62])
def test_an_interrupted_run_equals_an_unbroken_one(tmp_path, killed_at):
    data, calls = measured(2, 1.5), []

    def interrupted(x):
        calls.append(x)
        if len(calls) == killed_at:
            raise KeyboardInterrupt
        return rippled(x)

    fit(rippled, data, output=tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        fit(interrupted, data, output=tmp_path / "broken")
    rdim_dist.resume(tmp_path / "broken", lambda x: {"y": rippled(x)})
    assert trace(tmp_path / "broken") == trace(tmp_path / "whole")


def test_an_extended_run_searches_again_and_ends_with_a_new_survey(tmp_path):
    fit(rippled, measured(2, 1.5), budget=32, output=tmp_path)
    result = rdim_dist.resume(tmp_path, lambda x: {"y": rippled(x)}, budget=72)
    assert np.flatnonzero(result.history["purpose"]).tolist() == [*range(28, 32), *range(64, 72)]
    assert result.stderr_notes == {}


def test_ask_and_tell_gets_the_survey_too():
    data = measured(2, 1.5)
    match = {"y": {"value": data, "sigma": SIGMA}}
    optimizer = rdim_dist.Optimizer(SIMPLE, 64, match=match, seed=1)
    while trials := optimizer.ask(3):
        for trial in trials:
            optimizer.tell(trial, {"y": rippled(trial.x)})
    result = optimizer.result
    assert result.history["purpose"].count("jacobian") == 8
    assert result.covariance == pytest.approx(reference(data, 2, 1.5), rel=0.1)
