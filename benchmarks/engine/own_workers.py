"""A run that gets its own workers: how soon they work, what losing them costs, and its memory.

python -m benchmarks.engine.own_workers start|losses|limits|memory

The nodes are real, and all on loopback. SLURM is the stand-in of the tests.
"""

import collections
import contextlib
import json
import os
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from benchmarks.engine.kills import paid_for
from tests.cluster.joining import Command, history, listening, nodes
from tests.cluster.slurm_stand_in import ACTIVE, Site
from tests.running import calls, stored, wait_for

LOGIN_NODE_BYTES = 1.5e9
HOUR = 3600

_TIMED = """
def note(event):
    with open(HERE / "events", "a") as file:
        job = os.environ.get("SLURM_JOB_ID", "-")
        file.write(f"{{event}} {{job}} {{x.tobytes().hex()}} {{time.time()}}\\n")
note("start")
# A child process, which a scheduler's signal ends as it would a simulator.
rng = np.random.default_rng(list(x.tobytes()))
subprocess.run(["sleep", str({mean} * rng.lognormal(-{sigma} ** 2 / 2, {sigma}))], check=True)
note("end")
"""


def events(folder: Path, kind: str) -> dict[tuple[str, str], list[float]]:
    """The times at which each point started or ended in each job."""
    found = collections.defaultdict(list)
    with contextlib.suppress(FileNotFoundError):
        for event, job, point, when in map(str.split, (folder / "events").read_text().splitlines()):
            if event == kind:
                found[job, point].append(float(when))
    return found


@contextlib.contextmanager
def slurm_site(folder: Path) -> Iterator[Site]:
    site = Site(folder / "slurm")
    os.environ["PATH"] = f"{site.install()}{os.pathsep}{os.environ['PATH']}"
    with contextlib.closing(site):
        yield site


def start(folder: Path, repeats: int = 3) -> bool:
    """From starting `rdim-dist worker` to the first line of its first evaluation."""
    seconds = []
    with Command("run", listening(folder, _TIMED.format(mean=1, sigma=0))) as run:
        wait_for(lambda: (folder / "out" / "workers.json").exists(), run)
        time.sleep(10)
        for _ in range(repeats):
            (folder / "events").unlink(missing_ok=True)
            began = time.time()
            with Command("worker", folder / "out", "--cpus", 1) as worker:
                started = wait_for(lambda: events(folder, "start"), worker)
            seconds.append(min(map(min, started.values())) - began)
    print(f"first evaluation after {', '.join(f'{each:.1f}' for each in seconds)} s")
    print(f"load average {os.getloadavg()[0]:.1f}")
    return max(seconds) <= 15


def losses(folder: Path, count: int = 100) -> bool:
    """Jobs are preempted, requeued or left to reach their time limit, a third each."""
    slurm, out = {"jobs": 4, "time": 75}, folder / "out"
    config = listening(folder, _TIMED.format(mean=2, sigma=0.5), slurm=slurm)
    rng, ends, snapshots = random.Random(1), collections.Counter[str](), []
    plans: dict[tuple[str, float], tuple[str, float]] = {}
    with slurm_site(folder) as site, Command("run", config) as run:
        while ends.total() < count:
            assert run.poll() is None, run.said()
            time.sleep(0.5)
            running, starts = site.jobs("RUNNING"), events(folder, "start")
            lives = {(id_, job["ends"]) for id_, job in running.items()}
            for id_, limit in lives - plans.keys():
                if any(job == id_ and max(at) > limit - 75 for (job, _), at in starts.items()):
                    how = ("PREEMPTED", "PENDING", "TIMEOUT")[len(plans) % 3]
                    plans[id_, limit] = how, time.time() + rng.uniform(0, 6)
            for life, (how, when) in plans.items():
                if how and (life not in lives or (how != "TIMEOUT" and time.time() > when)):
                    snapshots.append((paid_for(out), len(calls(folder))))
                    if life in lives:
                        site.end(life[0], how)
                    ends[how if life in lives else "TIMEOUT"] += 1
                    plans[life] = "", when
                    print(dict(ends), file=sys.stderr, flush=True)
        enough = stored(out) + 20
        wait_for(lambda: stored(out) >= enough, run, seconds=HOUR, pause=1)
        run.terminate()
        run.wait()
        left_behind = len(site.jobs("PENDING", "RUNNING"))
    final, made, rows = paid_for(out), calls(folder), history(out)
    faults = {
        "lost": sum(final.get(i) != row for paid, _ in snapshots for i, row in paid.items()),
        "repeated": sum(
            len({point for point, _ in paid.values()} & set(made[by_then:]))
            for paid, by_then in snapshots
        ),
        "failed": sum(status != "ok" for status in rows["status"]),
        "retried": sum(attempts > 1 for attempts in rows["attempts"]),
        "jobs left behind": left_behind,
    }
    print(f"{dict(ends)}: {len(made)} calls, {len(final)} stored, {faults}")
    return not any(faults.values())


