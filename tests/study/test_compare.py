"""The commands, on real folders and processes."""

import contextlib
import csv
import os
import shutil
import signal
import sqlite3
from pathlib import Path

import psutil
import pytest
from typer.testing import CliRunner

import rdim_dist
from rdim_dist.cli import app
from rdim_dist.errors import InputError
from rdim_dist.study import outputs
from rdim_dist.study.folder import is_study, load
from tests.running import calls, cli, is_gone, launch, wait_for
from tests.study.studies import SPHERE, study_file

FORMAT_1 = Path(__file__).parent / "format-1"
HANG_IN_THIRD_RUN = """
if len((HERE / "calls").read_text().splitlines()) == 80:
    time.sleep(200)
"""


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    """They take most of a small study's time, and the runs of the real command draw them."""
    monkeypatch.setattr(outputs, "write_figures", lambda *_: None)


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def finals(folder):
    return {run.cell: (run.value, run.x, run.curve, run.nfev) for run in load(folder).runs}


def test_a_study_on_ray_equals_one_inline_and_leaves_its_files(tmp_path):
    path = study_file(tmp_path, problems=[SPHERE, "siso"])
    command("compare", path)
    on_ray = ("--set", "execution={workers: 2}")
    ended = cli("compare", path, "--output", "on ray", *on_ray, cwd=tmp_path)
    assert ended.returncode == 0, ended.stderr
    assert "8 of 8 runs have ended" in ended.stdout
    assert "mean test_loss" in ended.stdout
    assert finals(tmp_path / "on ray") == finals(tmp_path / "out")
    for name in outputs.OUTPUT_NAMES:
        assert (tmp_path / "on ray" / name).stat().st_size > 50


def test_each_run_equals_a_single_run_and_keeps_its_budget(tmp_path):
    assert command("compare", study_file(tmp_path)).exit_code == 0
    assert len(calls(tmp_path)) == 4 * 35
    settings = {"algorithm.name": "cso", "seed": 2, "stop.evaluations": 35}
    settings |= {"execution.backend": "inline", "output": str(tmp_path / "single")}
    single = rdim_dist.run(tmp_path / "config.yaml", settings=settings)
    value, x, curve, _ = finals(tmp_path / "out")["cso", "loss", 2]
    assert (value, x, curve[-1][1]) == (single.fun, list(single.x), single.fun)
    rows = list(csv.DictReader((tmp_path / "out/runs.csv").read_text().splitlines()))
    assert float(rows[-1]["value"]) == single.fun


def test_it_gains_seeds_and_algorithms_without_repeating_a_run(tmp_path):
    path, out = study_file(tmp_path), tmp_path / "out"
    command("compare", path)
    assert "0 of 4 runs to make" in command("resume", out).stderr
    command("resume", out, "--set", "seeds=3")
    assert len(calls(tmp_path)) == 6 * 35
    assert (
        "3 of 3 runs"
        in command("compare", study_file(tmp_path, algorithms=["jaya"], seeds=3)).stdout
    )
    command("compare", study_file(tmp_path))
    assert len(calls(tmp_path)) == 9 * 35
    assert "4 of 4 runs have ended." in command("status", out).stdout


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("budget=50", "problem loss: budget was 35, is now 50"),
        ("algorithms=[cso]", "algorithm cso: swarm_size was 10, is now None"),
        ("algorithms=[{name: cso, swarm_size: 10, phi: 0.1}]", "phi was 0.0, is now 0.1"),
        ("algorithms=[{name: jaya, label: cso}]", "name was cso, is now jaya"),
        ("problems=[{label: loss, objective: {builtin: siso}}]", "objective was"),
    ],
)
def test_a_label_with_runs_keeps_its_meaning(tmp_path, setting, message):
    command("compare", study_file(tmp_path))
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    with pytest.raises(InputError, match=message):
        command("resume", tmp_path / "out", "--set", setting)
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_changed_code_gets_a_warning(tmp_path):
    command("compare", study_file(tmp_path))
    assert (
        "code or data of loss has changed"
        in command("compare", study_file(tmp_path, "pass")).stderr
    )


