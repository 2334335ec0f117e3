"""The committed errors, the code that made them, and the page that shows them belong together."""

import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).parents[2] / "benchmarks/paper"
LSHADE = Path(__file__).parents[3] / "shared/data/lshade_cec2014_d30.csv"


def script(name, *arguments):
    command = [sys.executable, "-m", f"benchmarks.paper.{name}", *arguments]
    ended = subprocess.run(
        command, capture_output=True, text=True, timeout=200, cwd=SCRIPTS.parents[1]
    )
    assert ended.returncode == 0, ended.stderr


def test_the_page_shows_the_committed_errors():
    script("tables", "--check")


def test_only_missing_and_outdated_runs_are_made(tmp_path):
    shutil.copytree(SCRIPTS / "results", tmp_path, dirs_exist_ok=True)
    path = tmp_path / "pso-w.jsonl"
    missing, outdated, *kept = path.read_text().splitlines()
    path.write_text("\n".join([outdated.replace('"version":"', '"version":"0'), *kept, ""]))
    script("add_runs", "ablation", "--results", tmp_path, "--backend", "inline")
    *unchanged, first, second = path.read_text().splitlines()
    assert unchanged == kept
    assert {identity(first), identity(second)} == {identity(missing), identity(outdated)}


def identity(line):
    row = json.loads(line)
    return (*row["key"], row["version"])


@pytest.mark.skipif(not LSHADE.exists(), reason="L-SHADE's published table is not at hand")
def test_the_lshade_column_is_the_published_one():
    means = [float(row["mean_error"]) for row in csv.DictReader(LSHADE.read_text().splitlines())]
    page = (SCRIPTS.parents[1] / "benchmarks/paper/functions.md").read_text(encoding="utf-8")
    table = page.partition("| L-SHADE |\n")[2].splitlines()[1:31]
    assert [float(row.split("|")[-2]) for row in table] == means
