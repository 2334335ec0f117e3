"""Stand-ins for sbatch, squeue, scancel and srun, which really run their jobs on this machine.

They take only options that SLURM 22.05's manual describes, and print its formats. There is no
daemon: each job has a process that holds it in the queue, runs it and ends it. Unlike SLURM's, a
time limit is not rounded up to whole minutes.

    python slurm_stand_in.py SITE COMMAND [ARGUMENT...]
"""

import argparse
import contextlib
import ctypes
import fcntl
import json
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

COMMANDS = ("sbatch", "squeue", "scancel", "srun")
ACTIVE = ("PENDING", "RUNNING", "COMPLETING")
KILL_WAIT_SECONDS = 5
_SET_CHILD_SUBREAPER = 36


class Site:
    """The state of one cluster, in a folder.

    Its settings are `hold` (a reason for which no job starts), `cap` (on submitted jobs),
    `timeouts` (so many next calls of sbatch time out after queueing their job) and `down`.
    """

    def __init__(self, folder):
        self.folder = Path(folder)

    def install(self):
        """Returns the folder to put on the PATH."""
        (programs := self.folder / "bin").mkdir(parents=True)
        for name in COMMANDS:
            words = shlex.join([sys.executable, "-IS", __file__, str(self.folder), name])
            (programs / name).write_text(f'#!/bin/sh\nexec {words} "$@"\n')
            (programs / name).chmod(0o755)
        state = {"jobs": {}, "calls": [], "python": sys.executable}
        (self.folder / "state").write_text(json.dumps(state))
        return programs

    def read(self):
        return json.loads((self.folder / "state").read_text())

    @contextlib.contextmanager
    def changing(self):
        with (self.folder / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield (state := self.read())
            (self.folder / "draft").write_text(json.dumps(state))
            (self.folder / "draft").replace(self.folder / "state")

    def set(self, **settings):
        with self.changing() as state:
            state.update(settings)

    def jobs(self, *states):
        return {i: job for i, job in self.read()["jobs"].items() if job["state"] in states}

    def calls(self, command):
        return [words[1:] for words in self.read()["calls"] if words[0] == command]

    def end(self, id_, how):
        """`how` is the job's next state: CANCELLED, PREEMPTED, or PENDING for a requeue."""
        with self.changing() as state:
            job = state["jobs"][id_]
            if job["state"] == "RUNNING":
                job.update(state="COMPLETING", next=how)
            elif job["state"] == "PENDING":
                job.update(state=how)

    def close(self):
        for id_ in self.jobs(*ACTIVE):
            self.end(id_, "CANCELLED")
        while self.jobs(*ACTIVE):
            time.sleep(0.05)


def _parse(program, words, values, flags="", rest=None):
    parser = argparse.ArgumentParser(program, allow_abbrev=False)
    for name in values.split():
        parser.add_argument(f"--{name}")
    for name in flags.split():
        parser.add_argument(f"--{name}", action="store_true")
    if rest:
        parser.add_argument("rest", nargs=rest)
    return parser.parse_args(words)


def sbatch(site, words):
    script = Path(words[-1]).read_text()
    lines = script.splitlines()
    if not lines[0].startswith("#!"):
        sys.exit("sbatch: error: This does not look like a batch script.")
    directives = []
    for line in filter(None, lines):
        if not line.startswith("#"):
            break
        directives += shlex.split(line.removeprefix("#SBATCH")) * line.startswith("#SBATCH")
    if partition := os.environ.get("SBATCH_PARTITION"):
        directives.append(f"--partition={partition}")
    values = "job-name output open-mode nodes ntasks cpus-per-task gres mem time partition account"
    given = _parse("sbatch", directives + words, f"{values} qos comment", "parsable", 1)
    failed = "sbatch: error: Batch job submission failed:"
    if given.partition not in (None, "short"):
        sys.exit(f"{failed} Invalid partition name specified")
    with site.changing() as state:
        if sum(job["state"] in ACTIVE for job in state["jobs"].values()) >= state.get("cap", 1e9):
            sys.exit(
                f"sbatch: error: QOSMaxSubmitJobPerUserLimit\n{failed} Job violates "
                "accounting/QOS policy (job submit limit, user's size and/or time limits)"
            )
        id_ = str(1001 + len(state["jobs"]))
        state["jobs"][id_] = vars(given) | {"state": "PENDING", "user": str(os.getuid())}
        times_out = state.get("timeouts", 0) > 0
        state["timeouts"] = state.get("timeouts", 0) - times_out
    (site.folder / f"{id_}.sh").write_text(script)
    (site.folder / f"{id_}.env").write_text(json.dumps(dict(os.environ)))
    # Through a shell that exits, so that the job is no descendant of whoever submitted it.
    shepherd = [state["python"], "-I", __file__, site.folder, "shepherd", id_]
    silent = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    subprocess.run(["sh", "-c", '"$@" &', "sh", *shepherd], start_new_session=True, **silent)
    if times_out:
        sys.exit(f"{failed} Socket timed out on send/recv operation")
    print("Maintenance starts in\n3\ndays" if given.parsable else "Submitted batch job", end="\n")
    print(f"{id_};cluster")


def _chosen(site, given, ids):
    return {
        id_: job
        for id_, job in site.read()["jobs"].items()
        if given.name in (None, job["job_name"])
        and given.user in (None, job["user"])
        and (not ids or id_ in ids)
    }


def squeue(site, words):
    given = _parse("squeue", words, "name user jobs states format", "noheader all")
    states = given.states or os.environ.get("SQUEUE_STATES") or ",".join(ACTIVE)
    if not given.noheader:
        print("JOBID")
    for id_, job in _chosen(site, given, given.jobs and given.jobs.split(",")).items():
        if states == "all" or job["state"] in states.split(","):
            reason = job["state"] == "PENDING" and site.read().get("hold")
            left = job.get("ends") and divmod(max(0, int(job["ends"] - time.time())), 60)
            line = given.format.replace("%L", "{}:{:02}".format(*left) if left else "UNLIMITED")
            for field, text in (("%i", id_), ("%T", job["state"]), ("%r", reason or "None")):
                line = line.replace(field, text)
            print(line)


def scancel(site, words):
    given = _parse("scancel", words, "name user state", rest="*")
    if not (given.rest or given.name or given.user):
        sys.exit("scancel: error: No job identification provided")
    for id_, job in _chosen(site, given, given.rest).items():
        if given.state in (None, job["state"]):
            site.end(id_, "CANCELLED")


def srun(site, words):
    """A step of the job that the environment describes, whose nodes are node0, node1 and so on."""
    values = "nodes ntasks ntasks-per-node cpus-per-task exclude mpi kill-on-bad-exit wait"
    given = _parse("srun", words, values, "no-kill", argparse.REMAINDER)
    names = [f"node{number}" for number in range(int(os.environ["SLURM_JOB_NUM_NODES"]))]
    names = [name for name in names if name != given.exclude]
    if int(given.nodes) > len(names) or site.read().get("hold"):
        sys.exit(
            "srun: error: Unable to create step: Requested node configuration is not available"
        )
    step = os.environ | {"SLURM_CPUS_PER_TASK": given.cpus_per_task or "1"}
    tasks = [
        subprocess.Popen(given.rest, env=step | {"SLURMD_NODENAME": name})
        for name in names[: int(given.ntasks)]
    ]
    signal.signal(signal.SIGTERM, lambda *_: [task.kill() for task in tasks])
    sys.exit(max(abs(task.wait()) for task in tasks))


def shepherd(site, words):
    (id_,) = words
    # Orphans stay below this process, so that it finds all of the job's processes as a cgroup does.
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1)
    while (state := site.read())["jobs"][id_]["state"] == "PENDING":
        if state.get("hold"):
            time.sleep(0.1)
        else:
            _run_job(site, id_)


