"""Kill processes, drop links and freeze nodes at random moments, and count what that costs.

python -m benchmarks.engine.kills [BLOWS]
"""

import collections
import contextlib
import itertools
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import rdim_dist
from tests.cluster import faulty_driver
from tests.clusters import add_node, loopback_cluster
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

BLOWS = ("driver", "actor", "worker", "node", "link", "frozen node")
FAULTS = ("lost", "repeated", "different", "overpaid")
TITLES = {"actor": "ray::SwarmActor", "worker": "ray::evaluate"}
MAX_WORKERS = 4
EVALUATION_SECONDS = 0.25
"""Longer than the 0.15 s between deliveries, so a worker has at most two unstored evaluations."""
IN_FLIGHT = {
    "driver": 2 * MAX_WORKERS,
    "actor": 2 * MAX_WORKERS,
    "worker": 1,
    "node": 2,
    "link": 0,
    "frozen node": 2,
}
"""The evaluations that each blow may cause to be paid again."""


def paid_for(folder: Path) -> dict[int, tuple[str, float]]:
    """The point and the finishing time of each stored evaluation."""
    if not stored(folder):
        return {}
    history = rdim_dist.load(folder).history
    points = np.array([history[f"x{i}"] for i in range(3)]).T
    rows = zip(history["id"], points, history["finished"], strict=True)
    return {id_: (point.tobytes().hex(), finished) for id_, point, finished in rows}


def kill(process: psutil.Process) -> bool:
    """Whether it was alive and has died of the signal."""
    if is_gone(process.pid):
        return False
    with contextlib.suppress(psutil.NoSuchProcess):
        process.kill()
    return wait_for(lambda: is_gone(process.pid), seconds=30)


def processes_of(node: Any) -> list[psutil.Process]:
    raylet = psutil.Process(node.all_processes["raylet"][0].process.pid)
    return [raylet, *raylet.children(recursive=True)]


def strike(blow: str, driver: Any, cluster: Any, folder: Path, rng: random.Random) -> bool:
    """Whether the blow is known to have hit."""
    if blow == "driver":
        driver.kill()
        driver.communicate()
        return driver.returncode == -signal.SIGKILL
    if blow in TITLES:
        found = descendants_named(TITLES[blow])
        return bool(found) and kill(rng.choice(found))
    if blow == "link":
        (drops := folder / "drops").write_text("")
        driver.send_signal(signal.SIGUSR1)
        wait_for(lambda: drops.read_text() or driver.poll() is not None)
        return int(drops.read_text() or 0) > 0
    # Ray 2.40 attaches a driver to any node of its machine. That node, which has the actor, is
    # spared. Of the others the busiest is hit, since an idle one would prove nothing.
    actors, busy = (set(descendants_named(TITLES[title])) for title in ("actor", "worker"))
    others = [node for node in cluster.worker_nodes if not actors & set(processes_of(node))]
    if not actors or not others:
        return False
    node = max(others, key=lambda node: len(busy & set(processes_of(node))))
    processes = processes_of(node)
    has_hit = True
    if blow == "frozen node":
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.suspend()
        # The run must get past the frozen batch while the node stays frozen.
        enough = stored(folder / "out") + 20
        wait_for(lambda: stored(folder / "out") >= enough or driver.poll() is not None, seconds=90)
        has_hit = processes[0].status() == psutil.STATUS_STOPPED
        for process in processes[1:]:
            kill(process)
    cluster.remove_node(node, allow_graceful=False)
    add_node(cluster, num_cpus=2)
    return has_hit and is_gone(processes[0].pid)


def battered_run(
    cluster: Any,
    folder: Path,
    algorithm: str,
    blows: Iterator[str],
    rng: random.Random,
    budget: int = 200,
) -> collections.Counter[str]:
    """Counts the blows that hit, by kind, the objective's `calls`, the `stored` rows and FAULTS."""
    sections = {"algorithm": {"name": algorithm, "swarm_size": 10}, "evaluation": {"retries": 5}}
    config = project(folder, f"time.sleep({EVALUATION_SECONDS})", budget, **sections)
    output = folder / "out"
    counts: collections.Counter[str] = collections.Counter()
    snapshots = []

    def start() -> Any:
        # Ray 2.40 could attach the driver to a node whose death Ray has yet to notice.
        wait_for(lambda: sum(node["Alive"] for node in cluster.global_state.node_table()) == 3)
        words = ("resume", output) if (output / "run.db").exists() else ("run", config)
        workers = f"execution.workers={rng.randint(2, MAX_WORKERS)}"
        return subprocess.Popen(
            [*faulty_driver.COMMAND, *words, "--address", cluster.address, "--set", workers],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"RDIM_DROPS": str(folder / "drops")},
        )

    driver = start()
    for blow in blows:
        has_hit = False
        while not has_hit:
            # Most blows wait for work to go on again; the others land in start-up and recovery.
            if blow != "driver" or rng.random() < 0.7:
                before = len(calls(folder))
                wait_for(lambda: len(calls(folder)) > before or driver.poll() is not None)  # noqa: B023
            time.sleep(rng.uniform(0, 1))
            if driver.poll() is not None:
                break
            has_hit = strike(blow, driver, cluster, folder, rng)
        if not has_hit:
            break
        counts[blow] += 1
        snapshots.append((paid_for(output), len(calls(folder))))
        if blow == "driver":
            driver = start()
    _, errors = driver.communicate(timeout=600)
    if driver.returncode:
        raise RuntimeError(errors)

    final, made = paid_for(output), calls(folder)
    for paid, calls_by_then in snapshots:
        counts["lost"] += sum(final.get(id_) != entry for id_, entry in paid.items())
        # A swarm may come back to a point, under a new id.
        new = {point for id_, (point, _) in final.items() if id_ not in paid}
        counts["repeated"] += len(
            {point for point, _ in paid.values()} & set(made[calls_by_then:]) - new
        )
    counts["different"] += trace(output) != unbroken(folder, budget, **sections)
    allowed = sum(counts[blow] * IN_FLIGHT[blow] for blow in BLOWS)
    counts["overpaid"] += max(0, len(made) - len(final) - allowed)
    counts.update(calls=len(made), stored=len(final), runs=1)
    return counts


@contextlib.contextmanager
def three_nodes() -> Iterator[Any]:
    # Ray gives up a silent node after about 15 s with these, and after a minute without.
    impatient = {
        "health_check_timeout_ms": 4000,
        "health_check_period_ms": 1000,
        "health_check_failure_threshold": 3,
    }
    with loopback_cluster(num_cpus=0, _system_config=impatient) as cluster:
        for _ in range(2):
            add_node(cluster, num_cpus=2)
        yield cluster


def main(count: int = 18) -> None:
    rng = random.Random(1)
    planned = collections.Counter(itertools.islice(itertools.cycle(BLOWS), count))
    total: collections.Counter[str] = collections.Counter()
    with three_nodes() as cluster:
        for algorithm in itertools.cycle(["rdim-pso", "rdim-plus"]):
            if not (left := list((planned - total).elements())):
                break
            rng.shuffle(left)
            with tempfile.TemporaryDirectory() as folder:
                total.update(battered_run(cluster, Path(folder), algorithm, iter(left), rng))
            print(dict(total), flush=True)
    sys.exit(any(total[fault] for fault in FAULTS))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
