"""Real workers that join one live run, and leave it in every way."""

import contextlib
import http.client
import json
import os
import signal
import socket
import stat
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from typer.testing import CliRunner

import rdim_dist
from rdim_dist.cli import app
from rdim_dist.cluster import node
from rdim_dist.cluster.contact import Contact
from tests.cluster.joining import HAS_TOKENS, Command, history, listening, nodes, with_tokens
from tests.running import calls, is_gone, stored, wait_for

BODY = """
if (HERE / "finish").exists():
    return -1.0
if (HERE / "fail").exists():
    (HERE / "fail").unlink(missing_ok=True)
    raise ValueError("no mesh")
if (HERE / "hold").exists():
    (mark := HERE / f"held-{os.getpid()}").touch()
    subprocess.run(["sh", "-c", 'while [ -e "$0" ]; do sleep 0.1; done', HERE / "hold"], check=True)
    mark.unlink()
time.sleep(0.3)
"""
METHODS = (
    "InternalKVGcsService/InternalKVExists",
    "NodeManagerService/GetSystemConfig",
    "ObjectManagerService/FreeObjects",
    "ObjectManagerService/Pull",
    "CoreWorkerService/NumPendingTasks",
)


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """A run with one worker, which was started first and has no shared folder with it."""
    folder = tmp_path_factory.mktemp("live")
    config = listening(folder, BODY)
    # A token of the user's own, or none at all, must not replace the run's.
    lax = os.environ | {"RAY_AUTH_MODE": "disabled", "RAY_AUTH_TOKEN": "old"}
    with (
        Command("worker", folder / "out", "--cpus", 1) as worker,
        Command("run", config, "--set", "stop.target=-0.5", env=lax) as run,
    ):
        wait_for(lambda: stored(folder / "out"), run, pause=0.3)
        contact = Contact.read(folder / "out" / "contact.json")
        yield SimpleNamespace(
            folder=folder, out=folder / "out", run=run, worker=worker, contact=contact
        )


def family(*commands):
    roots = [psutil.Process(command.pid) for command in commands]
    return [process for root in roots for process in (root, *root.children(recursive=True))]


def links(processes):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            yield from process.net_connections()


def copy_of_contact(live, folder, **changes):
    data = json.loads((live.out / "contact.json").read_text()) | changes
    (folder / "copy.json").write_text(json.dumps(data))
    return folder / "copy.json"


@with_tokens
def test_the_token_is_in_the_owners_file_and_nowhere_else(live):
    assert stat.S_IMODE((live.out / "contact.json").stat().st_mode) == 0o600
    token = live.contact.token
    assert len(token) == 64
    assert token not in live.run.said() + live.worker.said()
    for process in family(live.run, live.worker):
        with contextlib.suppress(psutil.NoSuchProcess):
            assert token not in " ".join(process.cmdline())
    files = [*live.folder.rglob("*"), *Path(os.environ["RAY_TMPDIR"]).rglob("*")]
    assert sum(file.name == "raylet.out" for file in files) >= 2
    holders = [file for file in files if file.is_file() and token.encode() in file.read_bytes()]
    assert holders == [live.out / "contact.json"]


@with_tokens
def test_every_port_asks_for_the_token_and_every_link_is_on_loopback(live):
    import grpc

    found = list(links(family(live.run, live.worker)))
    hosts = {end.ip for link in found for end in (link.laddr, link.raddr) if end}
    assert {host.removeprefix("::ffff:") for host in hosts} == {"127.0.0.1"}
    ports = {link.laddr.port for link in found if link.status == psutil.CONN_LISTEN}
    assert len(ports) >= 10  # The GCS, and a raylet, a store, an agent and workers on each node.
    for port in ports:
        codes = set()
        with grpc.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)]) as channel:
            for method in METHODS:
                with pytest.raises(grpc.RpcError) as refusal:
                    channel.unary_unary(f"/ray.rpc.{method}")(b"", timeout=20)
                codes.add(refusal.value.code().name)
        if "UNAUTHENTICATED" not in codes:
            with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, 20)) as link:
                link.request("POST", "/get_runtime_envs_info")
                assert link.getresponse().status == 401


@with_tokens
def test_status_shows_the_nodes(live):
    shown = CliRunner().invoke(app, ["status", str(live.out)]).output
    assert "1, for 1 evaluations at once" in shown and f"{history(live.out)['node'][0]} " in shown


@with_tokens
def test_a_wrong_token_is_named(live, tmp_path):
    with Command("worker", copy_of_contact(live, tmp_path, token="wrong-one")) as worker:
        status, said = worker.communicate()
    assert status == 1 and "does not accept the token" in said
    assert "wrong-one" not in said and "Traceback" not in said


@with_tokens
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_work_follows_the_nodes_and_a_lost_one_costs_no_attempt(live, tmp_path, number):
    before = stored(live.out)
    for mark in live.folder.glob("held-*"):
        mark.unlink()
    (live.folder / "hold").touch()
    try:
        with Command("worker", copy_of_contact(live, tmp_path), "--cpus", 1) as second:
            wait_for(lambda: len(list(live.folder.glob("held-*"))) == 2, second)
            running, processes = calls(live.folder)[-2:], family(second)
            second.signal_all(number)
            assert second.wait(60) in (128 + number, -number), second.said()
    finally:
        (live.folder / "hold").unlink()
    wait_for(lambda: sorted(map(calls(live.folder).count, running)) == [1, 2], live.run)
    wait_for(lambda: len(nodes(live.out)) == 1 and stored(live.out) > before + 3, live.run)
    assert wait_for(lambda: all(is_gone(process.pid) for process in processes), seconds=30)
    rows = history(live.out)
    assert set(rows["status"]) == {"ok"} and set(rows["attempts"]) == {1}


