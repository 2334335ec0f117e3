"""The real command against a real cluster of several nodes."""

import contextlib
import http.server
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest

import rdim_dist
from tests.cluster.joining import with_tokens
from tests.clusters import add_node, loopback_cluster
from tests.running import calls, cli, is_gone, launch, project, stored, trace, unbroken, wait_for

WAITS_AT_THE_GATE = """
while call_count() > 25 and not (HERE / "go").exists():
    time.sleep(0.05)
"""
ONE_WORKER = ("--set", "execution.workers=1")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def client_port():
    return free_port()


@pytest.fixture(scope="module")
def cluster(client_port):
    with loopback_cluster(
        {"licence": 2}, num_cpus=4, ray_client_server_port=client_port
    ) as running:
        yield running


def test_auto_joins_as_many_workers_as_a_resource_allows_and_leaves_the_cluster(tmp_path, cluster):
    config = project(tmp_path, evaluation={"resources": {"licence": 1}})
    done = cli("run", config, "--address", "auto")
    assert done.returncode == 0 and "workers 2" in done.stderr, done.stderr
    assert trace(tmp_path / "out") == unbroken(tmp_path)
    assert cluster.remaining_processes_alive()


def test_a_client_joins_though_its_first_server_dies_at_birth(tmp_path, cluster, client_port):
    proxy = psutil.Process(cluster.head_node.all_processes["ray_client_server"][0].process.pid)
    earlier, address = set(proxy.children()), f"ray://127.0.0.1:{client_port}"
    with launch("run", project(tmp_path), "--address", address, *ONE_WORKER) as process:
        born = wait_for(lambda: set(proxy.children()) - earlier, process, pause=0.02)
        with contextlib.suppress(psutil.NoSuchProcess):
            born.pop().kill()
        _, said = process.communicate()
    assert process.returncode == 0, said
    assert trace(tmp_path / "out") == unbroken(tmp_path)
    assert cluster.remaining_processes_alive()


def test_kill_of_the_driver_repeats_nothing_stored(tmp_path, cluster):
    config = project(tmp_path, WAITS_AT_THE_GATE, execution={"workers": 2})
    run = launch("run", config, "--address", cluster.address)
    wait_for(lambda: stored(tmp_path / "out") >= 23, run)
    run.kill()
    run.wait()
    killed = rdim_dist.load(tmp_path / "out")
    assert killed.stop_reason == "killed"
    paid = [
        np.array(x).tobytes().hex()
        for x in zip(*(killed.history[f"x{i}"] for i in range(3)), strict=True)
    ]
    (tmp_path / "go").touch()
    done = cli("resume", tmp_path / "out", *ONE_WORKER)
    assert done.returncode == 0, done.stderr
    assert trace(tmp_path / "out") == unbroken(tmp_path)
    assert all(calls(tmp_path).count(point) == 1 for point in paid)


def test_interrupt_ends_the_children_on_a_cluster_that_stays(tmp_path, cluster):
    body = """
    child = subprocess.Popen(["sleep", "600"], start_new_session=True)
    (HERE / f"child-{child.pid}").touch()
    child.wait()
    """
    run = launch("run", project(tmp_path, body, 2), "--address", cluster.address)
    wait_for(lambda: len(list(tmp_path.glob("child-*"))) == 2, run)
    run.send_signal(signal.SIGTERM)
    assert run.wait(60) == 143
    children = [int(file.name.split("-")[1]) for file in tmp_path.glob("child-*")]
    assert wait_for(lambda: all(map(is_gone, children)), seconds=30)


@with_tokens
def test_wrong_token_names_the_variable(tmp_path, cluster):
    done = cli(
        "run",
        project(tmp_path),
        "--address",
        cluster.address,
        env=os.environ | {"RAY_AUTH_TOKEN": "wrong-one"},
    )
    assert done.returncode == 1
    assert "RAY_AUTH_TOKEN" in done.stderr and "wrong-one" not in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


@with_tokens
def test_missing_token_names_the_variable(tmp_path, cluster):
    environment = {k: v for k, v in os.environ.items() if k != "RAY_AUTH_TOKEN"} | {
        "HOME": str(tmp_path)
    }
    done = cli("run", project(tmp_path), "--address", cluster.address, env=environment)
    assert done.returncode == 1 and "needs its token" in done.stderr


def test_other_version_names_the_remedy(tmp_path, cluster):
    script = "import ray; ray.__version__ = '2.0.0'; from rdim_dist.cli import main; main()"
    command = [sys.executable, "-c", script, "run", project(tmp_path), "--address", cluster.address]
    done = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert done.returncode == 1 and "Install the cluster's versions" in done.stderr


