"""A folder of format 3, with cases and requests. The CSV file is what its release exported."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import rdim_dist
from tests.running import trace
from tests.store.test_format_2 import command
from tests.store.test_formats import AGAIN

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def project(tmp_path):
    return shutil.copytree(FIXTURES / "format-3", tmp_path / "project")


def test_the_export_and_the_result_are_those_of_its_release(project):
    stored = (project / "steered.csv").read_text()
    assert command("export", project / "steered").splitlines() == stored.splitlines()
    saved, run = (
        json.loads((project / "steered/result.json").read_text()),
        rdim_dist.load(project / "steered"),
    )
    assert (run.fun, run.cases, run.ndropped) == (saved["fun"], saved["cases"], 1)


@pytest.mark.filterwarnings("ignore:.*objective has changed")
def test_it_goes_on_with_its_unfinished_point_and_its_wish(project):
    before, calls = trace(project / "steered"), []
    sag = runpy.run_path(str(project / "model.py"))["sag"]

    def counted(x, load):
        calls.append(load)
        return sag(x, load)

    history = rdim_dist.resume(project / "steered", counted, budget=12).history
    after = trace(project / "steered")
    assert {key: after[key][: len(column)] for key, column in before.items()} == before
    assert calls == [3] + [1, 2, 3] * 3
    assert (history["width"][9], history["purpose"][9]) == (2.5, "tried")


@pytest.mark.parametrize("name", ["format-1/named", "format-2/imported"])
def test_a_folder_of_an_earlier_format_takes_requests(tmp_path, name):
    project = shutil.copytree(FIXTURES / Path(name).parent, tmp_path / "project")
    folder = project / Path(name).name
    old = rdim_dist.load(folder)
    best = old.history["id"][old.history["value"].index(old.fun)]
    command("drop", folder, best)
    command("set", folder, f"stop.evaluations={old.nfev + 2}")
    new = rdim_dist.resume(folder, **AGAIN.get(folder.name, {}))
    assert (new.nfev, new.ndropped) == (old.nfev + 2, 1)
    assert new.history["status"][new.history["id"].index(best)] == "dropped"
