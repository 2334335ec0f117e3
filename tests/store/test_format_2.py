"""Folders of format 2, one for each kind of run. Each CSV file is what its release exported."""

import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import rdim_dist
from rdim_dist.cli import app
from tests.running import trace

RUNS = ("front", "imported", "fit", "pruned", "noisy")


@pytest.fixture
def project(tmp_path):
    return shutil.copytree(Path(__file__).parent / "fixtures/format-2", tmp_path / "project")


def command(*arguments):
    ended = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert ended.exit_code == 0, ended.output
    return ended.stdout


@pytest.mark.parametrize("name", [*RUNS, "asked", "study"])
def test_the_export_is_that_of_its_release(project, name):
    stored = (project / f"{name}.csv").read_text()
    assert command("export", project / name).splitlines() == stored.splitlines()


@pytest.mark.parametrize("name", RUNS)
def test_a_run_gives_its_result_and_goes_on(project, name):
    folder = project / name
    saved, before = json.loads((folder / "result.json").read_text()), trace(folder)
    assert rdim_dist.load(folder).fun == pytest.approx(saved["fun"])
    assert rdim_dist.resume(folder, budget=32).nfev == 32
    after = trace(folder)
    assert {key: after[key][: len(column)] for key, column in before.items()} == before


def test_trials_that_were_asked_for_still_wait(project):
    optimizer = rdim_dist.Optimizer.open(project / "asked")
    first, second = optimizer.pending
    assert (first.id, second.id) == (1, 3) and first.x.tolist() == [0.5, 0.5]
    optimizer.tell(first, 0.25)
    assert (optimizer.result.fun, optimizer.result.nfev) == (0.25, 3)


def test_a_study_of_fronts_goes_on(project):
    assert "6 of 6" in command("resume", project / "study", "--set", "seeds=3")
