import csv
import io
import pickle
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint

import rdim_dist
from rdim_dist import InputError
from rdim_dist.algorithms import registry
from rdim_dist.results.table import HistoryTable
from tests.running import calls, cli, project, trace

BOX = [(-1, 1)] * 3
FORMAT_1 = Path(__file__).parents[1] / "store/fixtures/format-1"
MIXED = {
    "rate": {"low": 1e-4, "high": 1, "log": True},
    "layers": {"type": "int", "low": 1, "high": 4},
    "kind": {"choices": ["a", "=b", "007", None]},
    "width": {"low": 0, "high": 2, "step": 0.05, "when": "kind == 'a'"},
}


def sphere(x):
    return float(((x - 0.3) ** 2).sum())


def mixed(x):
    if x["layers"] == 4:
        raise ValueError("too deep")
    return {"value": x["rate"] + x.get("width", 1), "is_deep": x["layers"] > 1, "note": "-fine"}


def minimize(fun, bounds, budget, **arguments):
    defaults = {"backend": "inline", "seed": 1, "retries": 0, "algorithm": "random"}
    return rdim_dist.minimize(fun, bounds, budget, **(defaults | arguments))


def imported(result):
    frame = pd.DataFrame(result.history)
    return frame[frame["source"] != ""].reset_index(drop=True)


def table(tmp_path, text):
    (tmp_path / "doe.csv").write_text(text)
    return tmp_path / "doe.csv"


def exported(folder):
    from rdim_dist.store.reader import RunReader

    with RunReader(folder) as reader:
        HistoryTable.of(reader).write_csv(text := io.StringIO())
    return text.getvalue()


@pytest.mark.parametrize("form", ["folder", "export", "result", "history", "frame", "records"])
def test_every_form_of_an_earlier_run_gives_the_same_rows(tmp_path, form):
    first = minimize(mixed, MIXED, 30, output=tmp_path / "first")
    frame = pd.DataFrame(first.history)
    source = {
        "folder": tmp_path / "first",
        "export": table(tmp_path, exported(tmp_path / "first")),
        "result": first,
        "history": first.history,
        "frame": frame,
        "records": frame.to_dict("records"),
    }[form]
    second = minimize(mixed, MIXED, 2, history=source, constraints=["is_deep"])
    names = ["status", "rate", "layers", "kind", "width", "note", "cause"]
    assert first.nfail and imported(second)[names].equals(frame[names])
    assert second.nfev == 2 and second.nfail <= 2
    assert second.fun <= frame["value"][frame["layers"] > 1].min() and second.x["layers"] > 1


@pytest.mark.parametrize("algorithm", registry.NAMES)
def test_an_imported_point_can_win_and_is_not_paid_for_again(algorithm):
    points = []
    grid = {name: {"type": "int", "low": 0, "high": 7} for name in "ab"}
    rows = [{"a": a, "b": b, "value": a + b} for a in range(8) for b in range(4)]

    def total(x):
        points.append((x["a"], x["b"]))
        return x["a"] + x["b"]

    result = minimize(total, grid, 100, history=rows, cache=True, algorithm=algorithm)
    assert sorted(points) == [(a, b) for a in range(8) for b in range(4, 8)]
    assert (result.fun, result.nfev, result.stop_reason) == (0, 32, "exhausted")
    assert "imported from table 1" in result.message


def test_an_initial_point_that_is_imported_is_not_paid_for_under_cache():
    first = minimize(sphere, BOX, 1, x0=[0.1] * 3)
    second = minimize(sphere, BOX, 2, x0=[[0.1] * 3, [0.2] * 3], history=first, cache=True)
    assert second.history["x0"][:2] == [0.1, 0.2] and abs(second.history["x0"][2] - 0.1) > 1e-6


def test_a_warm_start_goes_on_where_the_first_run_ended():
    def ridge(x):
        return float(np.abs(x - 0.3) ** 1.5 @ [1, 5, 25])

    def best_new(budget, seed, history=None):
        result = minimize(ridge, BOX, budget, algorithm="rdim-plus", seed=seed, history=history)
        return result, min(result.history["value"][-budget:])

    warm = [best_new(16, seed, best_new(40, seed)[0])[1] for seed in (1, 2, 3)]
    assert np.median(warm) < np.median([best_new(16, seed)[1] for seed in (1, 2, 3)]) / 5


def test_a_run_that_converged_against_an_old_bound_does_not_trap_the_next():
    def tilted(x):
        return sphere(x) + 30 * (x[0] - x[1]) ** 2

    results = []
    for seed in (1, 2, 3):
        plus = {"algorithm": "rdim-plus", "seed": seed}
        first = minimize(tilted, [(-1, -0.2), *BOX[1:]], 96, **plus)
        results.append(minimize(tilted, BOX, 32, history=first, **plus).fun)
    assert np.median(results) < 1e-4


