import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint

import rdim_dist
from rdim_dist.config import yaml_text
from tests import running
from tests.report.runs import command, real, text_of

FIXTURES = Path(__file__).parents[1] / "store" / "fixtures"
TIMES = np.linspace(0, 4, 30)
MODEL = """\
import numpy as np

def decay(x, until=4):
    time = np.linspace(0, until, 81)
    return {"time": time, "y": x["a"] * np.exp(-x["k"] * time), "area": x["a"] / x["k"]}
"""


def write_data(path, height, seed):
    noise = np.random.default_rng(seed).normal(0, 0.05, 30)
    table = pd.DataFrame({"time": TIMES, "y": height * np.exp(-0.7 * TIMES) + noise})
    table.to_csv(path, index=False)
    return table


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    (folder / "decay.py").write_text(MODEL)
    write_data(folder / "data.csv", 3, 0)
    config = {
        "objective": {"python": "decay.py:decay"},
        "space": {"variables": {"a": [0, 10], "k": {"low": 0.1, "high": 5, "log": True}}},
        "match": {"y": {"data": "data.csv", "along": "time", "sigma": 0.05}},
        "stop": {"evaluations": 64, "target": 0},
        "execution": {"backend": "inline"},
        "seed": 1,
    }
    (folder / "config.yaml").write_text(yaml_text.dump(config))
    rdim_dist.run(folder / "config.yaml", output=folder / "run")
    (folder / "data.csv").unlink()
    return folder / "run"


def test_the_best_point_again_and_on_other_data(fit, tmp_path, monkeypatch):
    before, stored = (fit / "run.db").read_bytes(), rdim_dist.load(fit)
    again = rdim_dist.evaluate(fit)
    assert (again.x, again.fun, again.nfev) == (stored.x, stored.fun, 1) and "stderr" not in again
    assert again.output == f"{fit}-best"

    monkeypatch.chdir(tmp_path)
    other = write_data("other.csv", 3.2, 1)
    shown = command("evaluate", fit, "--set", "match.y.data=other.csv", "-o", "valid")
    expected = np.sum((stored.x["a"] * np.exp(-stored.x["k"] * TIMES) - other.y) ** 2) / 0.05**2
    validated = rdim_dist.load("valid")
    assert validated.fun == pytest.approx(expected, rel=0.02)
    assert float(shown.split()[1]) == pytest.approx(validated.fun, rel=1e-5)
    assert rdim_dist.evaluate(fit, settings={"match.y.data": other}).fun == validated.fun
    assert "The best point of" in (text := text_of(Path("valid"))) and "more budget" not in text
    assert (fit / "run.db").read_bytes() == before


def test_an_id_a_list_and_a_table_with_repeats(fit, tmp_path):
    history = rdim_dist.load(fit).history
    assert rdim_dist.evaluate(fit, at=5, n=2).history["a"] == [history["a"][5]] * 2
    points = [{"a": 1, "k": 0.5}, {"a": 3, "k": 1}]
    assert rdim_dist.evaluate(fit, at=points, n=2).history["area"] == [2, 2, 3, 3]
    pd.DataFrame(points).to_csv(tmp_path / "points.csv")
    lines = command("evaluate", fit, "--at", tmp_path / "points.csv").splitlines()
    assert lines[0].split() == ["id", "a", "k", "misfit", "area"] and lines[2].endswith(" 3")


def test_draws_follow_the_covariance_and_give_intervals_and_bands(fit):
    stored = rdim_dist.load(fit)
    drawn = rdim_dist.evaluate(fit, at="uncertainty", n=400, settings={"objective.args.until": 6})
    assert np.cov(drawn.history["a"], drawn.history["k"]) == pytest.approx(stored.covariance, 0.25)
    a, k = stored.x.values()
    slopes = np.array([1 / k, -a / k**2])
    reach = 1.96 * np.sqrt(slopes @ stored.covariance @ slopes)
    assert drawn.intervals["area"] == pytest.approx((a / k - reach, a / k + reach), abs=reach / 4)
    low, high = drawn.intervals["y"]
    curve = a * np.exp(-k * np.linspace(0, 6, 81))
    assert (low < curve).all() and (curve < high).all() and "trusted" not in drawn.message

    assert f"{drawn.intervals['area'][0]:.6g}" in command("status", drawn.output)
    figures = rdim_dist.report.figures(drawn.output)
    band = figures["bands"].axes[0].collections[0].get_paths()[0].vertices
    assert band.max(axis=0) == pytest.approx([6, high.max()]) and "fit" not in figures
    assert "Best point" not in text_of(Path(drawn.output))


