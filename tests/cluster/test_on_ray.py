"""Runs in a program that has already started Ray."""

import os
import threading
import time

import numpy as np
import pytest
import ray

import rdim_dist
from tests.running import (
    calls,
    descendants_named,
    is_gone,
    project,
    stored,
    trace,
    unbroken,
    wait_for,
)

pytestmark = pytest.mark.usefixtures("started_ray")

BOX = [(-1, 1)] * 3
PSO = {"algorithm": "rdim-pso", "swarm_size": 10, "seed": 1}


def most_at_once(history):
    edges = sorted([(t, 1) for t in history["started"]] + [(t, -1) for t in history["finished"]])
    return max(np.cumsum([step for _, step in edges]))


@pytest.mark.parametrize(("name", "workers"), [("rdim-pso", 1), ("rdim-plus", 4)])
def test_history_is_that_of_an_inline_run(tmp_path, name, workers):
    algorithm = {"name": name, "swarm_size": 10}
    rdim_dist.run(project(tmp_path, "", 35, algorithm=algorithm, execution={"workers": workers}))
    assert trace(tmp_path / "out") == unbroken(tmp_path, 35, algorithm=algorithm)
    assert len(calls(tmp_path)) == 35
    assert ray.is_initialized()


def test_closure_runs_in_ray_tasks_with_its_seed_and_threads(tmp_path):
    shift = np.array([0.1, 0.2, 0.3])

    def loss(x, seed):
        import threadpoolctl

        x -= shift
        return {
            "value": x @ x,
            "seed": seed,
            "task": str(ray.get_runtime_context().get_task_id() if ray.is_initialized() else None),
            "threads": max(pool["num_threads"] for pool in threadpoolctl.threadpool_info()),
        }

    for backend in ("ray", "inline"):
        rdim_dist.minimize(
            loss, BOX, 30, pass_seed=True, backend=backend, output=tmp_path / backend, **PSO
        )
    on_ray, inline = (rdim_dist.load(tmp_path / name).history for name in ("ray", "inline"))
    assert "None" not in on_ray["task"] and os.getpid() not in on_ray["worker"]
    assert set(on_ray["threads"]) == {1}
    assert on_ray["seed"] == inline["seed"] and len(set(inline["seed"])) == 30
    assert on_ray["value"] == inline["value"]


def test_an_evaluation_gets_its_cpus_threads_memory_and_runtime_env():
    def granted(x):
        held = ray.get_runtime_context().get_assigned_resources()
        threads, answer = (int(os.environ[name]) for name in ("OMP_NUM_THREADS", "ANSWER"))
        return {"value": answer, "cpus": held["CPU"], "memory": held["memory"], "threads": threads}

    asked = {
        "cpus": 2.5,
        "resources": {"memory": 1e8},
        "runtime_env": {"env_vars": {"ANSWER": "42"}},
    }
    result = rdim_dist.minimize(granted, BOX, 2, **asked, **PSO)
    assert result.fun == 42
    assert [result.extras[name] for name in ("cpus", "memory", "threads")] == [2.5, 1e8, 2]


def test_cheap_evaluations_share_tasks(tmp_path):
    def loss(x):
        return {"value": x @ x, "task": ray.get_runtime_context().get_task_id()}

    rdim_dist.minimize(loss, BOX, 1000, algorithm="rdim-pso", output=tmp_path)
    assert len(set(rdim_dist.load(tmp_path).history["task"])) < 500


def test_faults_that_pass_on_retry_leave_no_trace(tmp_path):
    body = """
    if x[0] == 1 and first_time(x):
        if x[1] == 0: raise type('Odd', (Exception,), {'__reduce__': lambda self: 1 / 0})('odd')
        sys.exit(0) if x[1] == 1 else ctypes.string_at(0)
    """
    initial = [[1, 0, 0], [1, 1, 0], [1, -1, 0]]
    result = rdim_dist.run(project(tmp_path, body, initial=initial))
    assert result.nfail == 0
    assert trace(tmp_path / "out") == unbroken(tmp_path, initial=initial)
    assert len(calls(tmp_path)) >= 63


def test_lasting_faults_are_recorded_and_spare_their_groups(tmp_path):
    faults = {
        23: ("raise ValueError('no mesh')", "error", "ValueError: no mesh"),
        33: ("raise KeyboardInterrupt", "error", "KeyboardInterrupt"),
        43: ("sys.exit(3)", "crashed", "sys.exit(3)"),
        53: ("ctypes.string_at(0)", "crashed", "SIGSEGV"),
        63: ("os.kill(os.getpid(), signal.SIGKILL)", "crashed", "memory"),
    }
    body = "\n".join(f"if x[2] == {id_ / 100}: {fault[0]}" for id_, fault in faults.items())
    rdim_dist.run(project(tmp_path, body, 70, initial=[[0, 0, i / 100] for i in range(70)]))
    history = rdim_dist.load(tmp_path / "out").history
    assert history["status"] == [faults[i][1] if i in faults else "ok" for i in range(70)]
    for id_, (_, _, cause) in faults.items():
        assert cause in history["cause"][id_] and history["attempts"][id_] == 2


