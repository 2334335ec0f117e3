import csv
import io
import shutil
from pathlib import Path

import numpy as np
import pytest

import rdim_dist
from tests.report.runs import command, real, text_in

FIXTURES = Path(__file__).parents[1] / "store" / "fixtures"


def beam(x):
    return {"mass": x[0] + x[1], "sag": 1 / (0.1 + x[0]), "shape": x[0] * np.arange(200.0)}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    roles = {"goals": {"mass": "minimize"}, "constraints": ["sag <= 5"], "x0": [0.2, 0.2]}
    return real(tmp_path_factory.mktemp("run"), beam, [(0, 1)] * 2, 60, algorithm="random", **roles)


def test_other_limits_and_goals_pick_another_row_and_change_nothing(run):
    before, history = (run / "run.db").read_bytes(), rdim_dist.load(run).history
    mass, sag, x0 = (np.array(history[name]) for name in ("mass", "sag", "x0"))
    tighter = rdim_dist.load(run, settings={"constraints": ["sag <= 2", "x0 >= 0.5"]})
    assert tighter.fun == mass[x0 >= 0.5].min() > rdim_dist.load(run).fun
    assert tighter.history["feasible"] == (x0 >= 0.5).tolist()
    assert rdim_dist.load(run, {"direction": "maximize"}).fun == mass[sag <= 5].max()
    assert len(rdim_dist.load(run, {"goals.sag": "minimize"}).front) > 1
    assert (run / "run.db").read_bytes() == before


def test_the_three_commands(run, tmp_path):
    change = "--set", "goals={sag: minimize}"
    least = rdim_dist.load(run, {"goals": {"sag": "minimize"}}).fun
    assert float(command("status", run, *change).split()[2]) == pytest.approx(least, rel=1e-4)
    rows = csv.DictReader(io.StringIO(command("export", run, *change)))
    assert min(float(row["value"]) for row in rows) == least
    command("report", run, *change, "-o", tmp_path / "page.html")
    assert (
        f"Best sag {least:.5g}" in (text := text_in(tmp_path / "page.html")) and "What if" in text
    )


def test_data_from_python_and_another_sigma_without_the_data_again(run, tmp_path):
    data, x0 = 0.5 * np.arange(200.0), np.array(rdim_dist.load(run).history["x0"])
    matched = rdim_dist.load(run, {"goals": None, "match": {"shape": data}})
    assert matched.x[0] == x0[abs(x0 - 0.5).argmin()]
    real(tmp_path, beam, [(0, 1)] * 2, 8, match={"shape": data})
    halved = rdim_dist.load(tmp_path, {"match.shape.sigma": 2})
    assert halved.fun == pytest.approx(rdim_dist.load(tmp_path).fun / 4)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"constraints": ["stress <= 1"]}, "stored no output stress.*evaluate"),
        ({"goals": {"mas": "minimize"}}, "Did you mean mass"),
        ({"match.flow": 3, "goals": None}, "stored no output flow"),
        ({"space.bounds": [0, 2]}, "only be judged by other goals"),
        ({"constraints": ["sag <="]}, "--set constraints"),
    ],
)
def test_refusals(run, settings, words):
    with pytest.raises(rdim_dist.InputError, match=words):
        rdim_dist.load(run, settings)


def test_a_noisy_winner_does_not_win_another_question():
    folder = FIXTURES / "format-2" / "noisy"
    worst = rdim_dist.load(folder, {"direction": "maximize"})
    assert worst.fun == max(worst.history["value"]) and "luck" in worst.message


@pytest.mark.parametrize(
    "store", sorted(FIXTURES.glob("*/*/run.db")), ids=lambda path: "-".join(path.parts[-3:-1])
)
def test_every_release_can_be_asked(store, tmp_path):
    """With no code at hand, a run's own goals give its own result."""
    folder = shutil.copytree(store.parent, tmp_path / "run")
    stored = rdim_dist.load(folder)
    again = rdim_dist.load(folder, {"constraints": stored.config.get("constraints", [])})
    assert again.nfev == stored.nfev
    assert again.fun == stored.fun or "fun_error" in stored
