import itertools

import numpy as np
import pytest
from scipy.stats import qmc

import rdim_dist
from tests.report.runs import command
from tests.running import cli, project, trace


def sweep(function, bounds, budget=None, algorithm="sobol", **more):
    more = {"seed": 1, "backend": "inline"} | more
    return rdim_dist.minimize(function, bounds, budget, algorithm=algorithm, **more)


def points(result, *names):
    return list(zip(*(result.history[name] for name in names), strict=True))


def test_a_grid_has_round_values_every_choice_and_no_stop():
    bounds = {
        "x": [-0.3, 0.3],
        "rate": {"low": 1e-4, "high": 0.1, "log": True},
        "n": {"low": 1, "high": 10, "type": "int"},
        "few": {"low": 0, "high": 0.5, "step": 0.5},
        "kind": {"choices": [*"abcde"]},
    }
    result = sweep(lambda p: p["x"], bounds, algorithm={"name": "grid", "levels": 4})
    levels = [-0.3, -0.1, 0.1, 0.3], [1e-4, 1e-3, 0.01, 0.1], [1, 4, 7, 10], [0, 0.5], "abcde"
    assert points(result, *bounds) == list(itertools.product(*levels))
    assert result.fun == -0.3 and result.success


def test_a_grid_skips_inactive_variables_and_forbidden_points():
    bounds = {"x": {"low": 0, "high": 4, "when": 'kind == "a"'}, "kind": {"choices": ["a", "b"]}}
    seen = []
    sweep(lambda p: seen.append(p) or 0.0, bounds, algorithm="grid", constraints=["x <= 2.5"])
    assert sorted(map(str, seen)) == sorted(
        map(str, [{"kind": "b"}, *({"x": float(x), "kind": "a"} for x in range(3))])
    )


@pytest.mark.parametrize(
    ("bounds", "more", "words"),
    [
        ([(0, 1)] * 12, {}, "244,140,625 points.*sobol"),
        ([(0, 1)] * 900, {}, r"10\^629 points"),
        ([(0, 1)], {"algorithm": {"name": "grid", "levels": 10**12}}, "Lower levels"),
        ([(0, 1)], {"algorithm": {"name": "grid", "levels": 1}}, "levels"),
        ([(0, 1)], {"constraints": ["0.1 <= x0 <= 0.2"]}, "no point of the grid"),
        ([(0, 1)], {"algorithm": "given"}, "under initial"),
        ([(0, 1)], {"algorithm": "sobol"}, "budget"),
    ],
)
def test_refusals_come_before_any_evaluation(bounds, more, words):
    with pytest.raises(rdim_dist.InputError, match=words):
        sweep(pytest.fail, bounds, **{"algorithm": "grid"} | more)


def test_sobol_points_are_even_also_beside_a_constraint():
    free = np.array(points(sweep(sum, [(0, 1)] * 2, 128), "x0", "x1"))
    assert qmc.discrepancy(free) < 2e-4
    half = np.array(points(sweep(sum, [(0, 1)] * 2, 128, constraints=["x0 <= 0.5"]), "x0", "x1"))
    assert qmc.discrepancy(half * [2, 1]) < 2e-4


def test_sobol_keeps_to_an_equality():
    result = sweep(sum, [(0, 1)] * 3, 10, constraints=["x0 + x1 == 1"])
    assert np.sum(points(result, "x0", "x1"), axis=1) == pytest.approx([1] * 10, abs=1e-5)


@pytest.mark.parametrize("algorithm", ["sobol", {"name": "grid", "levels": 7}])
def test_a_resumed_sweep_goes_on_where_it_was_in_either_mode(tmp_path, algorithm):
    settings = {"execution.backend": "inline"}
    for name, first in (("whole", 300), ("parts", 13)):
        config = project(tmp_path / name, "", first, algorithm=algorithm, initial=[[0.1] * 3])
        rdim_dist.run(config, settings=settings)
    rdim_dist.resume(tmp_path / "parts/out", budget=300, settings={"execution.mode": "async"})
    assert trace(tmp_path / "parts/out") == trace(tmp_path / "whole/out")


def test_a_sweep_needs_no_goal_and_serves_as_history(tmp_path):
    def simulate(x):
        return np.nan if x[0] > 0.9 else {"drag": (x[0] - 0.3) ** 2, "lift": x[1]}

    result = sweep(simulate, [(0, 1)] * 2, 40, output=tmp_path)
    assert (
        result.success
        and np.isnan(result.fun)
        and result.nfail == sum(np.array(result.history["x0"]) > 0.9) > 0
    )
    assert "value" not in result.history and "best" not in command("status", tmp_path)
    assert command("export", tmp_path).startswith("id,status,x0,x1,")

    goals = {"goals": {"drag": "minimize"}, "history": tmp_path}
    later = sweep(simulate, [(0, 1)] * 2, 8, "rdim-plus", **goals)
    assert len(later.history["id"]) == 48 and later.fun <= np.nanmin(result.history["drag"])
    assert len(set(points(sweep(simulate, [(0, 1)] * 2, 8, **goals), "x0"))) == 48


def test_once_a_value_is_returned_those_without_one_cannot_win():
    result = sweep(lambda x: {"other": 1} if x[0] < 0.6 else 1 + x[0], [(0, 1)], algorithm="grid")
    assert (result.fun, result.nfail) == (1.75, 3)


def test_a_drop_does_not_cost_a_grid_the_points_that_were_in_flight(tmp_path):
    def interrupted(x):
        if x[0] == 0.75:
            raise KeyboardInterrupt
        return x[0]

    with pytest.raises(KeyboardInterrupt):
        sweep(interrupted, [(0, 1)], algorithm="grid", output=tmp_path)
    command("drop", tmp_path, 0)
    assert rdim_dist.resume(tmp_path, sum).history["x0"] == [0, 0.25, 0.5, 0.75, 1]


@pytest.mark.slow
def test_a_budget_that_is_raised_past_a_live_grid_ends_with_it(tmp_path):
    def raising(x):
        if x[0] == 0:
            assert cli("set", tmp_path, "stop.evaluations=50").returncode == 0
        return x[0]

    result = sweep(raising, [(0, 1)], algorithm="grid", output=tmp_path)
    assert (result.nfev, result.nfail, result.stop_reason) == (5, 0, "exhausted")
