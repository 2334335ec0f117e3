"""The package works away from its checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[1]


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_init_then_run(tmp_path, source):
    pip = [sys.executable, "-m", "pip"]
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    if source == "wheel":
        call(*pip, "wheel", *offline, "--wheel-dir", tmp_path, CHECKOUT)
        (requirement,) = tmp_path.glob("*.whl")
    elif (CHECKOUT / ".git").exists():
        requirement = f"git+{CHECKOUT.as_uri()}"
    else:
        pytest.skip("not a git checkout")
    site = tmp_path / "site"
    call(*pip, "install", *offline, "--target", site, requirement)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in call(sys.executable, "-c", "import rdim_dist; print(rdim_dist)", **options)
    assert (site / "rdim_dist" / "py.typed").exists()

    command = site / "bin" / "rdim-dist"
    backend = "execution.backend=" + ("ray" if source == "wheel" else "inline")
    call(command, "init", **options)
    settings = ["--set", backend, "--set", "stop.evaluations=16"]
    shown = call(command, "run", "config.yaml", "--output", "out", *settings, **options)
    assert "16, of which 0 failed" in shown
    call(command, "report", "out", **options)
    assert "<svg" in (page := (tmp_path / "out" / "report.html").read_text()) or "<img" in page
