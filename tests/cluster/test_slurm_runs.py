"""Whole runs and studies on real workers in the jobs of a stand-in for SLURM."""

import os
import signal
from collections import Counter

from typer.testing import CliRunner

from rdim_dist.cli import app
from rdim_dist.cluster.contact import Contact
from rdim_dist.search.loop import MAX_LOST_NODES
from tests.cluster.joining import Command, history, listening, nodes, with_tokens
from tests.cluster.slurm_stand_in import ACTIVE
from tests.running import calls, stored, wait_for
from tests.study.studies import study_file

pytestmark = with_tokens


def log(folder, job):
    return (folder / "out" / "jobs" / f"{job}.log").read_text()


def test_a_run_outlives_its_jobs_and_a_kill_and_leaves_none_behind(tmp_path, site):
    body = """
    (HERE / "job").write_text(os.environ["FROM_SETUP"] + os.environ.get("SLURM_JOBID", ""))
    time.sleep(0.3)
    """
    slurm = {"jobs": 1, "setup": "export FROM_SETUP=$SLURM_JOB_ID"}
    config, out = listening(tmp_path, body, slurm=slurm), tmp_path / "out"

    def is_evaluating_in(job):
        return (tmp_path / "job").exists() and (tmp_path / "job").read_text() == job

    site.set(hold="Priority")
    with Command("run", config) as run:
        wait_for(lambda: "(Priority)" in CliRunner().invoke(app, ["status", str(out)]).output, run)
        first = Contact.read(out / "contact.json")
        site.set(hold=None)
        wait_for(lambda: is_evaluating_in("1001") and stored(out) > 2, run, pause=0.2)
        site.end("1001", "PREEMPTED")
        wait_for(lambda: is_evaluating_in("1002"), run)
        run.kill()
    # The job that serves leaves by itself.
    wait_for(lambda: site.jobs("COMPLETED"), seconds=60)
    assert "the run has ended" in log(tmp_path, 1002)
    assert "scancel --name=" in CliRunner().invoke(app, ["status", str(out)]).output
    before = history(out)
    assert set(before["status"]) == {"ok"} and set(before["attempts"]) == {1}
    assert len(calls(tmp_path)) - len(before["id"]) <= 3

    site.set(hold="Resources")
    budget = f"stop.evaluations={len(before['id']) + 2}"
    with Command("resume", out, "--set", "execution.slurm.jobs=5", "--set", budget) as run:
        wait_for(lambda: len(site.jobs("PENDING")) == 2, run)
        second = Contact.read(out / "contact.json")
        run.send_signal(signal.SIGINT)
        assert run.wait(60) == 130, run.said()
    assert not site.jobs(*ACTIVE) and not (out / "contact.json").exists()
    assert len(site.calls("sbatch")) == 2 + 2  # The rest of the budget has no use for more.
    assert first.token != second.token
    stored_by_slurm = "".join(file.read_text() for file in site.folder.glob("100*"))
    assert first.token not in stored_by_slurm and second.token not in stored_by_slurm


def test_a_point_that_brings_down_every_node_is_given_up_but_not_its_neighbours(tmp_path, site):
    body = """
    import psutil
    def tries(first):
        return (HERE / "calls").read_text().count(np.array([first, 0.0, 0.0]).tobytes().hex())
    # The two share their first two nodes. The neighbour could finish only on a node of its own.
    while tries(0.5) < tries(1) <= 2 if x[0] == 1 else tries(0.5) <= 2:
        time.sleep(0.1)
    if x[0] == 1:
        (raylet,) = [p for p in psutil.Process().parents() if p.name() == "raylet"]
        raylet.kill()
    time.sleep(60 if x[0] == 1 else 1)
    """
    config = listening(tmp_path, body, 2, slurm={"jobs": 1, "cpus": 2})
    with Command("run", config, "--set", "initial=[[1, 0, 0], [0.5, 0, 0]]") as run:
        assert run.wait(280) == 0, run.said()
    rows = history(tmp_path / "out")
    assert rows["status"] == ["crashed", "ok"] and "node was lost" in rows["cause"][0]
    assert max(Counter(calls(tmp_path)).values()) == MAX_LOST_NODES + 1
    assert "Ray node has stopped" in log(tmp_path, 1001)


def test_a_job_that_is_too_small_ends_the_run_with_its_log(tmp_path, site):
    slurm = {"jobs": 1, "memory": "1G"}
    config = listening(tmp_path, evaluation={"resources": {"memory": 2e9}}, slurm=slurm)
    with Command("run", config, prelude="jobs._MAX_FRUITLESS_ROUNDS = 1") as run:
        status, said = run.communicate()
    assert status == 1 and "Traceback" not in said
    assert "needs 1 CPU, 2 GB of memory, but this worker has 1 CPU, 1.07 GB of memory" in said
    assert not site.jobs(*ACTIVE)


def test_an_allocation_uses_its_own_node_and_the_others(tmp_path, site):
    body = """
    (HERE / os.environ["SLURMD_NODENAME"]).touch()
    while len(list(HERE.glob("node*"))) < 2:
        time.sleep(0.1)
    assert "SLURM_JOBID" not in os.environ
    """
    config = listening(tmp_path, body, 6, slurm="allocation", local_cpus=None)
    job = {
        **dict.fromkeys(("SLURM_JOB_ID", "SLURM_JOBID"), "77"),
        "SLURM_JOB_NUM_NODES": "2",
        "SLURM_JOB_CPUS_PER_NODE": "1(x2)",
        "SLURMD_NODENAME": "node0",
    }
    with Command("run", config, env=os.environ | job) as run:
        status, said = run.communicate()
    assert status == 0 and "workers 2" in said, said
    rows = history(tmp_path / "out")
    assert len(set(rows["node"])) == 2 and set(rows["status"]) == {"ok"}
    assert "the run has ended" in log(tmp_path, 77)


def test_a_study_gets_workers_and_repeats_a_preempted_run(tmp_path, site):
    body = """
    while os.environ["SLURM_JOB_ID"] == "1001":
        time.sleep(0.1)
    """
    execution = {"listen": "127.0.0.1", "slurm": {"jobs": 1}}
    study = study_file(tmp_path, body, execution=execution, algorithms=["random"])
    with Command("compare", study) as run:
        wait_for(lambda: calls(tmp_path) and nodes(tmp_path / "out"), run)
        assert "job 1001" in CliRunner().invoke(app, ["status", str(tmp_path / "out")]).output
        site.end("1001", "PREEMPTED")
        status, said = run.communicate()
    assert status == 0 and "2 of 2 runs have ended" in said, said
    assert len(calls(tmp_path)) == 2 * 35 + 1
    assert wait_for(lambda: not site.jobs(*ACTIVE), seconds=30)