def test_rows_outside_the_space_are_left_out_with_the_reason(tmp_path):
    text = "a,kind,value\n0.5,x,1\n7,x,-9\n0.25,z,-9\n,x,-9\n0.5,y,\n0.75,Y,nan\n"
    space = {"a": [0, 1], "kind": {"choices": ["x", "y"]}}
    with pytest.warns(UserWarning) as caught:
        result = minimize(lambda x: 5, space, 2, history=table(tmp_path, text))
    said = str(caught[0].message)
    for part in ("2 of 6", "a is outside [0.0, 1.0]", "doe.csv:3", "none of its", "a is empty"):
        assert part in said
    assert "the output value is missing" in said
    assert (result.fun, list(imported(result)["status"])) == (1, ["ok", "invalid"])


def test_optunas_unfinished_trials_are_never_taken_for_final(tmp_path):
    text = (
        ",number,value,datetime_start,datetime_complete,duration,params_lr,params_old,"
        "user_attrs_size,state\n"
        "0,0,0.5,2026-01-01 10:00:00.1,2026-01-01 10:00:01.1,0 days 00:00:01,0.1,1,3,COMPLETE\n"
        "1,1,0.01,2026-01-01 10:00:00.1,2026-01-01 10:00:01.1,0 days 00:00:01,0.2,1,3,PRUNED\n"
        "2,2,,2026-01-01 10:00:00.1,2026-01-01 10:00:01.1,0 days 00:00:01,0.3,2,,FAIL\n"
        "3,3,,2026-01-01 10:00:00.1,,,0.4,1,,RUNNING\n"
    )
    entry = {"from": table(tmp_path, text), "rename": {"params_lr": "rate"}, "fill": {"layers": 2}}
    space = {name: MIXED[name] for name in ("rate", "layers")}
    with pytest.warns(UserWarning) as caught:
        result = minimize(lambda x: 1, space, 2, history=[entry])
    said = " ".join(str(each.message) for each in caught)
    assert "state is pruned" in said and "state is running" in said and "differ in old" in said
    assert (result.x, result.fun) == ({"rate": 0.1, "layers": 2}, 0.5)
    assert result.extras == {"old": 1, "size": 3}
    assert list(imported(result)["status"]) == ["ok", "error"]


def test_excel_in_a_comma_locale_reads_the_same(tmp_path):
    file = tmp_path / "doe.csv"
    file.write_text("Versuch 3\r\nR;Wert\r\n1,5;0,25\r\n2,2;1.234,5\r\n", encoding="utf-16")
    entry = {"from": file, "rename": {"Wert": "value"}}
    result = minimize(lambda x: 1e9, {"r": {"values": [1.5, 2.2]}}, 1, history=entry)
    assert imported(result)[["r", "value"]].values.tolist() == [[1.5, 0.25], [2.2, 1234.5]]


def test_a_label_matches_however_its_accents_are_encoded(tmp_path):
    file = table(tmp_path, "kind,value\nBe\u0301ta,1\n")
    result = minimize(lambda x: 2, {"kind": {"choices": ["a", "b\u00e9ta"]}}, 1, history=file)
    assert (result.x, result.fun) == ({"kind": "b\u00e9ta"}, 1)


def test_fill_picks_the_rows_of_a_variable_that_is_gone(tmp_path):
    old = {"a": [0, 1], "b": {"choices": [1, 2]}}
    first = minimize(lambda x: x["a"] - x["b"], old, 20, output=tmp_path / "first")
    with pytest.warns(UserWarning, match="differ in b"):
        minimize(lambda x: 9, {"a": [0, 1]}, 1, history=tmp_path / "first")
    with pytest.warns(UserWarning, match="where b is not 1"):
        entry = {"from": tmp_path / "first", "fill": {"b": 1}}
        result = minimize(lambda x: 9, {"a": [0, 1]}, 1, history=entry)
    assert len(imported(result)) == first.history["b"].count(1) and result.fun > -1


def test_goals_and_limits_are_worked_out_afresh(tmp_path):
    def outputs(x):
        return {"mass": x[0], "stiffness": x[0] + x[1]}

    first = minimize(outputs, BOX, 30, goals={"mass": "minimize"}, output=tmp_path / "first")
    frame = pd.DataFrame(first.history).query("mass <= 0")
    roles = {"goals": {"stiffness": "maximize"}, "constraints": ["mass <= 0"]}
    second = minimize(lambda x: outputs(x * 0 - 1), BOX, 1, history=tmp_path / "first", **roles)
    assert second.fun == frame["stiffness"].max()


