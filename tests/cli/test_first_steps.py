"""What a new user types first: init, check and compare."""

import json
import sys

import pytest
from typer.testing import CliRunner

from rdim_dist import InputError
from rdim_dist.cli import app
from rdim_dist.config import yaml_text
from rdim_dist.progress import Pace
from tests.running import project
from tests.study.studies import study_file

INLINE = {"execution": {"backend": "inline"}}


def command(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


@pytest.mark.parametrize("flags", [[], ["--program"]])
@pytest.mark.parametrize("more", [[], ["--evaluate"], ["--set", "output=elsewhere"]])
def test_what_check_prints_is_a_config_that_checks_the_same(tmp_path, flags, more):
    command("init", tmp_path / "new", *flags)
    printed = command("check", tmp_path / "new/config.yaml", *more).stdout
    (tmp_path / "copy.yaml").write_text(printed)
    data = yaml_text.parse(printed).data
    assert yaml_text.parse(command("check", tmp_path / "copy.yaml").stdout).data == data
    assert ("output" in data) == ("--set" in more) and ("# status" in printed) == (
        "--evaluate" in more
    )


@pytest.mark.slow
def test_the_project_for_a_program_runs_as_it_is(tmp_path):
    command("init", tmp_path, "--program")
    program = json.dumps([sys.executable, "-S", "simulate.py", "beam.in"])
    settings = ["execution.backend=inline", "stop.evaluations=24", f"objective.command={program}"]
    shown = command("run", tmp_path / "config.yaml", *(f"--set={each}" for each in settings)).stdout
    assert "best mass" in shown and "deflection <= 2" in shown and "VIOLATED" not in shown


def test_check_takes_a_study(tmp_path):
    done = command("check", study_file(tmp_path), "--evaluate")
    assert "is a valid study of" in done.stderr and "# One evaluation of loss" in done.stdout
    (tmp_path / "copy.yaml").write_text(done.stdout)
    command("check", tmp_path / "copy.yaml")
    with pytest.raises(InputError, match="Did you mean jaya"):
        command("check", tmp_path / "copy.yaml", "--set", "algorithms=[jaia]")
    assert not (tmp_path / "runs").exists()


@pytest.mark.slow
def test_compare_sets_a_runs_config_against_random_search(tmp_path):
    config = project(tmp_path, "", 40, constraints=["x0 <= 0.2"], **INLINE)
    shown = command("compare", config, "--algorithms", "rdim-plus,rdim-pso", "--seeds", 4).stdout
    assert "rdim-plus does better than random search" in shown and "12 of 12 runs" in shown
    assert "Across problems" not in shown and not (tmp_path / "out").exists()
    stored = yaml_text.parse((tmp_path / "runs/config-compare/study.yaml").read_text()).data
    assert stored["algorithms"][2]["swarm_size"] == 10
    assert "2 of 4 runs to make" in command("compare", config, "--seeds", "4,9").stderr


def test_the_pace_leaves_out_the_start_of_the_workers():
    pace = Pace(0.0, 0, workers=4)
    assert [pace.rate(*sample) for sample in [(2, 1), (5, 4), (5.5, 6), (6, 12)]] == [None] * 3 + [
        8
    ]
    assert Pace(0.0, 0, workers=4).rate(1000, 4) == 0.004