def test_it_resumes_after_moving_with_its_project(tmp_path):
    path = study_file(tmp_path / "here")
    (tmp_path / "here/model.py").write_text("def loss(x):\n    return x @ x\n")
    command("compare", path)
    (tmp_path / "here").rename(tmp_path / "there")
    assert "6 of 6" in command("resume", tmp_path / "there/out", "--set", "seeds=3").stdout


def test_runs_in_which_nothing_worked_are_reported_and_tried_again(tmp_path):
    path = study_file(tmp_path, "(HERE / 'licence').read_text()")
    ended = command("compare", path)
    assert ended.exit_code == 1
    assert "FileNotFoundError" in ended.stderr
    assert "4 of the runs found no valid" in ended.stdout
    (tmp_path / "licence").touch()
    assert command("resume", tmp_path / "out").exit_code == 0
    assert all(run.value is not None for run in load(tmp_path / "out").runs)


def test_an_infeasible_point_is_no_result(tmp_path):
    ended = command("compare", study_file(tmp_path, "return {'value': 0, 'constraints': [1]}"))
    assert ended.exit_code == 1
    assert [run.value for run in load(tmp_path / "out").runs] == [None] * 4


def test_maximizing_with_a_known_optimum(tmp_path):
    problem = SPHERE | {"direction": "maximize", "optimum": 5.07, "initial": [[-1, -1, -1]]}
    command("compare", study_file(tmp_path, problems=[problem]))
    assert load(tmp_path / "out").losses("cso", "loss").tolist() == [0.0, 0.0]


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_stopped_study_keeps_its_ended_runs(tmp_path, stop, status):
    path, out = study_file(tmp_path, HANG_IN_THIRD_RUN), tmp_path / "out"
    with launch("compare", path) as process:
        try:
            wait_for(lambda: len(calls(tmp_path)) == 80, process)
            assert "2 of 4 runs have ended, and the study is in" in command("status", out).stdout
            with pytest.raises(InputError, match="in use"):
                command("resume", out)
        finally:
            process.send_signal(stop)
        process.communicate()
    assert process.returncode == status
    command("resume", out)
    assert len(calls(tmp_path)) == 80 + 2 * 35
    command("compare", path, "--output", tmp_path / "unbroken")
    assert finals(out) == finals(tmp_path / "unbroken")


def test_sigterm_to_all_of_a_studys_ray_leaves_its_tables_and_no_process(tmp_path):
    path = study_file(tmp_path, HANG_IN_THIRD_RUN, execution={"workers": 1})
    with launch("compare", path, start_new_session=True) as process:
        try:
            wait_for(lambda: len(calls(tmp_path)) == 80, process)
            wait_for(lambda: len(load(tmp_path / "out").runs) == 2, process)
            children = [child.pid for child in psutil.Process(process.pid).children(True)]
        finally:
            os.killpg(process.pid, signal.SIGTERM)
        printed, said = process.communicate()
    assert process.returncode == 143
    assert "2 of 4 runs have ended" in printed
    assert "Continue with: rdim-dist resume" in said
    assert "2 of 4 runs" in (tmp_path / "out/summary.md").read_text()
    wait_for(lambda: all(map(is_gone, children)))


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_point_that_crashes_fails_alone_as_in_a_single_run(tmp_path, started_ray, vectorized):
    body = """
    if (x[..., 0] > 0.8).any():
        {}
    if x.ndim == 2:
        return ((x - 0.3) ** 2).sum(axis=1)
    """
    problem = SPHERE | {"objective": {"python": "model.py:loss", "vectorized": vectorized}}
    keys = {"problems": [problem], "seeds": 1, "algorithms": ["jaya"], "budget": 15}
    crashing = body.format("os._exit(1)")
    keys |= {"evaluation": {"retries": 0}}
    command("compare", study_file(tmp_path / "a", crashing, **keys, execution={}))
    command("compare", study_file(tmp_path / "b", body.format("1 / 0"), **keys))
    (run,) = load(tmp_path / "a/out").runs
    assert 0 < run.nfail < run.nfev == 15
    assert finals(tmp_path / "a/out") == finals(tmp_path / "b/out")


