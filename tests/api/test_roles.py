"""Goals and constraints over named outputs, from Python."""

import json
import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import rdim_dist
from rdim_dist.algorithms import registry

CAN = {"radius": [1, 10], "height": [1, 20]}
BOX = [(-1, 1)] * 2


def can(p):
    radius, height = p["radius"], p["height"]
    area, volume = 2 * np.pi * radius * (radius + height), np.pi * radius**2 * height
    return {"area": area, "volume": volume, "slim": height > radius, "rim": [radius, height]}


def minimize(fun, bounds=BOX, budget=24, **options):
    return rdim_dist.minimize(fun, bounds, budget, **{"seed": 1, "backend": "inline"} | options)


def test_goal_and_conditions_by_name(tmp_path):
    conditions = {"full": "volume >= 330", "upright": "slim", "fits": "1 <= max(rim) <= 15"}
    result = minimize(
        can, CAN, 150, goals={"area": "minimize"}, constraints=conditions, output=tmp_path
    )
    assert result.fun == pytest.approx(264.36, rel=0.01) and result.success
    outputs = can(result.x)
    assert result.extras == {name: outputs[name] for name in ("area", "volume", "slim")}
    assert result.constraints[:2] == [330 - outputs["volume"], -1] and len(result.constraints) == 3
    history = rdim_dist.load(tmp_path).history
    assert history["value"] == history["area"]
    assert history["full"] == [330 - volume for volume in history["volume"]]
    assert history["rim"][0].tolist() == [history["radius"][0], history["height"][0]]
    assert rdim_dist.resume(tmp_path, can, budget=160).fun <= result.fun
    with pytest.raises(rdim_dist.InputError, match=r"constraints\.full: was volume >= 330"):
        rdim_dist.resume(tmp_path, can, constraints=conditions | {"full": "volume >= 1"})


@pytest.mark.parametrize("algorithm", registry.NAMES)
def test_roles_give_the_search_of_value_and_constraints(algorithm):
    options = {"algorithm": algorithm, "swarm_size": 8, "budget": 40}
    plain = minimize(lambda x: {"value": x[0], "constraints": [x[1] - x[0]]}, **options)
    roles = {"goals": {"-cost": "maximize"}, "constraints": "load <= x0"}
    named = minimize(lambda x: {"cost": x[0], "load": x[1]}, **roles, **options)
    many = minimize(
        lambda x: {"cost": x[:, 0], "load": x[:, 1]}, vectorized=True, **roles, **options
    )
    assert named.x.tolist() == many.x.tolist() == plain.x.tolist()
    assert named.fun == many.fun == -plain.fun


@pytest.mark.parametrize("algorithm", ["rdim-pso", "rdim-plus"])
@pytest.mark.parametrize("declared", [False, True])
def test_units_of_a_constraint_do_not_matter(algorithm, declared):
    def points(unit):
        seen = []

        def model(x):
            seen.append(x)
            margins = {"a": unit * (x[:2] @ x[:2] - 0.01), "b": abs(x[2] - 0.5) - 0.01}
            return {"value": x.sum()} | (margins if declared else {"constraints": margins})

        conditions = ["a <= 0", "b <= 0"] if declared else None
        minimize(
            model, [(-1, 1)] * 3, 48, constraints=conditions, algorithm=algorithm, swarm_size=8
        )
        return np.array(seen)

    # Powers of two, about 1e9 and 1e-9, leave no rounding error for the search to magnify.
    assert points(2.0**30).tolist() == points(1.0).tolist() == points(2.0**-30).tolist()


def test_least_violation_is_relative_to_each_limit():
    result = minimize(
        lambda x: {"value": 0, "farads": 1e-9 * (4 + 2 * x[0]), "pascals": 1e6 * (3 - x[0])},
        constraints=["farads <= 1e-9", "pascals <= 1e6"],
        x0=[[1, 0], [-1, 0]],
    )
    assert result.x[0] == -1 and result.violation == pytest.approx(4)
    assert "farads <= 1e-9, pascals <= 1e6" in result.message


def test_conditions_on_variables_hold_for_every_paid_point_beside_scipys():
    seen = []
    mixed = ["x0 >= 0.5", {"low": "x1 <= x0"}, LinearConstraint([[1, 1]], ub=1)]
    result = minimize(lambda x: seen.append(x) or -x.sum(), constraints=mixed)
    assert all(a >= 0.5 and b <= a and a + b <= 1 for a, b in seen) and len(seen) == 24
    assert len(result.constraints) == 3


