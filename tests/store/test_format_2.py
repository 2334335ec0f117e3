"""Folders of format 2, one for each kind of run. Each CSV file is what its release exported."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import rdim_dist
from rdim_dist.algorithms.contract import Algorithm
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
def test_a_run_gives_its_result_and_its_search_goes_on_from_every_row(project, name, monkeypatch):
    folder = project / name
    saved, before = json.loads((folder / "result.json").read_text()), trace(folder)
    assert rdim_dist.load(folder).fun == pytest.approx(saved["fun"])
    shown = []

    def recording(method):
        def record(algorithm, told):
            shown.extend(np.abs(told.values).tolist())
            method(algorithm, told)

        return record

    for method in ("tell", "observe"):
        monkeypatch.setattr(Algorithm, method, recording(getattr(Algorithm, method)))
    assert rdim_dist.resume(folder, budget=40).nfev == 40
    after = trace(folder)
    assert {key: after[key][: len(column)] for key, column in before.items()} == before
    released = pd.read_csv(project / f"{name}.csv", dtype=str)
    values = released.query("status == 'ok'").iloc[:, 2].map(float).abs()
    assert len(values) > 5 and set(values) <= set(shown)


def test_trials_that_were_asked_for_still_wait(project):
    optimizer = rdim_dist.Optimizer.open(project / "asked")
    first, second = optimizer.pending
    assert (first.id, second.id) == (1, 3) and first.x.tolist() == [0.5, 0.5]
    optimizer.tell(first, 0.25)
    assert (optimizer.result.fun, optimizer.result.nfev) == (0.25, 3)


def test_a_study_of_fronts_goes_on(project):
    assert "6 of 6" in command("resume", project / "study", "--set", "seeds=3")