def test_a_run_that_always_kills_its_worker_fails_alone(tmp_path, started_ray):
    crashing = SPHERE | {"label": "crash", "space": {"dim": 2, "bounds": [0, 1]}}
    keys = {"problems": [crashing, SPHERE], "seeds": 1, "algorithms": ["jaya"], "execution": {}}
    body = """
    if len(x) == 2:
        import psutil
        family = [psutil.Process(), psutil.Process().parent()]
        next(one for one in family if one.cmdline()[0].startswith("ray::")).kill()
        time.sleep(60)
    """
    ended = command("compare", study_file(tmp_path, body, **keys))
    assert ended.exit_code == 1
    crashed, sound = load(tmp_path / "out").runs
    assert "died on every attempt" in crashed.failure
    assert sound.nfev == 35


def test_export_prints_the_runs(tmp_path):
    command("compare", study_file(tmp_path))
    rows = list(csv.DictReader(command("export", tmp_path / "out").stdout.splitlines()))
    assert [float(row["value"]) for row in rows] == [r.value for r in load(tmp_path / "out").runs]
    assert len(rows) == 4


def test_it_overwrites_nothing_of_the_users(tmp_path):
    with pytest.raises(InputError, match=r"already holds study\.yaml"):
        command("compare", study_file(tmp_path, output="."))
    assert not is_study(tmp_path)


def test_a_format_1_study_opens_and_resumes(tmp_path):
    folder = Path(shutil.copytree(FORMAT_1, tmp_path / "old"))
    before = finals(folder)
    assert len(before) == 8 and "8 of 8" in command("status", folder).stdout
    assert len(command("export", folder).stdout.splitlines()) == 9
    assert {file.name: file.read_bytes() for file in folder.iterdir()} == {
        file.name: file.read_bytes() for file in FORMAT_1.iterdir()
    }
    assert load(folder).problems["f1-d10"].optimum == 100.0
    assert "12 of 12" in command("resume", folder, "--set", "seeds=3").stdout
    assert before.items() <= finals(folder).items()


def test_a_format_1_study_keeps_the_inverse_model_that_made_it(tmp_path):
    folder, file = shutil.copytree(FORMAT_1, tmp_path / "old"), FORMAT_1 / "study.yaml"
    explicit = ("--set", "algorithms.0.inverse_model=groups")
    with pytest.raises(InputError, match="inverse_model was all-variables, is now groups"):
        command("compare", file, "--output", folder, *explicit)
    for seeds in (3, 4):
        command("compare", file, "--output", folder, "--seeds", seeds)
        assert "inverse_model: all-variables" in (folder / "study.yaml").read_text()
    command("compare", file, "--output", tmp_path / "new", "--seeds", 1)
    assert "inverse_model: groups" in (tmp_path / "new/study.yaml").read_text()


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 99", "Upgrade rdim-dist"),
        ("UPDATE runs SET curve = '[1]'", "is damaged"),
        ("DELETE FROM meta", "is damaged"),
        ("DROP TABLE runs", "is damaged"),
    ],
)
def test_a_newer_or_damaged_study_is_refused(tmp_path, statement, message):
    folder = Path(shutil.copytree(FORMAT_1, tmp_path / "old"))
    with contextlib.closing(sqlite3.connect(folder / "study.db")) as connection, connection:
        connection.execute(statement)
    for name in ("status", "resume"):
        with pytest.raises(InputError, match=message):
            command(name, folder)