def test_a_command_runs_at_the_address_in_the_environment_with_no_private_name(tmp_path, cluster):
    # Ray itself needs these names, so they are hidden from rdim-dist alone.
    script = (
        "from rdim_dist.cluster import ray_private; ray_private._find = lambda name: None;"
        "from rdim_dist.cli import main; main()"
    )
    config = project(tmp_path, "", 1, objective={"command": ["echo", "{x0}"]})
    for address, arguments in [(cluster.address, []), ("auto", ["--output", tmp_path / "auto"])]:
        command = [sys.executable, "-c", script, "run", config, *arguments]
        environment = os.environ | {"RAY_ADDRESS": address}
        done = subprocess.run(command, capture_output=True, text=True, timeout=100, env=environment)
        assert done.returncode == 0 and "workers 4" in done.stderr, done.stderr
    history = rdim_dist.load(tmp_path / "out").history
    assert history["value"] == history["x0"]


def test_closed_port_names_the_remedy():
    with pytest.raises(rdim_dist.RunError, match="cannot reach Ray"):
        rdim_dist.minimize(sum, [(0, 1)], 4, address=f"127.0.0.1:{free_port()}")


def test_port_of_a_web_server_names_the_remedy():
    with http.server.HTTPServer(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        with pytest.raises(rdim_dist.RunError, match="the port is right"):
            rdim_dist.minimize(sum, [(0, 1)], 4, address=f"127.0.0.1:{server.server_port}")


def can_mount():
    return (
        shutil.which("unshare")
        and not subprocess.run(["unshare", "-m", "true"], capture_output=True).returncode
    )


@pytest.mark.skipif(not can_mount(), reason="needs a mount namespace, to hide files from the nodes")
def test_code_data_and_package_reach_nodes_that_lack_them(tmp_path, cluster):
    source, private = tmp_path / "source", tmp_path / "private"
    private.mkdir()
    config = project(source / "work", "", 1)
    (config.parent / ".gitignore").write_text("*.txt\n")
    (config.parent / "offset.txt").write_text("5")
    (config.parent / "sibling.py").write_text(
        "def offset(): return float(open('offset.txt').read())"
    )
    (config.parent / "model.py").write_text(
        "import rdim_dist, sibling\n"
        "def loss(x): return {'value': sibling.offset(), 'package': rdim_dist.__file__, "
        "'edition': rdim_dist.EDITION}"
    )
    package = shutil.copytree(Path(rdim_dist.__file__).parent, source / "lib" / "rdim_dist")
    with (package / "__init__.py").open("a") as file:
        file.write("EDITION = 7\n")
    # Only the driver sees anything in `private`.
    script = (
        'mount --bind "$1" "$2" && cd "$2/work" && '
        'PYTHONPATH="$2/lib" exec "$3" -m rdim_dist run config.yaml --address "$4"'
    )
    command = [
        "unshare",
        "-m",
        "sh",
        "-c",
        script,
        "sh",
        source,
        private,
        sys.executable,
        cluster.address,
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    result = rdim_dist.load(source / "work" / "out")
    assert (result.fun, result.nfail, result.extras["edition"]) == (5, 0, 7)
    assert not result.extras["package"].startswith(str(private))


# Keep this last: Ray 2.40 may attach a later driver to a node whose death it has yet to notice.
def test_lost_node_costs_no_attempt_and_a_new_node_gets_work(tmp_path, cluster):
    evaluation = {"resources": {"solver": 1}, "retries": 0}
    config = project(
        tmp_path, WAITS_AT_THE_GATE, evaluation=evaluation, execution={"autoscale": True}
    )
    run = launch("run", config, "--address", cluster.address)
    wait_for(lambda: (tmp_path / "out" / "config.yaml").exists(), run)
    first = add_node(cluster, {"solver": 1}, num_cpus=1)
    wait_for(lambda: len(calls(tmp_path)) >= 26, run)
    cluster.remove_node(first, allow_graceful=False)
    second = add_node(cluster, {"solver": 1}, num_cpus=1)
    (tmp_path / "go").touch()
    _, errors = run.communicate(timeout=200)
    cluster.remove_node(second)
    assert run.returncode == 0, errors
    assert trace(tmp_path / "out") == unbroken(tmp_path)
    history = rdim_dist.load(tmp_path / "out").history
    assert len(set(history["node"])) == 2 and set(history["attempts"]) == {1}