def test_a_curved_fit_and_a_held_variable_are_owned_up_to(tmp_path):
    def two(x):
        return {"y": x[0] * np.exp(-x[1] * TIMES) + x[2] * np.exp(-x[3] * TIMES) + x[4]}

    data = two([2, 1.5, 1, 0.5, 0])["y"] + np.random.default_rng(0).normal(0, 0.03, 30)
    bounds = [(0.1, 5), (0.8, 4), (0.1, 5), (0.1, 0.8), (0.02, 1)]
    real(tmp_path / "run", two, bounds, 200, algorithm="rdim-plus", match={"y": data})
    message = rdim_dist.evaluate(tmp_path / "run", two, at="uncertainty", n=30).message
    assert "too far from linear" in message and "too few for 95%" in message
    assert "leave out the uncertainty of x4 (it sits on its lower bound)" in message


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"at": "front"}, "single goal"),
        ({"at": "bets"}, "no such table.*best, front"),
        ({"at": 10**30}, "no evaluation with that id"),
        ({"at": [{"a": 11, "k": 1}]}, r"row 0: a is outside \[0.0, 10.0\]"),
        ({"n": 0}, "whole number"),
        ({"settings": {"algorithm": "jaya"}}, "does not search"),
        ({"settings": {"constraints": ["a <= 1"]}}, "does not meet a <= 1"),
        ({"settings": {"space.variables.a": [0, 1]}}, "does not fit"),
        ({"settings": {"match.y.column": "z"}}, "data.csv"),
    ],
)
def test_refusals_leave_no_folder(fit, tmp_path, arguments, words):
    with pytest.raises(rdim_dist.InputError, match=words):
        rdim_dist.evaluate(fit, output=tmp_path / "new", **arguments)
    assert not (tmp_path / "new").exists()


def test_a_run_from_python_needs_its_code_again(tmp_path):
    limit = NonlinearConstraint(sum, 0, 1)
    run = real(tmp_path / "run", sum, [(0, 1)] * 2, 8, constraints=limit)
    for arguments, words in (
        ({}, "stores no objective"),
        ({"at": "uncertainty"}, "is no fit"),
        ({"fun": sum, "at": [[1, 1]]}, "SciPy constraints"),
        ({"fun": sum, "at": [[1, 1]], "constraints": limit}, "does not meet"),
    ):
        with pytest.raises(rdim_dist.InputError, match=words):
            rdim_dist.evaluate(run, **arguments)
    assert rdim_dist.evaluate(run, sum).fun == rdim_dist.load(run).fun


def test_a_programs_files_are_kept(tmp_path):
    program = "open('mesh.txt', 'w').write('{x}'); print({x})"
    config = {
        "objective": {"command": [sys.executable, "-c", program]},
        "space": {"variables": {"x": [0, 1]}},
        "algorithm": {"name": "grid", "levels": 2},
        "execution": {"backend": "inline"},
    }
    (tmp_path / "config.yaml").write_text(yaml_text.dump(config))
    run = rdim_dist.run(tmp_path / "config.yaml", output=tmp_path / "run").output
    assert [*Path(run).rglob("mesh.txt")] == []
    kept = Path(rdim_dist.evaluate(run).output).rglob("mesh.txt")
    assert [float(file.read_text()) for file in kept] == [0]


