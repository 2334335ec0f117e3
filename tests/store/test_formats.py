"""Folders of released formats open whole. Each CSV file is what that release exported."""

import contextlib
import json
import runpy
import shutil
import signal
import sqlite3
from pathlib import Path

import pytest
from typer.testing import CliRunner

import rdim_dist
from rdim_dist.cli import app
from tests.running import launch, trace, wait_for
from tests.store.test_resume import edit
from tests.store.test_safety import contents

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1"
LIMITED = runpy.run_path(str(FORMAT_1 / "limited.py"))
AGAIN = {
    "run": {},
    "named": {"fun": LIMITED["named"]},
    "scipy": {"fun": LIMITED["plain"], "constraints": LIMITED["AT_MOST_ONE"]},
}


@pytest.fixture
def project(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "project")


def version(folder):
    return int.from_bytes((folder / "run.db").read_bytes()[60:64])


@pytest.mark.parametrize("name", AGAIN)
def test_reading_gives_what_its_release_gave_and_changes_nothing(project, name):
    folder = project / name
    before = contents(folder)
    exported = CliRunner().invoke(app, ["export", str(folder)]).stdout_bytes
    assert exported.splitlines() == (project / f"{name}.csv").read_bytes().splitlines()
    run, saved = rdim_dist.load(folder), json.loads(before["result.json"])
    run["x"] = run.x if name == "run" else run.x.tolist()
    assert run.message.startswith(saved.pop("message"))
    assert {key: run[key] for key in saved} == saved
    page = str(project / "page.html")
    for command in (["status", str(folder)], ["report", str(folder), "-o", page]):
        assert CliRunner().invoke(app, command).exit_code == 0
    with pytest.raises(rdim_dist.InputError, match="seed"):
        rdim_dist.resume(folder, settings={"seed": 5}, **AGAIN[name])
    assert contents(folder) == before | {".lock": b""}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", AGAIN)
def test_resume_migrates_and_keeps_every_evaluation(project, name):
    folder = project / name
    before, best = trace(folder), rdim_dist.load(folder).fun
    result = rdim_dist.resume(folder, budget=40, **AGAIN[name])
    assert version(folder) == 3 and result.nfev == 40 and result.fun <= best
    after = trace(folder)
    assert {key: after[key][: len(column)] for key, column in before.items()} == before
    assert after["status"][len(before["id"]) :].count("'ok'") > 10


def test_rdim_pso_goes_on_as_its_release_would(project):
    folder = project / "named"
    with pytest.raises(rdim_dist.InputError, match="inverse_model"):
        rdim_dist.resume(folder, settings={"algorithm.inverse_model": "groups"}, **AGAIN["named"])
    result = rdim_dist.resume(folder, budget=300, **AGAIN["named"])
    assert result.fun == pytest.approx(-0.8991954434400549, rel=1e-9)
    assert "inverse_model: all-variables" in (folder / "config.yaml").read_text()


def test_kill_during_the_migration_loses_nothing(project):
    folder, copies = project / "run", 1500
    edit(
        folder,
        f"""WITH RECURSIVE copy(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copy WHERE n < {copies})
        INSERT INTO evaluations SELECT NULL, id + 21 * n, point, x, value, started, finished, node,
            worker, status, cause, detail, attempts, constraints, extras FROM copy, evaluations""",
    )
    before, size = trace(folder), (folder / "run.db").stat().st_size
    process = launch("resume", folder)
    wait_for(lambda: (folder / "run.db").stat().st_size > size, process, pause=0.001)
    process.send_signal(signal.SIGKILL)
    process.communicate()
    assert (folder / "run.db-journal").exists()
    half_written = contents(folder)
    assert trace(folder) == before and contents(folder) == half_written
    with contextlib.closing(sqlite3.connect(folder / "run.db")) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (1,)
