"""The keeping of jobs, against a stand-in for SLURM. No job here gets as far as Ray."""

import contextlib
import json
import os
import subprocess
import time

import pytest

from rdim_dist.cluster import overview
from rdim_dist.config.schema import EvaluationSection
from rdim_dist.config.slurm import SlurmSection
from rdim_dist.errors import InputError, RunError
from rdim_dist.scheduler import jobs, slurm
from rdim_dist.scheduler.allocation import Allocation
from rdim_dist.scheduler.job_script import JobScript
from tests.cluster.slurm_stand_in import ACTIVE
from tests.running import wait_for


@pytest.fixture(autouse=True)
def _quick_polls(monkeypatch):
    monkeypatch.setattr(jobs, "FIRST_POLL_SECONDS", 0.1)
    monkeypatch.setattr(jobs, "LAST_POLL_SECONDS", 0.2)


@contextlib.contextmanager
def keeping(folder, wanted, is_killed=False, **keys):
    folder.mkdir(exist_ok=True)
    notices, script = [], JobScript(folder, SlurmSection(jobs=wanted, **keys), EvaluationSection())
    keeper = jobs.JobKeeper(folder, script, notices.append)
    keeper.notices = notices
    keeper.update(wanted, [], [], [])
    try:
        yield keeper
    finally:
        with pytest.MonkeyPatch.context() as patch:
            if is_killed:
                patch.setattr(jobs, "cancel_all", lambda *_: None)
            keeper.close()


def polled(site, times=2):
    enough = len(site.calls("squeue")) + times
    wait_for(lambda: len(site.calls("squeue")) >= enough)


def test_the_number_of_jobs_follows_and_no_other_job_is_touched(tmp_path, site):
    site.set(hold="Priority")
    with keeping(tmp_path / "other", 1):
        wait_for(lambda: site.jobs("PENDING"))
        with keeping(tmp_path / "run", 3) as keeper:
            wait_for(lambda: [job.reason for job in keeper.jobs] == ["Priority"] * 3)
            with site.changing() as state:
                state["jobs"]["7"] = state["jobs"]["1002"] | {"user": "a colleague"}
            keeper.update(1, [], [], [])
            wait_for(lambda: set(site.jobs("PENDING")) == {"7", "1001", "1002"})
        assert set(site.jobs(*ACTIVE)) == {"7", "1001"}


def test_a_running_job_is_never_cancelled_as_surplus_but_is_once_its_node_is_long_gone(
    tmp_path, site, monkeypatch
):
    with keeping(tmp_path, 1, setup="sleep 600") as keeper:
        wait_for(lambda: site.jobs("RUNNING"))
        monkeypatch.setattr(jobs, "LINGER_SECONDS", 0)
        keeper.update(0, ["1001"], ["1001"], ["1001"])
        polled(site, 3)
        assert list(site.jobs(*ACTIVE)) == ["1001"]
        keeper.update(0, [], [], ["1001"])
        wait_for(lambda: site.jobs("CANCELLED"))


def test_a_requeued_job_keeps_its_place(tmp_path, site):
    with keeping(tmp_path, 1, setup="sleep 600") as keeper:
        wait_for(lambda: site.jobs("RUNNING"))
        site.set(hold="BeginTime")
        site.end("1001", "PENDING")
        wait_for(lambda: ("1001", "PENDING", "BeginTime") in keeper.jobs)
        polled(site)
        assert list(site.jobs(*ACTIVE)) == ["1001"]


def test_the_cap_on_jobs_means_waiting(tmp_path, site):
    site.set(hold="Priority", cap=0)
    with keeping(tmp_path, 2) as keeper:
        wait_for(lambda: "QOSMaxSubmitJobPerUserLimit" in keeper.refusal)
        site.set(cap=5)
        wait_for(lambda: len(keeper.jobs) == 2 and not keeper.refusal)
        assert keeper.error is None


def test_a_job_is_not_submitted_twice_after_sbatch_or_squeue_fail(tmp_path, site):
    site.set(hold="Priority", timeouts=1, down=True)
    with keeping(tmp_path, 1) as keeper:
        wait_for(lambda: keeper.notices)
        site.set(down=False)
        wait_for(lambda: keeper.jobs)
        polled(site)
        assert len(site.calls("sbatch")) == 1 and keeper.error is None
        site.set(down=True)
    assert "Cancel them with: scancel --name=rdim-dist-" in keeper.notices[-1]


def test_a_refusal_is_an_error_in_slurms_words(tmp_path, site):
    with keeping(tmp_path, 2, partition="no-such") as keeper:
        assert "Invalid partition name specified" in str(wait_for(lambda: keeper.error))