def test_impossible_conditions_cost_nothing():
    result = minimize(lambda x: 1 / 0, constraints={"wide": "x0 + x1 >= 3"})
    assert (result.nfev, result.stop_reason) == (0, "infeasible") and "wide" in result.message


def test_constraint_on_an_inactive_variable_does_not_apply():
    space = {"kind": {"choices": ["a", "b"]}, "n": {"low": 0, "high": 1, "when": "kind == 'b'"}}
    result = minimize(lambda p: {"value": 1, "load": 5}, space, constraints=["load <= n"])
    assert result.feasible and result.x == {"kind": "a"} and not result.nfail


@pytest.mark.parametrize("mode", ["sync", "async"])
@pytest.mark.parametrize(
    "roles", [{"goals": {"powr": "minimize"}}, {"constraints": ["powr <= 1"]}], ids=str
)
def test_output_that_never_comes_back_costs_one_batch(mode, roles):
    seen = []
    with pytest.raises(rdim_dist.InputError, match=r"powr.*value, gain, power.*mean power"):
        minimize(
            lambda x: seen.append(x) or {"value": 0, "gain": 1, "power": 2},
            budget=500,
            mode=mode,
            swarm_size=6,
            **roles,
        )
    assert len(seen) == 6


@pytest.mark.parametrize("failed", [lambda: math.nan, lambda: 1 / 0])
def test_failures_at_the_start_are_not_taken_for_a_missing_output(failed):
    calls = iter(range(1000))
    result = minimize(
        lambda x: failed() if next(calls) < 12 else {"power": 1},
        goals={"power": "minimize"},
        swarm_size=6,
        retries=0,
    )
    assert (result.nfev, result.nfail) == (24, 12)


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [
        ({"power": 1}, "the output gain is missing"),
        ({"gain": 1}, "the output power is missing"),
        ({"power": 1, "gain": math.nan}, "the output gain is nan"),
        ({"power": math.inf, "gain": 1}, "the goal power is inf"),
        ({"power": 1, "gain": -1}, "the constraint root is undefined"),
        ({"power": "low", "gain": 1}, "the objective returned str 'low' as power"),
    ],
)
def test_invalid_evaluation_names_its_cause_and_keeps_its_outputs(tmp_path, outputs, cause):
    result = minimize(
        lambda x: outputs if x[0] == 1 else {"power": 2, "gain": 1},
        budget=3,
        x0=[1, 0],
        goals={"power": "minimize"},
        constraints={"root": "sqrt(gain) <= 5"},
        output=tmp_path,
    )
    history = rdim_dist.load(tmp_path).history
    assert history["status"] == ["invalid", "ok", "ok"] and history["cause"][0].startswith(cause)
    assert (result.fun, result.nfail) == (2, 1)
    np.testing.assert_equal({name: history[name][0] for name in outputs}, outputs)


@pytest.mark.parametrize("early", [1e9, {"value": 1e9}, {"value": 1e9, "constraints": {"a": -1}}])
@pytest.mark.parametrize("scipy", [None, LinearConstraint([[1, 1]], ub=5)])
@pytest.mark.parametrize("named", [False, True])
def test_early_return_does_not_win_even_if_it_comes_first(tmp_path, early, scipy, named):
    if not named and "constraints" in str(early):
        early = {"value": 1e9, "constraints": None}
    margins = {"a": -1, "b": 1} if named else [-1, 1]
    result = minimize(
        lambda x: early if x[0] < 0 else {"value": x[0], "constraints": margins},
        x0=[-1, 0],
        constraints=scipy,
        output=tmp_path,
    )
    run = rdim_dist.load(tmp_path)
    assert not result.success and result.fun == run.fun < 1e9
    assert run.history["status"] == ["invalid" if x < 0 else "ok" for x in run.history["x0"]]
    assert result.nfail == run.history["status"].count("invalid")
    assert "constraint" in run.history["cause"][0] and "constraint" in result.message


