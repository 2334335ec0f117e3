import csv
import io
import sqlite3
import warnings

import numpy as np
import pytest
from typer.testing import CliRunner

import rdim_dist
from rdim_dist import InputError, Optimizer
from rdim_dist.cli import app
from tests.running import launch, project, trace

BOX = [(-1, 1)] * 2
CONFIG = """
space:
  variables:
    heat: {low: 20, high: 90}
    salt: {choices: [-a, b]}
goals: {yield: maximize}
constraints: [purity >= 0.9]
stop: {evaluations: 8}
seed: 1
"""


def sphere(x):
    return float(((x - 0.3) ** 2).sum())


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def ask(*words):
    return list(csv.DictReader(io.StringIO(command("ask", *words).stdout)))


def sheet(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, {name: None for row in rows for name in row})
        writer.writeheader()
        writer.writerows(rows)
    return path


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "lab.yaml").write_text(CONFIG)
    return tmp_path / "lab", ask(tmp_path / "lab.yaml", "--output", tmp_path / "lab", "-n", 4)


@pytest.mark.parametrize(
    ("algorithm", "n"), [("rdim-plus", 3), ("rdim-pso", None), ("clpso", None)]
)
def test_reopening_at_every_step_changes_nothing(tmp_path, algorithm, n):
    def drive(name, reopen):
        arguments = {"algorithm": algorithm, "swarm_size": 6, "seed": 2, "cache": True}
        optimizer = Optimizer(BOX, 18, output=tmp_path / name, **arguments)
        while not optimizer.done:
            (optimizer := reopen(optimizer)).ask(n)
            for trial in (optimizer := reopen(optimizer)).pending[::-2]:
                optimizer.tell(trial, sphere(trial.x))
            if optimizer.result.nfev < 7:
                optimizer.add(x := np.full(2, optimizer.result.nfev / 10), sphere(x))
        return trace(tmp_path / name)

    whole = drive("whole", lambda same: same)
    assert drive("cut", lambda _: Optimizer.open(tmp_path / "cut")) == whole
    assert whole["source"].count("''") == 18 < len(whole["source"])


def test_an_id_keeps_its_point_when_the_algorithm_would_propose_another(tmp_path):
    asked = Optimizer(BOX, 12, seed=1, output=tmp_path).ask(5)
    # Another seed and other rounds stand for another release.
    text = (tmp_path / "config.yaml").read_text().replace("seed: 1", "seed: 2")
    (tmp_path / "config.yaml").write_text(text)
    with sqlite3.connect(tmp_path / "run.db") as connection:
        connection.execute("UPDATE meta SET json = replace(json, 'seed: 1', 'seed: 2')")
        connection.execute("UPDATE rounds SET at_most = 2")
    optimizer = Optimizer.open(tmp_path)
    assert [t.x.tolist() for t in optimizer.pending] == [t.x.tolist() for t in asked]
    optimizer.tell(asked[4], 4.0)
    assert min(trial.id for trial in optimizer.ask(2)) == 5
    result = rdim_dist.resume(tmp_path, sphere, settings={"execution.backend": "inline"})
    assert result.history["x0"][:5] == [trial.x[0] for trial in asked] and result.nfev == 12


def test_asking_keeps_a_configs_objective_for_a_resume(tmp_path):
    config = project(tmp_path, "", 10, execution={"backend": "inline"})
    first = ask(config)[0]
    Optimizer.open(tmp_path / "out")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert rdim_dist.resume(tmp_path / "out").history["x0"][0] == float(first["x0"])


def test_an_added_point_can_win_and_costs_no_budget():
    optimizer = Optimizer(BOX, 4, seed=1)
    optimizer.add([0.3, 0.3], 0.0)
    for trial in optimizer.ask(9):
        optimizer.tell(trial, sphere(trial.x))
    assert (optimizer.done, optimizer.result.nfev, optimizer.result.fun) == (True, 4, 0)
    assert optimizer.result.history["source"] == ["your own points", "", "", "", ""]
    with pytest.raises(InputError, match="outside its bounds"):
        optimizer.add([5, 0], 1.0)