def limits(folder: Path, seconds: float = 8.0) -> bool:
    """The share of the work that is cut off in jobs that are ten mean evaluations long."""
    shares = []
    for sigma in (0.0, 0.5):
        here, slurm = folder / str(sigma), {"jobs": 2, "cpus": 4, "time": 10 * seconds}
        config = listening(here, _TIMED.format(mean=seconds, sigma=sigma), 150, slurm=slurm)
        with slurm_site(here) as site, Command("run", config) as run:
            assert run.wait() == 0, run.said()
            wait_for(lambda: not site.jobs(*ACTIVE))
            jobs = site.read()["jobs"]
        starts, finishes = events(here, "start"), events(here, "end")
        done = sum(at[0] - starts[key][0] for key, at in finishes.items())
        cut = [jobs[key[0]]["ends"] - at[0] for key, at in starts.items() if key not in finishes]
        shares.append(sum(cut) / (sum(cut) + done))
        print(
            f"sigma {sigma}: {len({job for job, _ in starts})} jobs, {len(finishes)} evaluations, "
            f"{len(cut)} cut off, {shares[-1]:.1%} of the work",
            flush=True,
        )
    return max(shares) <= 0.05


def use_of(command: Command, seconds: float = 15.0) -> dict[str, float]:
    """What a command and all below it use. Shared memory is counted once (PSS)."""
    root = psutil.Process(command.pid)
    family = [root, *root.children(recursive=True)]
    before = sum(sum(process.cpu_times()[:2]) for process in family)
    sizes = []
    for _ in range(3):
        time.sleep(seconds / 3)
        sizes.append(sum(process.memory_full_info().pss for process in family))
    return {
        "MB": statistics.median(sizes) / 1e6,
        "MB resident": sum(process.memory_info().rss for process in family) / 1e6,
        "cores": (sum(sum(process.cpu_times()[:2]) for process in family) - before) / seconds,
        "threads": sum(process.num_threads() for process in family),
        "open files": sum(process.num_fds() for process in family),
    }


def memory(folder: Path) -> bool:
    """The driver and the head, as first nodes of one core are added, and then one of many."""
    steps = [(1, 1), (6, 1), (1, 12)]
    uses: list[dict[str, Any]] = []
    with contextlib.ExitStack() as stack:
        run = stack.enter_context(Command("run", listening(folder, "time.sleep(10)")))
        count = slots = 0
        for added, cpus in steps:
            for _ in range(added):
                worker = stack.enter_context(Command("worker", folder / "out", "--cpus", cpus))
                count, slots = count + 1, slots + cpus
                wait_for(lambda: len(nodes(folder / "out")) == count, run, HOUR)  # noqa: B023
            enough = stored(folder / "out") + 2 * slots
            wait_for(lambda: stored(folder / "out") >= enough, run, HOUR, 1)  # noqa: B023
            uses.append(use_of(run))
            print(f"{count} nodes, {slots} cores: {json.dumps(uses[-1])}", flush=True)
            print(f"  a node of {cpus} cores itself: {json.dumps(use_of(worker, 1))}", flush=True)
    for name in uses[0]:
        small, large = (uses[1][name] - uses[0][name]) / 6, uses[2][name] - uses[1][name]
        per_core = max(0.0, (large - small) / 11)
        node = small + 31 * per_core
        print(f"{name}: {small:.3g} for a node of one core, {node:.3g} for one of 32")
        if name.startswith("MB") and node > 0:
            fitting = (LOGIN_NODE_BYTES / 1e6 - uses[0][name]) / node
            print(f"  {fitting:.0f} nodes of 32 cores fit in 1.5 GB")
    return max(use["MB"] for use in uses) * 1e6 < LOGIN_NODE_BYTES


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as _folder:
        _part = {part.__name__: part for part in (start, losses, limits, memory)}[sys.argv[1]]
        sys.exit(not _part(Path(_folder)))
