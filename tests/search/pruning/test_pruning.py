import sys

import numpy as np
import pandas as pd
import pytest

import rdim_dist
from rdim_dist import InputError
from rdim_dist.config import yaml_text
from rdim_dist.evaluation.steps import MAX_CURVE_POINTS
from tests.running import is_gone, launch, project, stored, trace, wait_for

BOX = [(-1, 1)] * 3
STEPS = """
for step in range(1, 17):
    yield float(((x - 0.3) ** 2).sum()) + 1 / step
return
"""


def train(x, steps=16):
    for step in range(1, steps + 1):
        yield float(((x - 0.3) ** 2).sum()) + 1 / step


def minimize(fun, budget=64, **arguments):
    defaults = {"backend": "inline", "seed": 1, "retries": 0, "prune": True}
    result = rdim_dist.minimize(fun, BOX, budget, **(defaults | arguments))
    return result, pd.DataFrame(result.history)


@pytest.mark.parametrize("algorithm", ["rdim-plus", "rdim-pso", "random"])
@pytest.mark.parametrize("sign", [1, -1])
def test_poor_points_are_cut_and_are_neither_failures_nor_the_best(algorithm, sign):
    closed = []

    def signed(x):
        try:
            yield from (sign * loss for loss in train(x))
        finally:
            closed.append(1)

    direction = "minimize" if sign > 0 else "maximize"
    result, rows = minimize(signed, algorithm=algorithm, swarm_size=8, direction=direction)
    pruned, finished = rows[rows["status"] == "pruned"], rows[rows["status"] == "ok"]
    assert (result.nfail, result.npruned, len(closed)) == (0, len(pruned), 64)
    assert len(pruned) > 5 and pruned["id"].min() >= 8 and pruned["value"].isna().all()
    assert pruned["steps"].max() < 16 == finished["steps"].min()
    assert result.nsteps == rows["steps"].sum() and sign * result.fun == min(
        sign * finished["value"]
    )


def test_a_low_first_step_does_not_rank_as_a_final_value():
    def rising(x):
        yield from (loss + step for step, loss in enumerate(train(x)))

    result, _ = minimize(rising)
    assert result.npruned and 15 < result.fun < 15.2


def test_slow_starters_are_let_through_where_they_win():
    def crossing(x):
        rate = 4 ** x[0] / 4
        return (np.exp(-rate * step) + 0.3 * rate + (x[1:] ** 2).sum() / 9 for step in range(1, 28))

    # The first steps favour x0 = 1, which ends at 0.3. The best end is 0.061, near x0 = -0.3.
    runs = [minimize(crossing, seed=seed)[0] for seed in (1, 2, 3)]
    assert np.median([run.fun for run in runs]) < 0.09
    assert np.median([run.nsteps for run in runs]) < 0.5 * 64 * 27


def test_the_search_finds_the_optimum_with_most_points_pruned():
    assert np.median([minimize(train, 96, seed=seed)[0].fun for seed in (1, 2, 3)]) < 1 / 16 + 0.01


def test_initial_points_and_the_grace_period_are_spared():
    poor = [[-1, -1, -1 + i / 100] for i in range(16)]
    _, rows = minimize(train, x0=[[0.3] * 3] * 8 + poor, prune={"after": 5}, algorithm="random")
    assert set(rows["status"][:24]) == {"ok"} and rows["steps"].min() == 6


def test_without_prune_the_last_step_counts_and_long_curves_are_thinned(tmp_path):
    def outputs(x):
        yield from ({"loss": loss} for loss in train(x, 1000))
        return {"loss": 5, "size": 2}

    result, rows = minimize(
        outputs, 5, prune=False, goals={"loss * 2": "minimize"}, output=tmp_path
    )
    assert (result.fun, result.extras, result.npruned) == (10, {"loss": 5, "size": 2}, 0)
    steps, values = rows["curve(steps)"][0], rows["curve(goal)"][0]
    assert (
        MAX_CURVE_POINTS / 2 <= len(steps) <= MAX_CURVE_POINTS
        and steps[-1] == rows["steps"][0] == 1000
    )
    assert np.ptp(values - 2 / steps) < 1e-12


def test_an_infeasible_point_sets_no_standard():
    def limited(x):
        yield from ({"value": loss, "size": x[0]} for loss in train(x))

    result, _ = minimize(limited, 160, constraints=["size <= -0.5"])
    assert result.npruned and result.fun < 0.64 + 1 / 16 + 0.05