def test_jobs_that_keep_dying_are_an_error_with_the_last_lines_of_a_log(tmp_path, site):
    setup = ["echo first # of two", "seq 30; no-such-module load", "echo not reached"]
    with keeping(tmp_path / "100% a 'run'", 1, setup=setup) as keeper:
        error = str(wait_for(lambda: keeper.error))
    assert error.endswith("no-such-module: command not found") and "\n30\n" in error
    assert "first" not in error and len(site.calls("sbatch")) == 3


def test_jobs_that_die_beside_one_that_serves_are_only_a_warning(tmp_path, site):
    with keeping(tmp_path, 2, setup='[ "$SLURM_JOB_ID" = 1001 ] && sleep 600') as keeper:
        keeper.update(2, ["1001"], [], ["1001"])
        wait_for(lambda: keeper.notices)
        assert "keep ending" in keeper.notices[0] and keeper.error is None


def test_jobs_left_by_a_kill_are_adopted_only_if_they_are_the_same(tmp_path, site):
    site.set(hold="Priority")
    for keys, expected in [({}, "1001"), ({}, "1001"), ({"time": "1h"}, "1002")]:
        with keeping(tmp_path, 1, is_killed=True, **keys) as keeper:
            wait_for(lambda: keeper.jobs)
        assert list(site.jobs(*ACTIVE)) == [expected]
    (tmp_path / overview.FILE_NAME).write_text(overview.text([], [], ""))
    overview.cancel_leftovers(tmp_path, pytest.fail)
    assert not site.jobs(*ACTIVE)


def test_a_job_inherits_nothing_from_an_outer_job_and_no_token(tmp_path, site, monkeypatch):
    site.set(hold="Priority")
    unwanted = {"SLURM_MEM_PER_CPU": "1", "RAY_AUTH_TOKEN": "own", "SQUEUE_STATES": "RUNNING"}
    for name, value in (unwanted | {"SLURM_CONF": "/conf", "SBATCH_PARTITION": "long"}).items():
        monkeypatch.setenv(name, value)
    with keeping(tmp_path, 1, partition="short") as keeper:
        wait_for(lambda: keeper.jobs or keeper.error)
    inherited = json.loads((site.folder / "1001.env").read_text())
    assert inherited["SLURM_CONF"] == "/conf" and not inherited.keys() & unwanted


def test_values_stay_text_in_the_script(tmp_path, site):
    site.set(hold="Priority")
    odd = "a b'\"; touch hacked $(touch hacked) #"
    folder = tmp_path / odd
    with keeping(folder, 1, account=odd, options=[f"--comment={odd}", "--qos long"]) as keeper:
        wait_for(lambda: keeper.jobs or keeper.error)
    job = site.read()["jobs"]["1001"]
    assert (job["account"], job["comment"], job["qos"]) == (odd, odd, "long")
    script = (site.folder / "1001.sh").read_text().replace("\nexec ", "\nprintf '%s\\n' ")
    said = subprocess.run(["bash", "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert said.stdout.splitlines()[-2:] == ["worker", str(folder)]
    assert not (tmp_path / "hacked").exists()


def test_a_worker_learns_its_jobs_time_limit(tmp_path, site, monkeypatch):
    assert slurm.seconds_left() == float("inf")
    with keeping(tmp_path, 1, time="5m", setup="sleep 600"):
        wait_for(lambda: site.jobs("RUNNING"))
        monkeypatch.setenv("SLURM_JOB_ID", "1001")
        assert 200 < slurm.seconds_left() <= 300
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) + 1000))
    assert 900 < slurm.seconds_left() <= 1000


def test_a_missing_command_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(RunError, match="needs sbatch, which is not on the PATH"):
        slurm.require("sbatch")


def test_a_job_must_hold_one_evaluation(tmp_path):
    evaluation = EvaluationSection(cpus=3.5, gpus=0.5)
    arguments = JobScript(tmp_path, SlurmSection(jobs=1), evaluation).arguments
    assert {"--cpus-per-task=4", "--gres=gpu:1"} <= set(arguments)
    with pytest.raises(InputError, match=r"slurm\.cpus: a job with 2 cannot hold one evaluation"):
        JobScript(tmp_path, SlurmSection(jobs=1, cpus=2), evaluation)


@pytest.mark.parametrize(
    ("own", "expected"),
    [({"SLURMD_NODENAME": "node0", "SLURM_CPUS_ON_NODE": "36"}, (36, 2, 72)), ({}, (0, 3, 36))],
)
def test_an_allocation_is_read_from_its_variables(tmp_path, site, monkeypatch, own, expected):
    job = {"SLURM_JOB_ID": "5", "SLURM_JOB_NUM_NODES": "3", "SLURM_JOB_CPUS_PER_NODE": "72(x2),36"}
    monkeypatch.setattr(os, "environ", os.environ | job | own)
    allocation = Allocation()
    assert (allocation.local_cpus, allocation.nodes, allocation.cpus) == expected
    site.set(hold="Resources")
    allocation.start_workers(tmp_path)
    assert "Requested node configuration is not available" in wait_for(allocation.failure)
