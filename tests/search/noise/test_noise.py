import warnings

import numpy as np
import pandas as pd
import pytest

import rdim_dist
from rdim_dist import InputError
from rdim_dist.problem.space import Space
from rdim_dist.search.noise.beliefs import Beliefs
from tests.running import trace

BOX = [(-5, 5)] * 3


def sphere(x):
    return float(((x - 1) ** 2).sum())


def shaky(x, seed, sigma=3.0):
    return sphere(x) + np.random.default_rng(seed).normal(0, sigma)


def minimize(fun=shaky, budget=100, bounds=BOX, **arguments):
    defaults = {"backend": "inline", "seed": 1, "noisy": True, "pass_seed": fun is shaky}
    return rdim_dist.minimize(fun, bounds, budget, **(defaults | arguments))


@pytest.mark.parametrize(
    ("algorithm", "mode"), [("rdim-plus", "sync"), ("rdim-plus", "async"), ("rdim-pso", "sync")]
)
def test_the_value_is_the_mean_of_fresh_repeats_within_the_budget(algorithm, mode):
    result = minimize(algorithm=algorithm, mode=mode, swarm_size=7)
    rows = pd.DataFrame(result.history)
    assert list(rows["purpose"]) == [""] * 80 + ["comparison"] * 10 + ["estimate"] * 10
    last = rows[90:]
    assert (last[["x0", "x1", "x2"]].values == result.x).all() and result.nfev == 100
    assert result.fun == pytest.approx(last["value"].mean()) and result.fun > rows["value"].min()
    assert 1 < result.fun_error / last["value"].sem() < 1.2


@pytest.mark.slow
def test_the_estimate_is_unbiased_and_the_point_beats_the_luckiest():
    runs = [minimize(algorithm="random", seed=seed, args=(), budget=60) for seed in range(16)]
    misses = np.array([(run.fun - sphere(run.x)) / run.fun_error for run in runs])
    assert np.count_nonzero(abs(misses) > 2) <= 3 and abs(misses.mean()) < 0.8
    histories = [pd.DataFrame(run.history)[:48] for run in runs]
    luckiest = [
        sphere(rows[["x0", "x1", "x2"]].values[rows["value"].argmin()]) for rows in histories
    ]
    assert np.mean([sphere(run.x) for run in runs]) <= np.mean(luckiest)


def test_without_noise_the_best_point_stays_the_best():
    result = minimize(lambda x: -sphere(x), direction="maximize", algorithm="random")
    assert result.fun == max(result.history["value"]) and result.fun_error < 1e-12


def test_repeats_pass_the_constraints_on_variables_and_respect_those_on_outputs():
    space = {"a": {"type": "int", "low": 0, "high": 9}, "b": [0, 9], "k": {"choices": ["p", "q"]}}
    rng = np.random.default_rng(0)

    def outputs(x):
        return {"value": -x["a"] + rng.normal(0, 0.3), "heat": x["a"] + rng.normal(0, 0.01)}

    result = minimize(outputs, bounds=space, constraints=["a + b == 9", "heat <= 6.5"])
    assert result.feasible and result.x["a"] == 6 and result.fun == pytest.approx(-6, abs=0.5)
    assert set(result.history["b"][90:]) == {result.x["b"]}


@pytest.mark.parametrize("unit", [1.0, 1e9])
def test_noisy_constraints_are_met_with_room_to_spare(unit):
    """The least value is 2, where both limits are active."""

    def outputs(x, seed):
        errors = np.random.default_rng(seed).normal(0, 0.15, 3)
        return {"value": x.sum() + errors[0], "a": unit * (x[0] + errors[1]), "b": x[1] + errors[2]}

    how = {"constraints": [f"a >= {unit}", "b >= 1"], "pass_seed": True, "algorithm": "rdim-pso"}
    runs = [minimize(outputs, 120, [(0, 3)] * 2, swarm_size=8, seed=s, **how) for s in range(8)]
    assert sum(run.feasible and run.x.min() >= 1 for run in runs) >= 7
    assert np.median([run.x.sum() for run in runs]) < 2.5


def test_a_constraint_without_noise_gets_no_safety_margin():
    points = np.repeat(np.linspace(-1, 1, 21), 2)[:, None]
    rng = np.random.default_rng(0)
    losses, margins = points[:, 0] + rng.normal(0, 0.01, 42), np.cbrt(points[10] - points)
    beliefs = Beliefs(Space.vector([(-1, 1)]).box)
    assert beliefs.choose(points, losses, margins, 0, rng, 10).tolist() == [10]


def test_a_constraint_is_judged_by_its_mean_margin_not_by_the_mean_output():
    signs = iter([1, -1] * 50)
    result = minimize(lambda x: {"value": x[0], "e": next(signs)}, 30, constraints="abs(e) <= 0.4")
    assert (result.feasible, result.constraints) == (False, [pytest.approx(0.6)])


@pytest.mark.parametrize("cut", [40, 85, 92])
def test_a_resume_repeats_the_history(tmp_path, cut):
    minimize(output=tmp_path / "whole")
    early = minimize(output=tmp_path / "cut", callback=lambda result: result.nfev >= cut)
    assert ("may be luck" in early.message) == (cut < 92) == np.isnan(early.fun_error)
    rdim_dist.resume(tmp_path / "cut", shaky)
    assert trace(tmp_path / "cut") == trace(tmp_path / "whole")


@pytest.mark.parametrize("algorithm", ["rdim-plus", "clpso"])
def test_an_extended_run_searches_on_and_measures_again(tmp_path, algorithm):
    minimize(budget=50, output=tmp_path, algorithm=algorithm, swarm_size=7)
    result = rdim_dist.resume(tmp_path, shaky, budget=100)
    assert result.history["purpose"][45:90] == ["estimate"] * 5 + [""] * 30 + ["comparison"] * 10
    assert rdim_dist.load(tmp_path).fun == result.fun


def test_another_stop_rule_still_leaves_room_for_the_repeats():
    result = minimize(budget=None, stall=30)
    assert result.stop_reason == "stall" and result.history["purpose"][-1] == "estimate"
    assert result.fun_error > 0


def test_ask_and_tell_repeats_too(tmp_path):
    optimizer = rdim_dist.Optimizer(BOX, 30, noisy=True, seed=1, output=tmp_path)
    while trials := optimizer.ask(4):
        optimizer = rdim_dist.Optimizer.open(tmp_path)
        for trial in trials:
            optimizer.tell(trial, shaky(trial.x, trial.id))
    assert optimizer.done and optimizer.result.fun_error > 0


def test_what_rules_out_repeats_is_refused():
    with pytest.raises(InputError, match="noisy: needs repeats"):
        minimize(cache=True)
    with pytest.raises(InputError, match="noisy: needs a single goal"):
        minimize(goals={"a": "minimize", "b": "minimize"})


@pytest.mark.parametrize("seed", [1, 2])
def test_noise_is_pointed_out_once(seed):
    with pytest.warns(UserWarning, match="evaluation.noisy") as caught:
        minimize(budget=200, noisy=False, seed=seed)
    assert len(caught) == 1


@pytest.mark.parametrize(
    "function",
    [
        sphere,
        lambda x: np.abs(x - 1).sum() ** 0.5,
        lambda x: np.floor(x**2).sum(),
        lambda x: (x**2 - 10 * np.cos(2 * np.pi * (x - 0.3))).sum(),
    ],
)
def test_a_function_that_is_only_hard_is_not_called_noisy(function):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert minimize(function, 200, noisy=False).nfev == 200
