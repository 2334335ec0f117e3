"""Trouble with Ray's own processes, each in a Ray of its own."""

import json
import os
import subprocess
import sys

import psutil
import pytest

import rdim_dist
from tests.running import calls, is_gone, launch, project, stored, wait_for
from tests.study.studies import study_file

STUCK = "while call_count() > 20 and not (HERE / 'go').exists(): time.sleep(0.05)"


def kill_child(run, name):
    """Returns what the run said, and the ids of all its processes."""
    family = psutil.Process(run.pid).children(recursive=True)
    (victim,) = (
        process for process in psutil.Process(run.pid).children() if process.name() == name
    )
    victim.kill()
    return run.communicate(timeout=50)[1], [process.pid for process in family]


@pytest.mark.parametrize(("name", "called"), [("raylet", "raylet"), ("gcs_server", "GCS")])
def test_death_of_the_private_ray_is_an_error_with_a_result(tmp_path, name, called):
    run = launch(
        "run", project(tmp_path, STUCK, 30, evaluation={"retries": 0}, execution={"workers": 1})
    )
    wait_for(lambda: stored(tmp_path / "out") == 20, run)
    said, family = kill_child(run, name)
    assert run.returncode == 1 and f"Ray's {called}" in said and "Traceback" not in said, said
    saved = json.loads((tmp_path / "out" / "result.json").read_text())
    assert (saved["stop_reason"], saved["nfev"], saved["nfail"]) == ("error", 20, 0)
    assert wait_for(lambda: all(map(is_gone, family)), seconds=30)
    (tmp_path / "go").touch()
    assert rdim_dist.resume(tmp_path / "out", settings={"execution.backend": "inline"}).nfev == 30


def test_death_of_a_studys_ray_is_an_error(tmp_path):
    run = launch("compare", study_file(tmp_path, STUCK, execution={"workers": 1}))
    wait_for(lambda: len(calls(tmp_path)) > 20, run)
    said, _ = kill_child(run, "raylet")
    assert run.returncode == 1 and "Ray's raylet" in said and "Traceback" not in said, said


_GREEDY_ACTOR = """
import sys, time
from pathlib import Path
import numpy as np, psutil, rdim_dist
from scipy.optimize import NonlinearConstraint

mark = Path(sys.argv[1])

def limit(x):
    is_actor = psutil.Process().cmdline()[0].startswith("ray::SwarmActor")
    if is_actor and not mark.exists():
        mark.touch()
        ballast = []
        for _ in range(60):
            ballast.append(np.ones(10**8 // 8))
            time.sleep(0.05)
        time.sleep(60)
    return x[0]

constraint = NonlinearConstraint(limit, -2, 2)
options = {"algorithm": "random", "workers": 1, "constraints": constraint}
print(rdim_dist.minimize(sum, [(-1, 1)], 8, **options).nfev)
"""


@pytest.mark.skipif(
    not psutil.LINUX or psutil.virtual_memory().available < 12e9, reason="needs memory to spare"
)
def test_actor_killed_by_the_memory_monitor_is_rebuilt(tmp_path):
    memory = psutil.virtual_memory()
    threshold = (memory.total - memory.available + 3e9) / memory.total
    done = subprocess.run(
        [sys.executable, "-c", _GREEDY_ACTOR, tmp_path / "mark"],
        env=os.environ | {"RAY_memory_usage_threshold": f"{threshold:.3f}"},
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.stdout.split()[-1:] == ["8"], done.stderr
    assert "out of memory; it is rebuilt" in done.stderr