def test_named_constraints_are_matched_by_name(tmp_path):
    def model(x):
        margins = [("mass", -1.0), ("stress", x[0])]
        return {"value": 0, "constraints": dict(margins if x[1] > 0 else margins[::-1])}

    minimize(model, x0=[0, 1], output=tmp_path)
    history = rdim_dist.load(tmp_path).history
    assert history["mass"] == history["constraint0"] == [-1] * 24
    assert history["stress"] == history["constraint1"] == history["x0"]


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda x: {"value": x[0], "constraints": [-1] * int(x[0] > 0)}, "varies in length"),
        (lambda x: {"value": x[0], "constraints": [x[0] >= 0.5]}, "true counts as 1"),
        (lambda x: {"value": x[0], "model": object()}, "model is not recorded"),
        (lambda x: {"value": x[0], "x1": 5}, "x1 is both a variable and an output"),
    ],
)
def test_doubtful_results_warn_once_and_in_the_message(tmp_path, model, words):
    with pytest.warns(UserWarning, match=words) as caught:
        result = minimize(model, x0=[[-1, 0], [1, 0]], constraints="x1 <= 1", output=tmp_path)
    assert len(caught) == 1 and result.fun == -1 and result.feasible
    assert words in result.message and words in rdim_dist.load(tmp_path).message


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("algorithm", ["rdim-pso", "rdim-plus"])
def test_infinite_margins_are_met_or_violated(tmp_path, algorithm):
    result = minimize(
        lambda x: {"value": x[0], "constraints": [math.inf if x[0] < 0 else -math.inf]},
        budget=80,
        algorithm=algorithm,
        swarm_size=8,
        output=tmp_path,
    )
    assert result.feasible and 0 <= result.fun < 0.2 and result.nfail == 0
    assert json.loads((tmp_path / "result.json").read_text())["constraints"][0] < -1e308


def test_variable_called_value_is_not_the_default_goal():
    assert minimize(lambda p: 7.0, {"value": [0, 1]}).fun == 7


def test_target_and_stall_follow_the_goal():
    result = minimize(lambda x: {"gain": x[0]}, budget=500, goals={"gain": "maximize"}, target=0.9)
    assert result.stop_reason == "target" and result.fun >= 0.9


@pytest.mark.parametrize(("sign", "count"), [("<=", 10), ("<", 6)])
def test_points_of_a_grid_that_lie_on_a_limit_count_as_in_decimals(sign, count):
    grid = {name: {"low": 0, "high": 1, "step": 0.1} for name in "ab"}
    optimizer = rdim_dist.Optimizer(grid, 50, constraints=f"a + b + 0.5 {sign} 0.8", cache=True)
    assert len(optimizer.ask(50)) == count
    parts = {"r1": {"values": [1.2]}, "r2": {"values": [3.6, 3.9]}}
    assert rdim_dist.Optimizer(parts, 1, constraints="r2 <= 3 * r1").ask()[0].x["r2"] == 3.6


def test_optimizer_takes_the_same_roles():
    roles = {
        "goals": {"area": "minimize"},
        "constraints": ["volume >= 330", "height <= 3 * radius"],
    }
    optimizer = rdim_dist.Optimizer(CAN, 40, seed=1, swarm_size=8, **roles)
    while trials := optimizer.ask():
        with pytest.raises(rdim_dist.InputError, match="did not return area, volume"):
            optimizer.tell(trials[0], {"aera": 1})
        for trial in trials:
            optimizer.tell(trial, can(trial.x))
    assert optimizer.result.x == minimize(can, CAN, 40, swarm_size=8, **roles).x


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"goals": "power"}, r"goals: must say which way to go. Try \{power: minimize\}"),
        ({"goals": {"minimize": "power"}}, r"Try \{power: minimize\}"),
        ({"goals": {"a": "minimize"}, "direction": "maximize"}, "direction: disagrees"),
        ({"constraints": ["x2 <= 1"]}, r"constraints\[0\]: there is no x2"),
        ({"constraints": ["1 <= 2"]}, "mentions no variable and no output"),
        ({"constraints": {"a": "x0^2 <= 1"}}, r"constraints\.a: .*\*\*"),
        ({"constraints": ["x0 >= 0"], "x0": [-1, 0]}, r"x0\[0\]: does not meet x0 >= 0"),
    ],
)
def test_bad_role_is_named(options, message):
    with pytest.raises(rdim_dist.InputError, match=message):
        minimize(sum, **options)
