"""The committed errors, the code that made them, and the page that shows them belong together."""

import csv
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


def test_only_missing_runs_are_added(tmp_path):
    header, *rows = (SCRIPTS / "errors/ablation.csv").read_text().splitlines()
    kept = [header, *(row for row in rows if not row.startswith("pso-w,f3,101,"))]
    (tmp_path / "ablation.csv").write_text("\n".join(kept) + "\n")
    script("add_runs", "ablation", "--errors", tmp_path, "--backend", "inline")
    *unchanged, added = (tmp_path / "ablation.csv").read_text().splitlines()
    assert unchanged == kept
    assert added.startswith("pso-w,f3,101,")


def test_rows_of_other_code_do_not_count(tmp_path):
    from benchmarks.paper.add_runs import recorded

    header, first, second, *_ = (SCRIPTS / "errors/ablation.csv").read_text().splitlines()
    (tmp_path / "ablation.csv").write_text(f"{header}\n{first}\n{second}0\n")
    assert [",".join(row.values()) for row in recorded(tmp_path / "ablation.csv").values()] == [
        first
    ]


@pytest.mark.skipif(not LSHADE.exists(), reason="L-SHADE's published table is not at hand")
def test_the_lshade_column_is_the_published_one():
    means = [float(row["mean_error"]) for row in csv.DictReader(LSHADE.read_text().splitlines())]
    page = (SCRIPTS.parents[1] / "docs/paper.md").read_text(encoding="utf-8")
    table = page.partition("| L-SHADE |\n")[2].splitlines()[1:31]
    assert [float(row.split("|")[-2]) for row in table] == means
