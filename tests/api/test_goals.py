import csv
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import rdim_dist
from rdim_dist import InputError
from rdim_dist.cli import app
from rdim_dist.config import yaml_text
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.space import Space
from rdim_dist.results.tally import Tally
from rdim_dist.study.folder import load as load_study
from tests.running import project, trace

BOX = [(-1, 1)] * 3
GOALS = {"cost": "minimize", "power": "maximize"}
BODY = 'return {"cost": float(((x - 0.5) ** 2).sum()), "power": -float(((x + 0.5) ** 2).sum())}'


def design(x):
    if x[2] > 0.8:
        raise ValueError("too hot")
    return {"cost": ((x - 0.5) ** 2).sum(), "power": -((x + 0.5) ** 2).sum(), "size": x[1]}


def minimize(fun, budget, **arguments):
    defaults = {"backend": "inline", "seed": 1, "retries": 0, "goals": GOALS}
    return rdim_dist.minimize(fun, BOX, budget, **(defaults | arguments))


def undominated(losses):
    return [
        index
        for index, row in enumerate(losses)
        if not any(
            (other <= row).all() and ((other < row).any() or place < index)
            for place, other in enumerate(losses)
        )
    ]


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=25), st.randoms())
def test_the_front_is_the_same_in_any_order_of_arrival(points, random):
    roles = Roles.of(Space.vector([(0, 1)]), {"goals": dict.fromkeys("abc", "minimize")})
    losses, tally = np.array(points, dtype=float), Tally(roles, list)
    ids = np.array(random.sample(range(len(points)), len(points)))
    for part in np.array_split(ids, random.randint(1, len(ids))):
        outputs = dict(zip("abc", losses[part].T, strict=True))
        tally.add(Evaluations(len(part), outputs, {}).set(ids=part, rows=np.zeros((len(part), 1))))
    assert sorted(tally.front.ids) == undominated(losses)
    assert tally.since_progress == len(points) - 1 - max(undominated(losses))


@pytest.mark.parametrize("algorithm", ["rdim-plus", "random"])
def test_the_result_lists_the_feasible_undominated_points(tmp_path, algorithm):
    result = minimize(design, 80, algorithm=algorithm, constraints=["size <= 0.2"], output=tmp_path)
    rows = pd.DataFrame(result.history).query("feasible")
    expected = rows.iloc[undominated(rows[["cost", "power"]].to_numpy() * [1, -1])]
    expected = expected.sort_values("cost")[["id", "cost", "power"]].values.tolist()
    assert [[entry["id"], *entry["fun"]] for entry in result.front] == expected
    assert len(expected) > 3 and "value" not in result.history
    (balanced,) = (entry for entry in result.front if entry["fun"] == result.fun)
    assert (balanced["x"] == result.x).all() and 0 < result.front.index(balanced) < len(
        expected
    ) - 1
    saved = json.loads((tmp_path / "result.json").read_text())["front"]
    with (tmp_path / "front.csv").open() as file:
        listed = [[float(row[n]) for n in ("id", "cost", "power")] for row in csv.DictReader(file)]
    assert listed == [[entry["id"], *entry["fun"]] for entry in saved] == expected
    shown = command("status", tmp_path).stdout
    assert f"{len(expected)} points: cost" in shown and shown.count("<- balanced") == 1


def test_the_units_of_a_goal_change_nothing():
    def scaled(x):
        return design(x) | {"cost": design(x)["cost"] * 2.0**-30}

    first, second = minimize(design, 60), minimize(scaled, 60)
    assert first.history["x0"] == second.history["x0"] and (first.x == second.x).all()


def test_goals_may_be_expressions_and_variables():
    goals = {"x0": "maximize", "cost / 2": "minimize", "value": "minimize"}
    result = minimize(lambda x: design(x) | {"value": x[1]}, 20, goals=goals)
    assert result.fun == [result.x[0], result.extras["cost"] / 2, result.x[1]]
    assert list(result.history)[:5] == ["id", "status", "cost / 2", "value", "x0"]


def test_goals_that_agree_give_one_point_and_stall_ends_the_run():
    result = minimize(lambda x: {"cost": round(x[0]), "power": -round(x[0])}, 500, stall=30)
    assert (len(result.front), result.fun, result.stop_reason) == (1, [-1, 1], "stall")
    assert "front stopped" in result.message


def test_without_a_feasible_point_the_front_is_empty():
    result = minimize(design, 16, constraints=["cost <= -1"])
    assert (result.front, result.feasible, len(result.fun)) == ([], False, 2)


def test_a_one_goal_run_that_recorded_the_other_output_is_a_start(tmp_path):
    first = minimize(design, 40, goals={"cost": "minimize"}, output=tmp_path)
    optimizer = rdim_dist.Optimizer(BOX, 8, goals=GOALS, history=tmp_path, seed=1)
    for trial in optimizer.ask():
        optimizer.tell(trial, design(trial.x.clip(max=0.8)))
    assert optimizer.result.front[0]["fun"][0] <= first.fun and optimizer.done


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_resume_repeats_the_history(tmp_path, mode):
    minimize(design, 64, mode=mode, output=tmp_path / "whole")
    minimize(design, 64, mode=mode, output=tmp_path / "cut", callback=lambda r: r.nfev > 30)
    rdim_dist.resume(tmp_path / "cut", design)
    assert trace(tmp_path / "cut") == trace(tmp_path / "whole")
    with pytest.raises(InputError, match="their order"):
        rdim_dist.resume(
            tmp_path / "cut", design, settings={"goals": dict(reversed(GOALS.items()))}
        )


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"algorithm": "rdim-pso"}, "rdim-pso takes only one goal"),
        ({"target": 1}, "target: needs a single goal"),
        ({"goals": dict.fromkeys("abcde", "minimize")}, "1 to 4 goals, got 5"),
        ({"goals": GOALS | {"mas": "minimize"}}, "did not return mas"),
    ],
)
def test_what_does_not_go_with_several_goals_is_refused(arguments, said):
    with pytest.raises(InputError, match=said):
        minimize(design, 50, **arguments)


@pytest.mark.slow
def test_a_study_compares_by_hypervolume(tmp_path):
    config = yaml_text.parse(project(tmp_path, BODY).read_text()).data
    study = {
        "algorithms": ["rdim-plus", "random"],
        "problems": [{key: config[key] for key in ("objective", "space")} | {"goals": GOALS}],
        "seeds": 2,
        "budget": 80,
        "execution": {"backend": "inline"},
    }
    (tmp_path / "study.yaml").write_text(yaml_text.dump(study))
    assert "hypervolumes" in command("compare", tmp_path / "study.yaml").stdout
    runs = load_study(tmp_path / "runs/study").runs
    assert 1 > min(run.value for run in runs[:2]) > max(run.value for run in runs[2:]) > 0
    assert all(np.diff(np.array(run.curve)[:, 1]).min() >= 0 for run in runs)
