"""The page and the terminal for runs with cases, and for runs that were steered."""

import re
import time

import numpy as np
import pytest

import rdim_dist
from rdim_dist.report import figures, idle_time
from rdim_dist.report.run_data import read_run
from rdim_dist.report.worker_figure import workers
from tests.report.runs import command, line, real, text_of

pytestmark = pytest.mark.filterwarnings("error")
HOSTILE = '<img src=x onerror="a">$\\frac{$'


def test_the_case_that_decides_each_goal_and_limit(tmp_path):
    def circuit(x, heat):
        return {"current": x[0] + heat, "volts": 5 - heat}

    cases = {"mild": {"heat": 1}, HOSTILE: {"heat": 2}, "cold": {"heat": 0}}
    roles = {"goals": {"max(current)": "minimize"}, "constraints": ["volts <= 7"]}
    real(tmp_path, circuit, [(0, 1)], 2, x0=[0], cases=cases, **roles)
    text = text_of(tmp_path)
    assert f"The case {HOSTILE} decides max(current)." in text
    assert f"mild 1 4 {HOSTILE} 2 3 max(current) cold 0 5 volts <= 7" in text
    assert "volts <= 7 met 2 to spare cold" in text
    assert "<img src=x" not in (tmp_path / "report.html").read_text()


def test_a_fit_has_a_plot_and_a_share_for_each_case(tmp_path):
    match = {"may.flow": {"value": [1, 1]}, f"{HOSTILE}.flow": {"value": [1, 5]}}
    cases = {"may": {"rain": 1}, HOSTILE: {"rain": 2}}

    def storm(x, rain):
        return {"flow": np.full(2, x[0] * rain)}

    real(tmp_path, storm, [(0, 9)], 1, x0=[2], cases=cases, match=match)
    assert f"may 2 17% {HOSTILE} 10 83%" in text_of(tmp_path, draws=True)
    assert [axes.get_title() for axes in figures(tmp_path)["fit"].axes] == [
        *("may.flow", "Residuals: 17% of the misfit"),
        *(f"{HOSTILE}.flow", "Residuals: 83% of the misfit"),
    ]


def test_of_many_cases_the_worst_come_first_and_all_are_drawn(tmp_path):
    cases = {f"c{k}": {"k": k} for k in range(250)}
    match = {f"c{k}.y": {"value": k + 30 * (k == 240)} for k in range(250)}
    real(tmp_path, lambda x, k: {"y": k + x[0]}, [(0, 1)], 1, x0=[0], cases=cases, match=match)
    text = text_of(tmp_path)
    assert "share of misfit c240 240 900 100%" in text and "has the other 50" in text
    assert line(figures(tmp_path)["fit"].axes[0], "data")[240] == [241, 270]


def test_the_workers_time_is_that_of_the_cases(tmp_path):
    def slow(x, k):
        time.sleep(0.02)
        if k == 1 and x[0] == 1:
            raise ValueError
        return x[0]

    real(tmp_path, slow, [(0, 1)], 2, x0=[[0], [1]], cases={"k": [0, 1, 2]}, retries=0)
    run = read_run(tmp_path)
    assert run.timeline.failed.tolist() == [False] * 4 + [True]
    assert idle_time.idle_share(run) == pytest.approx(
        1 - run.timeline.durations.sum() / run.seconds
    )
    assert [len(bars.get_paths()) for bars in workers(run).axes[0].collections] == [4, 1]


def test_a_dropped_result_leaves_no_trace_and_the_change_is_listed(tmp_path):
    optimizer = rdim_dist.Optimizer([(0, 1)] * 2, 40, algorithm="random", seed=1, output=tmp_path)
    for trial in optimizer.ask(30):
        optimizer.tell(trial, {"value": -987654, "odd": 1} if trial.id == 7 else trial.x[0])
    optimizer.drop(7)
    command("try", tmp_path, "x0=0.5")
    assert "1 point of your own, not yet evaluated" in command("status", tmp_path)
    (tried,) = optimizer.ask(1)
    optimizer.tell(tried, 0.5)
    assert "of your own" not in command("status", tmp_path)

    run, text = read_run(tmp_path), text_of(tmp_path)
    assert 7 not in {*run.ids, *run.sample.ids} and run.count == 30 and not run.is_repeat.any()
    assert not run.failed.any() and run.output_names == []
    assert "Evaluations 31 Failed 0 Dropped 1" in text
    assert re.search(r"Changes during the run When What \d{4}-\d\d-\d\d .*Dropped 7", text)
    assert "The search was rebuilt from the stored results" in text
    assert "-987654" not in (tmp_path / "report.html").read_text()
