"""The result as the terminal writes it."""

import re

import numpy as np
import pytest

import rdim_dist
from rdim_dist.problem.space import Space, Variable
from rdim_dist.report import best_point
from tests import running
from tests.report.runs import command, real


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize(
    ("variable", "number", "text"),
    [
        (Variable("x", "float", 0, 100), 41.990360292103304, "41.99"),
        (Variable("x", "float", 0, 1e6), 3.14159, "3.14"),
        (Variable("x", "float", 1e3, 1e6), 4700.3, "4700"),
        (Variable("x", "float", 1e9, 1e9 + 1), 1e9 + 0.123456, "1000000000.1235"),
        (Variable("x", "float", 1e-9, 1, log=True), 1.23456e-7, "1.235e-07"),
        (Variable("x", "float", 0.123456789, 9), 0.123456789, "0.123456789"),
        (Variable("x", "float", -1.7e308, 1.7e308), 1.69999e308, "1.7e+308"),
        (Variable("x", "int", 0, 10**9), 123456789, "123456789"),
    ],
)
def test_a_variable_has_the_digits_that_its_range_supports(variable, number, text):
    (entry,) = best_point.entries(Space([variable], named=True), np.array([float(number)]), {})
    assert entry.text == text


def test_a_large_offset_does_not_hide_the_goal():
    assert best_point.goal_text(1e9 + 0.26, 1e9 + np.arange(20.0)) == "1000000000.3"
    assert best_point.goal_text(2 / 3, np.arange(20.0)) == "0.66667"


def test_bounds_limits_and_the_next_command(tmp_path, monkeypatch):
    def beam(point):
        return {"value": point["depth"] - point["width"], "stress": 1 / point["depth"]}

    monkeypatch.chdir(tmp_path)
    starts = [{"width": 2, "depth": 0.500012345}, {"width": 1, "depth": 0.9}]
    limits = ["stress <= 2", "stress >= 0.1"]
    real("a run", beam, {"width": [1, 2], "depth": [0.2, 1]}, 8, x0=starts, constraints=limits)
    text = words(command("status", "a run"))
    assert text.startswith("best value -1.5 best point width 2 (on its upper bound) depth 0.50001 ")
    assert "stress <= 2 binds, with 4.94e-05 to spare stress >= 0.1 met, with 1.9 to spare" in text
    assert text.endswith("next rdim-dist report 'a run'")
    assert rdim_dist.load("a run").x["depth"] == 0.500012345


def test_a_run_that_still_gains_is_told_how_to_go_on(tmp_path):
    config = running.project(tmp_path, "return -call_count()", 20, execution={"backend": "inline"})
    text = words(command("run", config))
    assert "would more help Probably." in text and text.endswith("--set stop.evaluations=40")


def test_cases_show_in_check_in_progress_and_in_status(tmp_path, capfd):
    (tmp_path / "model.py").write_text(
        "def f(x, k):\n    if k == 3 and x[0] == 1:\n        raise KeyboardInterrupt\n"
        "    return x[0] + k\n"
    )
    (config := tmp_path / "config.yaml").write_text(
        "objective: {python: 'model.py:f'}\nspace: {dim: 1, bounds: [0, 1]}\n"
        "cases: {k: [1, 2, 3]}\ngoals: {max(value): minimize}\nstop: {evaluations: 2}\n"
        "execution: {backend: inline}\ninitial: [[0], [1]]\n"
    )
    checked = words(command("check", config, "--evaluate"))
    assert "# case value # k=1 1 # k=2 2 # k=3 3 <- decides max(value)" in checked
    with pytest.raises(KeyboardInterrupt):
        rdim_dist.run(config, output=tmp_path / "out", progress=True)
    assert re.search("1/2  cases ended 5  best 3", capfd.readouterr().err)
    text = words(command("status", tmp_path / "out"))
    assert "begun 2 cases of 1 unfinished point" in text and "rdim-dist resume" in text
