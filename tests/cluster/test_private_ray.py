"""With no address, a private Ray starts and stops with the run."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import rdim_dist
from rdim_dist.cluster import surroundings
from tests.running import calls, cli, is_gone, launch, project, stored, trace, unbroken, wait_for

_RAY_IMPORTED_FIRST = """
import json, logging, os, random, signal, sys
import numpy as np, psutil, ray, threadpoolctl
import rdim_dist

def state():
    root = logging.getLogger()
    generators = random.getstate(), np.random.get_state()[1].tolist()
    handlers = signal.getsignal(signal.SIGTERM), signal.getsignal(signal.SIGINT)
    return repr([dict(os.environ), os.getcwd(), generators, root.level, root.handlers, handlers])

def look(result):
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    seen["pids"] = [p.pid for p in family[1:]]
    seen["commands"] = [" ".join(p.cmdline()[:3]) for p in family]
    words = [word for p in family for word in p.cmdline()]
    seen["folder"] = next(w.partition("=")[2] for w in words if w.startswith("--temp_dir="))
    links = [c for p in family for c in p.net_connections()]
    seen["hosts"] = sorted({end.ip for c in links for end in (c.laddr, c.raddr) if end})

seen, before = {}, state()
result = rdim_dist.minimize(sum, [(-1, 1)], 8, algorithm="random", workers=1, callback=look)
seen |= {"same": state() == before, "nfev": result.nfev, "up": ray.is_initialized()}
print(json.dumps(seen))
"""


def test_starts_under_a_long_tmpdir_stays_on_loopback_and_leaves_nothing_behind(tmp_path):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("RAY_")}
    # As schedulers set it: too long for the path of a socket.
    (long := tmp_path / "scratch/slurm/jobs/some-user/job_12345678").mkdir(parents=True)
    environment |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(long)}
    (tmp_path / "home").mkdir()
    done = subprocess.run(
        [sys.executable, "-c", _RAY_IMPORTED_FIRST], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout.splitlines()[-1])
    assert {host.removeprefix("::ffff:") for host in seen["hosts"]} <= {"127.0.0.1", "::1"}
    assert any("raylet" in command for command in seen["commands"])
    assert not any("dashboard.py" in command for command in seen["commands"])
    assert (seen["nfev"], seen["up"], seen["same"]) == (8, False, True)
    assert not [*(tmp_path / "home").iterdir(), *long.iterdir()]
    assert not Path(seen["folder"]).exists()
    assert wait_for(lambda: all(map(is_gone, seen["pids"])), seconds=30)


@pytest.mark.parametrize(
    ("number", "backend"),
    [(signal.SIGINT, "ray"), (signal.SIGTERM, "ray"), (signal.SIGTERM, "inline")],
)
def test_signal_saves_the_best_ends_the_children_and_resumes(tmp_path, number, backend):
    body = """
    if call_count() > 25 and not (HERE / "go").exists():
        child = subprocess.Popen(["sleep", "600"], start_new_session=True)
        (HERE / f"child-{child.pid}").touch()
        child.wait()
    """
    run = launch(
        "run",
        project(tmp_path, body, execution={"backend": backend, "local_cpus": 1}),
        start_new_session=True,
    )
    wait_for(lambda: list(tmp_path.glob("child-*")) and stored(tmp_path / "out") >= 24, run)
    family = [process.pid for process in psutil.Process(run.pid).children(recursive=True)]
    os.killpg(run.pid, number)  # As a terminal or a scheduler does it.
    output, errors = run.communicate(timeout=60)
    assert run.returncode == 128 + number, errors
    assert "rdim-dist resume" in errors and "Traceback" not in errors
    saved = json.loads((tmp_path / "out" / "result.json").read_text())
    assert saved["stop_reason"] == "interrupted"
    assert float(output.split()[2]) == pytest.approx(saved["fun"], rel=1e-3)
    assert wait_for(lambda: all(map(is_gone, family)), seconds=30)

    (tmp_path / "go").touch()
    before, kept = len(calls(tmp_path)), rdim_dist.load(tmp_path / "out").nfev
    assert cli("resume", tmp_path / "out", "--set", "execution.backend=inline").returncode == 0
    assert len(calls(tmp_path)) - before == 60 - kept
    assert trace(tmp_path / "out") == unbroken(tmp_path)


def test_evaluations_that_die_of_the_schedulers_signal_are_no_failures(tmp_path):
    command = ["sh", "-c", 'touch "$0/started-$$"; exec sleep 600', str(tmp_path)]
    run = launch(
        "run",
        project(
            tmp_path,
            objective={"command": command},
            evaluation={"retries": 0},
            execution={"workers": 1},
        ),
    )
    wait_for(lambda: list(tmp_path.glob("started-*")), run)
    run.send_signal(signal.SIGTERM)
    for file in tmp_path.glob("started-*"):
        os.kill(int(file.name.partition("-")[2]), signal.SIGTERM)
    run.communicate(timeout=60)
    assert (run.returncode, rdim_dist.load(tmp_path / "out").nfail) == (143, 0)


@pytest.mark.parametrize("name", ["ray_constants.ENABLE_RAY_CLUSTER", "node.Node.start_api_server"])
def test_a_ray_that_cannot_be_kept_on_loopback_is_not_started(monkeypatch, name):
    monkeypatch.delattr(f"ray._private.{name}")
    monkeypatch.setattr("ray.init", lambda *_, **__: pytest.fail("Ray was started"))
    with pytest.raises(rdim_dist.RunError, match=rf"{name}.*address auto.*inline"):
        rdim_dist.minimize(sum, [(-1, 1)], 8)


def test_cores_follow_slurm(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert surroundings.usable_cores() == 1


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no CPU affinity on this system")
def test_cores_follow_affinity():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert surroundings.usable_cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)