def test_timeout_ends_code_stuck_in_c_with_its_children_and_ignores_the_queue(tmp_path):
    body = """
    if x[0] == 1:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        child = subprocess.Popen(["sleep", "600"], start_new_session=True)
        (HERE / "pids").write_text(f"{os.getpid()} {child.pid}")
        ctypes.PyDLL(None).sleep(600)
    time.sleep(0.25)
    """
    sections = {"initial": [[1, 0, 0]], "evaluation": {"timeout": 2}, "execution": {"workers": 1}}
    rdim_dist.run(project(tmp_path, body, 10, **sections))
    assert rdim_dist.load(tmp_path / "out").history["status"] == ["timeout"] + ["ok"] * 9
    assert all(is_gone(int(pid)) for pid in (tmp_path / "pids").read_text().split())
    # The sandbox that did the other evaluations does not outlive the run either.
    pids = {int(line.split()[0]) for line in (tmp_path / "calls").read_text().splitlines()}
    assert wait_for(lambda: all(map(is_gone, pids)), seconds=30)


def test_results_grouped_with_a_slow_one_are_stored_without_waiting_for_it(tmp_path):
    initial = [[0, 0, i / 100] for i in range(40)]
    initial[31][0] = 1
    body = "while x[0] == 1 and not (HERE / 'go').exists(): time.sleep(0.05)"
    thread = threading.Thread(
        target=rdim_dist.run, args=[project(tmp_path, body, 40, initial=initial)]
    )
    thread.start()
    try:
        wait_for(lambda: stored(tmp_path / "out") == 39, seconds=60)
        assert rdim_dist.load(tmp_path / "out").stop_reason == "running"
    finally:
        (tmp_path / "go").touch()
        thread.join()
    assert len(calls(tmp_path)) == 40


def test_killed_actor_is_rebuilt(tmp_path):
    def kill_actor(result):
        if result.nfev == 30 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            for actor in descendants_named("ray::SwarmActor"):
                actor.kill()

    with pytest.warns(UserWarning, match="rebuilt"):
        rdim_dist.run(project(tmp_path), callback=kill_actor)
    assert trace(tmp_path / "out") == unbroken(tmp_path)
    assert len(calls(tmp_path)) == 60


@pytest.mark.parametrize("name", ["rdim-pso", "rdim-plus"])
def test_async_does_not_wait_for_a_slow_point_and_resumes(tmp_path, name):
    body = """
    while x[0] == 1 and call_count() < 40: time.sleep(0.05)
    time.sleep(0.03)
    """
    sections = {
        "initial": [[1, 0, 0]],
        "algorithm": {"name": name, "swarm_size": 8},
        "execution": {"mode": "async", "workers": 3},
    }
    assert (
        rdim_dist.run(
            project(tmp_path, body.replace("x[0] == 1", "list(x) == [1, 0, 0]"), 50, **sections)
        ).nfev
        == 50
    )
    before = rdim_dist.load(tmp_path / "out").history
    assert most_at_once(before) <= 3
    assert rdim_dist.resume(tmp_path / "out", budget=70).nfev == 70
    assert rdim_dist.load(tmp_path / "out").history["finished"][:50] == before["finished"]
    assert len(calls(tmp_path)) == 70


def test_idle_workers_are_reported_with_the_setting():
    def uneven(x, seed):
        time.sleep(0.6 if seed % 4 == 0 else 0.01)
        return x @ x

    with pytest.warns(UserWarning, match=r"execution\.mode: async"):
        rdim_dist.minimize(uneven, BOX, 28, pass_seed=True, **PSO | {"swarm_size": 4})
    with pytest.warns(UserWarning, match=r"4 workers but only 3 particles.*algorithm\.swarm_size"):
        rdim_dist.minimize(sum, BOX, 6, **PSO | {"swarm_size": 3})


def test_missing_module_on_a_node_is_one_error(tmp_path):
    with pytest.raises(rdim_dist.RunError, match="needs the module no_such_solver"):
        rdim_dist.run(project(tmp_path, "import no_such_solver"))
    assert len(calls(tmp_path)) <= 4
    assert not (tmp_path / "out").exists()


def test_request_that_no_node_meets_names_the_remedy():
    with pytest.raises(rdim_dist.RunError, match=r"5 CPU.*4 CPU.*autoscale"):
        rdim_dist.minimize(sum, BOX, 10, cpus=5)


def test_function_that_cannot_be_sent_says_so():
    lock = threading.Lock()
    with pytest.raises(rdim_dist.InputError, match=r"cannot be sent.*lock"):
        rdim_dist.minimize(lambda x: lock.locked(), BOX, 10)
