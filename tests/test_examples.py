"""The examples and the configs, run as a user would: by the command, from another folder."""

import csv
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
FURNACE = ROOT.parent / "shared/data/gas_furnace.csv"


@pytest.fixture
def command(tmp_path):
    def command(*arguments):
        done = subprocess.run(
            [sys.executable, "-B", "-m", "rdim_dist", *map(str, arguments)],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return command


@pytest.fixture
def run(command, tmp_path):
    def run(config, budget, *settings, output="run"):
        settings = [f"stop.evaluations={budget}", "execution.backend=inline", *settings]
        command("run", ROOT / config, "--output", output, *(f"--set={s}" for s in settings))
        result = json.loads((tmp_path / output / "result.json").read_text())
        assert (result["nfev"], result["nfail"]) == (budget, 0)
        return result

    return run


def test_every_example_is_tested_and_listed():
    names = [config.parent.name for config in ROOT.glob("examples/*/config.yaml")]
    index = (ROOT / "examples/README.md").read_text()
    assert names
    assert [name for name in names if f"test_{name}" not in globals() or name not in index] == []


def test_python_function(run):
    depots = np.reshape(run("examples/python_function/config.yaml", 200)["x"], (2, 2))
    south_west, north_east = sorted(depots.tolist())
    assert max(south_west) < 45 and min(north_east) > 55


def test_sklearn_svm(run, command):
    result = run("examples/sklearn_svm/config.yaml", 16)
    rows = list(csv.DictReader(command("export", "run").splitlines()))
    assert (rows[0]["kernel"], rows[0]["features"], rows[0]["gamma"]) == ("rbf", "4", "0.1")
    assert result["fun"] == max(float(row["value"]) for row in rows) > 0.9
    assert all(float(row["worst_fold"]) <= float(row["value"]) for row in rows)


def test_ode_calibration(run):
    truth = {"max_growth": 0.45, "half_saturation": 1.5, "biomass_yield": 0.5}
    result = run("examples/ode_calibration/config.yaml", 80)
    for name, value in truth.items():
        assert abs(result["x"][name] - value) < 2 * result["stderr"][name] < 0.15 * value


def test_spring_design(run, command, tmp_path):
    config = "examples/spring_design/config.yaml"
    # The interpreter on PATH may be a slow wrapper. Checking the config shows that it is found.
    command("check", ROOT / config)
    program = json.dumps([sys.executable, "-S", "solver.py", "spring.in"])
    settings = [f"objective.command={program}", "algorithm.swarm_size=8"]
    result = run(config, 48, *settings)
    on_ray = run(config, 48, *settings, "execution.backend=ray", output="on_ray")
    assert (on_ray["x"], on_ray["fun"]) == (result["x"], result["fun"])
    wire, coil, turns = result["x"].values()
    assert result["feasible"]
    assert result["fun"] == (turns + 2) * coil * wire**2 >= 0.012665
    assert list((tmp_path / "run/work").iterdir()) == []


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_ngspice_amplifier(command):
    shown = command("check", ROOT / "examples/ngspice_amplifier/config.yaml", "--evaluate")
    assert re.search(r"^#   gain +\d", shown, re.MULTILINE) and "gain >= 26" in shown


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_regulator_corners(run, tmp_path):
    result = run("examples/regulator_corners/config.yaml", 24)
    assert result["feasible"] and result["fun"] < 2e-3 and len(result["cases"]) == 6

    # The simulator, run by hand at one corner, must agree.
    template = (ROOT / "examples/regulator_corners/regulator.cir").read_text()
    (tmp_path / "hot.cir").write_text(template.format(**result["x"], vin=15, temp=85))
    printed = subprocess.check_output(["ngspice", "-b", "hot.cir"], cwd=tmp_path, text=True)
    figures = {name: float(text) for name, text in re.findall(r"(vout|iq) = (\S+)", printed)}
    assert figures == result["cases"]["vin=15,temp=85"] and figures["iq"] == result["fun"]


def test_three_storms(run):
    truth = {"capacity": 80, "quick_share": 0.55, "quick_hours": 3, "slow_hours": 30}
    result = run("examples/three_storms/config.yaml", 60)
    for name, value in truth.items():
        assert abs(result["x"][name] - value) < 2 * result["stderr"][name] < 0.15 * value


def test_train_network(run):
    result = run("examples/train_network/config.yaml", 16, "objective.args.epochs=6")
    assert result["npruned"] and result["extras"]["accuracy"] > 0.85


def test_heat_sink(run):
    front = run("examples/heat_sink/config.yaml", 200)["front"]
    lightest, coolest = front[0], front[-1]
    assert len(front) > 60
    assert (lightest["x"]["metal"], coolest["x"]["metal"]) == ("aluminium", "copper")
    assert lightest["fun"][0] < 100 and lightest["fun"][1] <= 95 and coolest["fun"][1] < 43


def test_network_table(run, tmp_path):
    run("examples/network_table/config.yaml", 5000)
    with (tmp_path / "run/predictions.csv").open() as file:
        tested = [row for row in csv.DictReader(file) if row["split"] == "test"]
    actual, predicted = np.array([[row["actual"], row["predicted"]] for row in tested], float).T
    assert np.mean((actual - predicted) ** 2) < 0.1 * actual.var()


@pytest.mark.parametrize("name", ["siso", "lorenz"])
def test_a_network_config_learns(run, name):
    assert run(f"configs/{name}.yaml", 3000)["test_loss"] < 3e-3


@pytest.mark.skipif(not FURNACE.exists(), reason="the gas furnace data is not beside the checkout")
def test_the_box_jenkins_config_learns(run):
    assert run("configs/box-jenkins.yaml", 3000, f"objective.args.data={FURNACE}")["fun"] < 2e-3


def test_the_cec2014_config_runs(run):
    result = run("configs/cec2014.yaml", 400)
    assert len(result["x"]) == 30 and result["fun"] > 1700