def _run_job(site, id_):
    with site.changing() as state:
        job = state["jobs"][id_]
        if job["state"] != "PENDING":
            return
        limit = job["time"] and sum(
            int(part) * unit
            for part, unit in zip(job["time"].split(":"), (3600, 60, 1), strict=True)
        )
        job.update(state="RUNNING", ends=limit and time.time() + limit, next=None)
    variables = json.loads((site.folder / f"{id_}.env").read_text()) | {
        **dict.fromkeys(("SLURM_JOB_ID", "SLURM_JOBID"), id_),
        "SLURM_CPUS_ON_NODE": job["cpus_per_task"] or "1",
        "SLURM_TASKS_PER_NODE": "1",
    }
    if job["mem"]:
        megabytes = int(job["mem"][:-1]) * (1024 if job["mem"].endswith("G") else 1)
        variables["SLURM_MEM_PER_NODE"] = str(megabytes)
    status = 1
    log = "%".join(part.replace("%j", id_) for part in job["output"].split("%%"))
    with contextlib.suppress(OSError), Path(log).open("a") as output:
        script = ["bash", site.folder / f"{id_}.sh"]
        process = subprocess.Popen(script, env=variables, stdout=output, stderr=output)
        while process.poll() is None and site.read()["jobs"][id_]["state"] == "RUNNING":
            if limit and time.time() > job["ends"]:
                site.end(id_, "TIMEOUT")
            time.sleep(0.1)
        _signal_all(signal.SIGTERM)
        with contextlib.suppress(subprocess.TimeoutExpired):
            status = process.wait(KILL_WAIT_SECONDS)
        _signal_all(signal.SIGKILL)
    with site.changing() as state:
        job = state["jobs"][id_]
        job["state"] = job["next"] or ("FAILED" if status else "COMPLETED")


def _signal_all(number):
    import psutil

    # The youngest first, which is the worst order for a run: its evaluation dies before the node.
    for process in reversed(psutil.Process().children(recursive=True)):
        with contextlib.suppress(psutil.Error):
            process.send_signal(number)


if __name__ == "__main__":
    _site, _command = Site(sys.argv[1]), sys.argv[2]
    with _site.changing() as _state:
        _state["calls"].append(sys.argv[2:])
    if _state.get("down") and _command in COMMANDS:
        sys.exit(f"{_command}: error: Unable to contact slurm controller (connect failure)")
    globals()[_command](_site, sys.argv[3:])