@pytest.mark.parametrize("is_async", [False, True])
def test_nan_at_a_step_ends_the_evaluation_as_invalid(is_async):
    closed = []

    def diverging(x):
        yield from (1.0, np.nan if x[0] > 0 else 0.5, 0.1)

    async def awaited(x):
        try:
            for loss in diverging(x):
                yield loss
        finally:
            closed.append(1)

    result, rows = minimize(awaited if is_async else diverging, 8, algorithm="random")
    expected = [["invalid", 2] if x > 0 else ["ok", 3] for x in rows["x0"]]
    assert rows[["status", "steps"]].values.tolist() == expected
    assert (result.fun, len(closed)) == (0.1, 8 * is_async) and result.nfail


def test_an_objective_without_steps_gets_a_warning_or_a_refusal(tmp_path):
    with pytest.warns(UserWarning, match="reports no steps"):
        minimize(sum, 8)
    with pytest.raises(InputError, match="prune: needs a single goal"):
        minimize(train, goals={"a": "minimize", "b": "minimize"})
    with pytest.raises(InputError, match="vectorized objective has none"):
        minimize(train, vectorized=True)
    with pytest.raises(InputError, match=r"Give objective\.progress"):
        rdim_dist.run(
            project(tmp_path, objective={"command": ["true"]}, evaluation={"prune": True})
        )


def test_pruned_rows_are_not_imported(tmp_path):
    first, _ = minimize(train, output=tmp_path)
    for source in (tmp_path, first):
        with pytest.warns(UserWarning, match=f"{first.npruned} where .*pruned"):
            assert rdim_dist.Optimizer(BOX, 1, history=source).result.fun == first.fun


@pytest.mark.slow
def test_one_history_inline_with_a_timeout_and_on_ray_across_a_kill(tmp_path):
    sections = {"algorithm": {"name": "rdim-plus", "swarm_size": 8}, "evaluation": {"prune": True}}
    config = project(tmp_path, STEPS, 48, **sections)
    traces = []
    for name, timeout in (("inline", None), ("timeout", 60)):
        settings = {"execution.backend": "inline", "evaluation.timeout": timeout}
        traces.append(
            trace(rdim_dist.run(config, output=tmp_path / name, settings=settings).output)
        )
    stuck = "while call_count() > 28 and not (HERE / 'go').exists(): time.sleep(0.05)"
    run = launch("run", project(tmp_path / "ray", stuck + STEPS, 48, **sections))
    wait_for(lambda: stored(tmp_path / "ray/out") >= 26, run)
    run.kill()
    run.communicate()
    (tmp_path / "ray/go").touch()
    rdim_dist.resume(tmp_path / "ray/out", settings={"execution.backend": "inline"})
    assert (
        traces[0] == traces[1] == trace(tmp_path / "ray/out") and "'pruned'" in traces[0]["status"]
    )


_PROGRAM = """
import subprocess, sys, time
x = float(sys.argv[1])
child = subprocess.Popen(["sleep", "100"], start_new_session=True)
print(child.pid, file=open(sys.argv[2], "a"))
for epoch in range(1, 5):
    print(f"epoch {epoch} loss={float('nan') if x > 0.9 else x * x + 1 / epoch:.4e}")
    if epoch == 2 and abs(x) > 0.5:
        time.sleep(100)
"""


@pytest.mark.slow
def test_a_pruned_program_ends_at_once_with_its_children(tmp_path):
    (tmp_path / "train.py").write_text(_PROGRAM)
    command = [sys.executable, "-S", "train.py", "{x}", str(tmp_path / "pids")]
    config = {
        "objective": {"command": command, "progress": r"loss=([-+.e\d]+)"},
        "space": {"variables": {"x": [-1, 1]}},
        "initial": [{"x": x} for x in (0, 0.1, 0.2, 0.95, 0.3)],
        "algorithm": {"name": "random", "swarm_size": 5},
        "evaluation": {"prune": True, "timeout": 30},
        "execution": {"backend": "inline"},
        "stop": {"evaluations": 15},
        "seed": 1,
    }
    (tmp_path / "config.yaml").write_text(yaml_text.dump(config))
    result = rdim_dist.run(tmp_path / "config.yaml")
    rows = pd.DataFrame(result.history)
    assert result.fun == 0.25 and set(rows.query("x > 0.9")["status"]) == {"invalid"}
    assert set(rows.query("abs(x) > 0.5 and x <= 0.9")["status"]) == {"pruned"}
    assert wait_for(
        lambda: all(is_gone(int(pid)) for pid in (tmp_path / "pids").read_text().split()), seconds=9
    )