@pytest.mark.parametrize(
    ("text", "entry", "said"),
    [
        ("x0,x1,value\n0,0,1\n", {}, "lacks x2.*fill"),
        ("x0,x1,x2,valeu\n0,0,0,1\n", {}, "no usable row.*value is missing.*valeu"),
        ("x0,x1,x2,value\n5,0,0,1\n", {}, "no usable row.*x0 is outside"),
        ("x0,x1,x2,value\n0,0,0,1\n0,0,0,high\n", {}, "doe.csv:3: value is 'high'"),
        ("x0,x1,x2,value\n0,0,0,1\n", {"rename": {"vale": "x0"}}, "no vale to rename"),
        ("x0,x1,value\n0,0,1\n", {"fill": {"x2": 4}}, "fill: x2 is 4, outside"),
        ("x0,x1,x2,value\n0,0,0,1\n", {"fill": {"y": 4}}, "no variable y"),
        ("", {"from": "nowhere"}, "no run folder or table"),
    ],
)
def test_an_unusable_source_is_refused_before_anything_is_made(tmp_path, text, entry, said):
    history = {"from": table(tmp_path, text)} | entry
    with pytest.raises(InputError, match=said):
        minimize(sphere, BOX, 1, history=history, output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("algorithm", ["rdim-plus", "rdim-pso"])
def test_rows_that_lack_a_returned_constraint_neither_win_nor_lead(algorithm):
    def limited(x):
        return {"value": sphere(x), "constraints": {"left": x[0] + 0.5}}

    rows = [{"x0": 0.3, "x1": 0.3, "x2": 0.3, "value": -100}]
    with pytest.warns(UserWarning, match="imported rows that lack"):
        result = minimize(limited, BOX, 400, history=rows, algorithm=algorithm, swarm_size=10)
    assert result.x[0] <= -0.5 and 0.64 <= result.fun < 0.8 and result.nfail == 0


@pytest.mark.parametrize("old", [lambda x: [x[0], x[1]], lambda x: {"a": x[0], "b": x[1]}])
@pytest.mark.parametrize(
    ("new", "kept"), [(None, 0), (lambda x: [x[0]], 1), (lambda x: {"a": x[0]}, 1)]
)
def test_constraints_that_only_imported_rows_have_count_no_more(tmp_path, old, new, kept):
    def limited(constraints, offset=0):
        more = (lambda x: {"constraints": constraints(x)}) if constraints else (lambda x: {})
        return lambda x: {"value": sphere(x) + offset} | more(x)

    first = minimize(limited(old), BOX, 60, algorithm="random", output=tmp_path / "first")
    rows = pd.DataFrame(first.history)
    best = (rows.query("x0 <= 0") if kept else rows)["value"].min()
    assert best < first.fun
    for source in (tmp_path / "first", table(tmp_path, exported(tmp_path / "first"))):
        result = minimize(limited(new, offset=99), BOX, 5, history=source)
        assert (result.nfail, result.fun, len(result.constraints)) == (0, best, kept)


def test_returned_constraints_of_an_export_keep_their_names(tmp_path):
    def limited(names):
        return lambda x: {"value": sphere(x), "constraints": dict(zip(names, x - 2, strict=False))}

    first = minimize(limited("ab"), BOX, 5, output=tmp_path / "first")
    for source in (first, table(tmp_path, exported(tmp_path / "first"))):
        rows = imported(minimize(limited("ba"), BOX, 1, history=source))
        assert list(rows["a"]) == first.history["a"] and list(rows["b"]) == first.history["b"]
        with pytest.warns(UserWarning, match="lack the constraint c"):
            minimize(limited("bc"), BOX, 1, history=source)


def test_another_goal_is_not_taken_for_the_output_value(tmp_path):
    first = minimize(
        lambda x: {"p": x[0]}, BOX, 5, goals={"p": "minimize"}, output=tmp_path / "first"
    )
    for source in (first, table(tmp_path, exported(tmp_path / "first"))):
        with pytest.raises(InputError, match="the output value is missing"):
            minimize(sphere, BOX, 1, history=source)


def test_optunas_named_metric_and_constraints_count(tmp_path):
    text = (
        "number,value_loss,datetime_start,params_a,system_attrs_constraints:stress,state\n"
        "0,1,,0.1,0.5,COMPLETE\n1,2,,0.2,-0.5,COMPLETE\n"
    )
    arguments = {"history": table(tmp_path, text), "goals": {"loss": "minimize"}}
    for constraints in ([], ["stress <= 0"]):
        assert (
            rdim_dist.Optimizer({"a": [0, 1]}, 1, constraints=constraints, **arguments).result.fun
            == 2
        )


def test_a_notebooks_own_columns_are_kept_and_its_aborted_rows_are_not(tmp_path):
    file = table(tmp_path, "a,x.a,value,duration,state\n0,1,-5,1,killed\n0.25,0.5,1,60,\n")
    with pytest.warns(UserWarning, match="state is killed"):
        result = rdim_dist.Optimizer({"a": [0, 1], "x.a": [0, 1]}, 1, history=file).result
    assert (result.x, result.extras) == ({"a": 0.25, "x.a": 0.5}, {"duration": 60})


def test_rows_that_break_a_scipy_equality_are_left_out():
    rows = {"x0": [0.3, 0.0], "x1": [0.3, 0.0], "x2": [0.3, 0.0], "value": [-2, -1]}
    with pytest.warns(UserWarning, match="constraint on variables is broken"):
        result = minimize(sphere, BOX, 2, history=rows, constraints=NonlinearConstraint(sum, 0, 0))
    assert result.fun == -1


def test_a_broken_objective_ends_a_warm_run_too():
    with pytest.warns(UserWarning, match="No valid new value"):
        result = minimize(lambda x: 1 / 0, BOX, 500, history=minimize(sphere, BOX, 5))
    assert (result.stop_reason, result.success) == ("failures", False)


def test_a_run_and_its_own_source_share_their_rows_once(tmp_path):
    minimize(sphere, BOX, 5, output=tmp_path / "a")
    minimize(sphere, BOX, 4, output=tmp_path / "b", history=tmp_path / "a")
    with pytest.warns(UserWarning, match="an earlier source has the same"):
        result = minimize(sphere, BOX, 1, history=[tmp_path / "a", tmp_path / "b"])
    assert len(imported(result)) == 9


@pytest.mark.parametrize("name", ["run", "named", "scipy"])
def test_a_folder_of_format_1_is_imported_and_left_as_it_is(tmp_path, name):
    shutil.copytree(FORMAT_1 / name, folder := tmp_path / name)
    before, old = (folder / "run.db").read_bytes(), rdim_dist.load(folder)
    space = old.config["space"]
    bounds = space.get("variables") or np.broadcast_to(space["bounds"], (len(old.x), 2))
    direction = old.config["direction"]
    new = rdim_dist.Optimizer(bounds, 1, history=folder, direction=direction).result
    assert len(imported(new)) == old.nfev and new.fun == old.fun
    assert (folder / "run.db").read_bytes() == before


@pytest.mark.parametrize("algorithm", ["rdim-plus", "rdim-pso"])
def test_the_new_folder_stands_alone_and_repeats_exactly(tmp_path, algorithm):
    minimize(sphere, BOX, 15, output=tmp_path / "first")
    arguments = {"history": tmp_path / "first", "algorithm": algorithm, "swarm_size": 10}
    minimize(sphere, BOX, 40, output=tmp_path / "whole", **arguments)
    minimize(sphere, BOX, 40, output=tmp_path / "cut", callback=lambda r: r.nfev > 10, **arguments)
    shutil.rmtree(tmp_path / "first")
    assert rdim_dist.resume(tmp_path / "cut", sphere).nfev == 40
    assert trace(tmp_path / "cut") == trace(tmp_path / "whole")


def test_a_result_keeps_its_history_through_a_pickle():
    result = pickle.loads(pickle.dumps(minimize(sphere, BOX, 1100)))
    assert (
        result.history["id"] == list(range(1100)) and min(result["history"]["value"]) == result.fun
    )
    assert "history" not in repr(result)


def test_a_space_that_drops_an_initial_point_still_gets_the_command(tmp_path):
    rdim_dist.run(project(tmp_path, "", 10, execution={"backend": "inline"}, initial=[[1, 0, 0]]))
    with pytest.raises(InputError, match=r"rdim-dist run .*initial=\[\]"):
        rdim_dist.resume(tmp_path / "out", settings={"space.bounds": [-1, 0.5]})


@pytest.mark.slow
@pytest.mark.parametrize("change", ["space.bounds=[-1, 2]", "algorithm.name=rdim-plus"])
def test_a_refused_resume_prints_a_command_that_works(tmp_path, change):
    sections = {"execution": {"backend": "inline"}, "initial": [[0, 0, 0]]}
    folder = Path(rdim_dist.run(project(tmp_path / "a b", "", 10, **sections)).output)
    refused = cli("resume", folder, "--set", change)
    words = shlex.split(refused.stderr.splitlines()[-1])
    assert (refused.returncode, words[:2]) == (2, ["rdim-dist", "run"])
    done = cli(*words[1:])
    assert "took 10 of 10 rows" in done.stderr and "imported " in done.stdout, done.stderr
    rows = list(csv.DictReader(io.StringIO(exported(Path(words[-1])))))
    assert [bool(row["source"]) for row in rows] == [True] * 10 + [False] * 10
    assert len(set(paid := calls(tmp_path / "a b"))) == len(paid) == 20