@pytest.mark.slow
def test_on_ray_it_is_parallel_and_a_kill_loses_nothing(tmp_path):
    body = "time.sleep(0.3 * (HERE / 'slow').exists())"
    config = running.project(tmp_path, body, 4)
    rdim_dist.run(config, settings={"execution.backend": "inline"})
    (tmp_path / "slow").touch()
    points, new = np.random.default_rng(0).uniform(-1, 1, (20, 3)), tmp_path / "new"
    pd.DataFrame(points, columns=["x0", "x1", "x2"]).to_csv(tmp_path / "points.csv")
    on_ray = "--set", "execution.backend=ray", "--set", "evaluation.cpus=0.5"
    arguments = "evaluate", tmp_path / "out", "--at", tmp_path / "points.csv", "-o", new, *on_ray
    process = running.launch(*arguments)
    running.wait_for(lambda: running.stored(new) >= 6, process)
    process.kill()
    process.communicate()
    first = rdim_dist.load(new).history
    assert (np.sort(first["started"])[1:] < np.sort(first["finished"])[:-1]).any()
    (tmp_path / "slow").unlink()
    history = rdim_dist.resume(new, settings={"execution.backend": "inline"}).history
    assert np.transpose([history[f"x{i}"] for i in range(3)]) == pytest.approx(points)
    assert set(first["started"]) <= set(history["started"])


@pytest.mark.parametrize(
    ("name", "at"),
    [("1/run", "best"), ("2/front", "front"), ("2/imported", -1), ("2/pruned", "best")],
)
def test_every_release(tmp_path, name, at):
    shutil.copytree(FIXTURES, tmp_path / "old")
    folder = tmp_path / "old" / f"format-{name}"
    stored = rdim_dist.load(folder)
    result = rdim_dist.evaluate(folder, at=at, settings={"execution.backend": "inline"})
    if at == "front":
        assert [entry["fun"] for entry in result.front] == [entry["fun"] for entry in stored.front]
    elif at == "best":
        assert result.fun == stored.fun
    else:
        assert result.history["width"] == [stored.history["width"][stored.history["id"].index(at)]]


def test_old_folders_of_a_fit_and_of_a_noisy_run(tmp_path):
    old = shutil.copytree(FIXTURES / "format-2", tmp_path / "old")
    assert len(set(rdim_dist.evaluate(old / "noisy", n=5).history["value"])) == 5
    assert "standard deviation" in command("status", old / "noisy-best")
    low, high = rdim_dist.evaluate(old / "fit", at="uncertainty").intervals["x0"]
    assert low < 2 < high


def test_cases_for_validation_prediction_and_what_ifs(tmp_path):
    def line(x, load):
        return {"sag": x["k"] * load + x["c"], "curve": x["k"] * load * TIMES}

    data = pd.DataFrame({"case": ["low", "high", "new"], "sag": [2.5, 4.5, 7.5]})
    data.to_csv(tmp_path / "sag.csv", index=False)
    options = {
        "cases": {"low": {"load": 1}, "high": {"load": 2}},
        "match": {"sag": {"data": tmp_path / "sag.csv", "sigma": 0.1}},
    }
    bounds = {"k": [0, 5], "c": [0, 1]}
    run = real(tmp_path / "run", line, bounds, 48, algorithm="rdim-plus", **options)
    assert rdim_dist.load(run).stderr["k"] == pytest.approx(0.1 * 2**0.5)

    for cases in ({"new": {"load": 3}}, pd.DataFrame({"case": ["new"], "load": [3]})):
        validated = rdim_dist.evaluate(run, line, settings={"cases": cases})
        assert validated.cases["new"]["sag"] == pytest.approx(6.5)
        assert validated.fun == pytest.approx(100)
    drawn = rdim_dist.evaluate(
        run, line, at="uncertainty", settings={"cases": {"new": {"load": 3}}}
    )
    assert np.ptp(drawn.intervals["new.sag"]) == pytest.approx(3.92 * 0.1 * 5**0.5, rel=0.4)
    assert "new.curve" in rdim_dist.report.figures(drawn.output)["bands"].axes[0].get_title()

    assert rdim_dist.predict(run, {"k": 1, "c": 1})["high.sag"] == pytest.approx([3], abs=0.05)
    limited = rdim_dist.load(run, {"constraints": ["sag <= 4"], "match.sag.sigma": 1})
    assert limited.cases["high"]["sag"] <= 4 and limited.fun < 10
    with pytest.raises(rdim_dist.InputError, match=r"stored no output low\.stress"):
        rdim_dist.load(run, {"constraints": ["stress <= 4"]})

    swept = real(tmp_path / "sweep", line, bounds, 16, algorithm="sobol", cases=options["cases"])
    assert rdim_dist.load(swept).nfail == 0 and "high.sag" in text_of(swept)