def test_two_optimizers_on_one_folder_see_each_other(tmp_path):
    first = Optimizer(BOX, 20, output=tmp_path)
    second = Optimizer.open(tmp_path)
    trials = first.ask(2) + second.ask(2) + first.ask(1)
    assert [trial.id for trial in trials] == [0, 1, 2, 3, 4]
    second.tell(trials[0], 1.0)
    with pytest.raises(InputError, match="not waiting"):
        first.tell(trials[0], 2.0)
    assert first.result.fun == 1.0


def test_a_file_is_told_with_its_real_settings_failures_and_gaps(tmp_path, lab):
    folder, rows = lab
    assert list(rows[0]) == ["id", "heat", "salt"]
    rows[0] |= {"yield": 5, "purity": 0.95, "heat": 50, "note": "ran hot"}
    rows[1] |= {"yield": "nan", "purity": ""}
    rows[2] |= {"yield": 9, "purity": 0.5}
    rows[3] |= {"note": "tomorrow"}
    rows.append({"id": "", "heat": 30, "salt": "-a", "yield": 1, "purity": 1})
    file = sheet(tmp_path / "day1.csv", rows)
    assert "differ from those asked: id 0" in command("tell", folder, file).stderr
    before = trace(folder)
    assert "told before: 4" in command("tell", folder, file).stderr
    run = rdim_dist.load(folder)
    assert (run.x["heat"], run.fun, run.nfev, run.nfail) == (50, 5, 3, 1) and trace(
        folder
    ) == before
    assert [row["id"] for row in ask(folder, "--pending")] == ["3"]
    assert [row["id"] for row in ask(folder, "-n", 9)] == ["4", "5", "6", "7"]
    assert "5 trials wait" in command("status", folder).stdout
    assert ask(folder, "-n", 1, "--set", "stop.evaluations=9")[0]["id"] == "8"


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"id": 77}, r"bad.csv:3: no trial has the id 77"),
        ({"id": 0, "yield": 2}, "trial 0 already has another result"),
        ({"id": 1.5}, "no whole number"),
        ({"heat": 500}, "bad.csv:3: heat is outside"),
        ({"yield": "good"}, "bad.csv:3: yield is 'good'"),
    ],
)
def test_a_file_is_taken_whole_or_not_at_all(tmp_path, lab, change, said):
    folder, rows = lab
    rows = [row | {"yield": 1, "purity": 1} for row in rows]
    rows[1] |= change
    with pytest.raises(InputError, match=said):
        command("tell", folder, sheet(tmp_path / "bad.csv", rows))
    assert rdim_dist.load(folder).nfev == 0


def test_a_row_that_is_partly_filled_waits_for_the_rest(tmp_path, lab):
    folder, rows = lab
    own = [{"id": "", "heat": 30, "salt": "b", "yield": 1, "purity": 1}]
    file = sheet(tmp_path / "a.csv", [rows[0] | {"yield": 5, "purity": ""}, *own * 2])
    assert "a.csv:2: not taken yet, since purity is empty" in command("tell", folder, file).stderr
    command("tell", folder, sheet(file, [rows[0] | {"yield": 5, "purity": 1}, *own * 3]))
    assert rdim_dist.load(folder).history["yield"] == [1, 1, 1, 5]


def test_a_new_folder_is_in_progress(tmp_path):
    Optimizer(BOX, 4, output=tmp_path)
    assert rdim_dist.load(tmp_path).stop_reason == "running"


def test_a_misspelt_output_is_named(tmp_path, lab):
    folder, rows = lab
    file = sheet(tmp_path / "bad.csv", [row | {"yeild": 1, "purity": 1} for row in rows])
    with pytest.raises(InputError, match=r"no column yield\. Did you mean yeild"):
        command("tell", folder, file)


@pytest.mark.slow
def test_tells_at_the_same_moment_lose_nothing(tmp_path, lab):
    folder, rows = lab
    files = [
        sheet(tmp_path / f"{r['id']}.csv", [r | {"yield": r["id"], "purity": 1}]) for r in rows
    ]
    tells = [launch("tell", folder, file) for file in files]
    assert [tell.wait(120) for tell in tells] == [0] * 4
    assert rdim_dist.load(folder).history["yield"] == [0, 1, 2, 3]
