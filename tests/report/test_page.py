"""The page as the command writes it."""

import re
import threading

import pytest

import rdim_dist
from rdim_dist import InputError
from rdim_dist.report import figures, watching
from tests import running
from tests.report.runs import chosen, command, real, study_of_markup, text_in, text_of


def test_an_ended_run(tmp_path):
    def objective(point):
        if point["rate"] > 0.1:
            raise OverflowError(f"diverged at {point['rate']}")
        return {"value": point["layers"] - point["rate"], "constraints": [-2], "epochs": 3}

    space = {
        "rate": {"low": 1e-4, "high": 1, "log": True},
        "layers": {"type": "int", "low": 1, "high": 4},
    }
    secret = {"env_vars": {"KEY": "hunter2"}}
    with pytest.warns(UserWarning, match="runtime_env"):
        folder = real(tmp_path, objective, space, 40, direction="maximize", runtime_env=secret)
    text, run = text_of(folder), rdim_dist.load(folder)
    first = run.history["status"].index("error")
    for expected in (
        "The budget of evaluations is spent",
        "rate 0.00010711 near its lower bound layers 4 on its upper bound epochs 3",
        f"rate: {run.x['rate']!r} layers: 4 value: {run.fun!r} epochs: 3.0",
        "It lies at a bound of rate, layers.",
        "constraint0 met 2 to spare 0% of points",
        f"{run.nfail} × error OverflowError: diverged at",
        f'First at id {first}: {{"rate": {run.history["rate"][first]!r}',
    ):
        assert expected in text
    assert "edge of each cloud" not in text
    assert run.nfail > 1 and "hunter2" not in text


def test_a_live_run_is_watched_until_it_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(watching, "SHORTEST_PAUSE", 600)
    body = """
    while len((HERE / "calls").read_text().splitlines()) > 5 and not (HERE / "go").exists():
        time.sleep(0.02)
    """
    config = running.project(tmp_path, body, 10, execution={"backend": "inline"})
    page = tmp_path / "out" / "report.html"
    watcher = threading.Thread(target=command, args=("report", page.parent, "--watch"))
    with running.launch("run", config) as process:
        try:
            running.wait_for(lambda: running.stored(page.parent) == 5, process)
            watcher.start()
            running.wait_for(page.exists, process)
            text = text_in(page)
        finally:
            (tmp_path / "go").touch()
            process.communicate()
    watcher.join()
    assert "The run is in progress" in text and "Evaluations 5 " in text and "To go on" not in text
    assert "This page follows" in text and "This page follows" not in text_in(page)
    assert process.returncode == 0 and "Evaluations 10 " in text_in(page)


def test_runs_without_a_result(tmp_path):
    empty = chosen(tmp_path / "empty", [], spans=[])
    assert "No evaluation has finished" in text_of(empty) and figures(empty) == {}
    with pytest.warns(UserWarning, match="No valid value"):
        text = text_of(real(tmp_path / "failed", lambda x: 1 / 0, [(0, 1)], 3))
    assert "There is none: every evaluation failed" in text and "ZeroDivisionError" in text
    text = text_of(real(tmp_path / "far", lambda x: {"value": 0, "constraints": [3]}, [(0, 1)], 1))
    assert "with no feasible point" in text and "constraint0 violated 3 over" in text
    assert "Least violation 3" in text and "Best value" not in text


def test_imported_rows_start_the_curve_and_cost_nothing(tmp_path):
    (tmp_path / "doe.csv").write_text("x0,value\n0.1,-5\n0.2,nan\n0.3,7\n")
    folder = real(tmp_path / "run", lambda x: x[0], [(0, 1)], 24, history=[tmp_path / "doe.csv"])
    text = text_of(folder)
    assert "Evaluations 24 Failed 0 Imported 3" in text and "It was imported from" in text
    assert "None of the 24 new evaluations beat" in text
    assert set(figures(folder)["convergence"].axes[0].lines[-1].get_ydata()) == {-5}


def test_a_folder_of_ask_and_tell_has_no_times(tmp_path):
    optimizer = rdim_dist.Optimizer([(0, 1)], budget=20, output=tmp_path / "lab")
    for trial in optimizer.ask(5)[:3]:
        optimizer.tell(trial, trial.x[0])
    text = text_of(tmp_path / "lab")
    assert "Evaluations 3 Failed 0 Pending 2" in text
    assert not re.search("Running time|Workers|To go on|nan", text)
    assert len(figures(tmp_path / "lab")["convergence"].axes) == 2


def test_a_study(tmp_path):
    study = study_of_markup(tmp_path)
    text = text_of(study)
    assert "The study is complete" in text and "Runs 4 of 4" in text and "By problem" in text
    assert "Across problems" not in text
    assert list(figures(study)) == ["convergence", "box_plots"]


@pytest.mark.parametrize(
    ("output", "message"),
    [(None, "holds no run.db"), ("run.db", "ends in .html"), ("no/a.html", "there is no folder")],
)
def test_mistakes_are_explained(tmp_path, output, message):
    with pytest.raises(InputError, match=message):
        command("report", tmp_path, *(["--output", tmp_path / output] if output else []))
    assert list(tmp_path.iterdir()) == []