@with_tokens
def test_a_worker_out_of_time_starts_nothing_that_it_cannot_finish(live):
    # Its time counts from when it has joined, however slowly this machine starts it.
    prelude = """
from rdim_dist.cluster.node import Worker, time
work = Worker._work
Worker._work = lambda w, *given: setattr(w, "_deadline", time.monotonic() + 9) or work(w, *given)
"""
    before = len(calls(live.folder))
    with Command("worker", live.out, "--cpus", 1, "--time", "1h", prelude=prelude) as second:
        status, said = second.communicate()
    assert status == 0 and "too little time is left" in said, said
    enough = stored(live.out) + 3
    wait_for(lambda: stored(live.out) >= enough, live.run, pause=0.3)
    since = calls(live.folder)[before:]
    assert len(set(since)) == len(since)


@with_tokens
def test_a_failure_on_a_node_that_lives_on_is_the_points_own(live):
    (live.folder / "fail").touch()
    wait_for(lambda: rdim_dist.load(live.out).nfail == 1, live.run, pause=0.3)
    assert "ValueError: no mesh" in history(live.out)["cause"]


@with_tokens
def test_the_worker_ends_with_the_run_and_nothing_is_left(live):
    processes = family(live.run, live.worker)
    (live.folder / "finish").touch()
    assert live.run.wait(60) == 0, live.run.said()
    status, said = live.worker.communicate()
    assert status == 0 and "waiting for the run" in said and "the run has ended" in said
    assert not {"contact.json", "workers.json"} & {file.name for file in live.out.iterdir()}
    assert wait_for(lambda: all(is_gone(process.pid) for process in processes), seconds=30)


def serve(run, seconds=None):
    """A worker in this process, for what happens before it starts Ray."""
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    handlers = {number: signal.getsignal(number) for number in numbers}
    age = time.time() - psutil.Process().create_time()
    try:
        return node.Worker(run, 1, 0, seconds and age + seconds, print).serve()
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


@pytest.fixture
def closed_port():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{bound.getsockname()[1]}"


@pytest.mark.parametrize("name", ["Ray", "Python", "rdim-dist"])
def test_another_version_is_named(tmp_path, closed_port, name):
    Contact(closed_port, "token", {name: "0.0.7"}).write(tmp_path)
    with pytest.raises(
        rdim_dist.RunError, match=rf"join: {name} [\d.]+ here, but 0.0.7 in the run"
    ):
        serve(tmp_path)


def test_a_head_out_of_reach_is_named(tmp_path, closed_port, monkeypatch):
    monkeypatch.setattr(node, "UNREACHABLE_SECONDS", 0.1)
    Contact(closed_port, "token").write(tmp_path)
    with pytest.raises(
        rdim_dist.RunError, match=f"cannot reach the run at {closed_port}.*firewall"
    ):
        serve(tmp_path)


def test_a_worker_waits_long_only_for_a_run_that_has_yet_to_start(tmp_path, monkeypatch):
    monkeypatch.setattr(node, "ENDED_RUN_SECONDS", 0.1)
    assert serve(tmp_path / "out", seconds=1.2) == "the time is up"
    (tmp_path / "run.db").touch()
    assert "is not running" in serve(tmp_path, seconds=60)


def test_a_waiting_worker_reads_the_contact_again(tmp_path, closed_port):
    Contact(closed_port, "of a killed run").write(tmp_path)
    threading.Timer(0.2, Contact(closed_port, "new", {"Ray": "0.0.7"}).write, [tmp_path]).start()
    with pytest.raises(rdim_dist.RunError, match=r"0\.0\.7"):
        serve(tmp_path)


@pytest.mark.parametrize("text", ["stop: {}", "[]", '{"address": "head", "token": "t"}', "{}"])
def test_a_file_that_is_no_contact_is_named(tmp_path, text):
    (tmp_path / "file").write_text(text)
    with pytest.raises(rdim_dist.InputError, match=r"file is no contact\.json"):
        serve(tmp_path / "file")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_contact_may_have_passed_through_windows(tmp_path, encoding):
    text = '{\r\n"address": "head:1",\r\n"token": "t"}\r\n'
    (tmp_path / "copy").write_bytes(text.encode(encoding))
    assert Contact.read(tmp_path / "copy") == Contact("head:1", "t", {})


def test_listen_is_refused_on_a_ray_without_tokens(tmp_path, monkeypatch):
    if HAS_TOKENS:
        monkeypatch.setattr("ray.__version__", "2.51.0")
    monkeypatch.setattr("ray.init", lambda *_, **__: pytest.fail("Ray was started"))
    with pytest.raises(rdim_dist.RunError, match=r"has no tokens.*2\.52"):
        rdim_dist.minimize(sum, [(0, 1)], 4, listen="127.0.0.1", output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"output": None}, "output: workers find a run through its folder"),
        ({"resources": {"licence": 1}}, "workers offer no licence"),
        ({"slurm": "allocation"}, "needs a SLURM job around the run"),
    ],
)
def test_what_workers_cannot_do_is_refused_before_ray_starts(tmp_path, arguments, message):
    with pytest.raises(rdim_dist.InputError, match=message):
        rdim_dist.minimize(sum, [(0, 1)], 4, listen="127.0.0.1", **{"output": tmp_path} | arguments)
