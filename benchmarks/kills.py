"""SIGKILL the driver, the actor, a worker or a node at random moments, and see what is lost.

python -m benchmarks.kills [KILLS]
"""

import collections
import contextlib
import itertools
import random
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import rdim_dist
from tests.clusters import add_node, loopback_cluster
from tests.running import (
    calls,
    descendants_named,
    launch,
    project,
    stored,
    trace,
    unbroken,
    wait_for,
)

VICTIMS = ("driver", "actor", "worker", "node")
TITLES = {"actor": "ray::SwarmActor", "worker": "ray::evaluate"}


def paid_for(folder: Path) -> dict[int, tuple[str, float]]:
    """The point and the finishing time of each stored evaluation."""
    if not stored(folder):
        return {}
    history = rdim_dist.load(folder).history
    points = np.array([history[f"x{i}"] for i in range(3)]).T
    rows = zip(history["id"], points, history["finished"], strict=True)
    return {id_: (point.tobytes().hex(), finished) for id_, point, finished in rows}


def battered_run(
    cluster: Any,
    folder: Path,
    algorithm: str,
    victims: Iterator[str],
    rng: random.Random,
    budget: int = 400,
) -> collections.Counter[str]:
    """Counts the kills of each kind, and the evaluations `lost`, `repeated` or `different`."""
    sections = {"algorithm": {"name": algorithm, "swarm_size": 10}, "evaluation": {"retries": 5}}
    config, output = project(folder, "time.sleep(0.05)", budget, **sections), folder / "out"
    counts: collections.Counter[str] = collections.Counter()
    snapshots = []

    def start() -> Any:
        words = ("resume", output) if (output / "run.db").exists() else ("run", config)
        return launch(
            *words, "--address", cluster.address, "--set", f"execution.workers={rng.randint(1, 4)}"
        )

    driver = start()
    for victim in victims:
        # Most kills wait for work to go on again; the others land in start-up and recovery.
        if victim != "driver" or rng.random() < 0.7:
            before = len(calls(folder))
            wait_for(lambda: len(calls(folder)) > before or driver.poll() is not None)  # noqa: B023
        time.sleep(rng.uniform(0, 1))
        if driver.poll() is not None:
            break
        if victim == "driver":
            driver.kill()
            driver.communicate()
        elif victim == "node":
            cluster.remove_node(rng.choice(list(cluster.worker_nodes)), allow_graceful=False)
            add_node(cluster, num_cpus=2)
        elif found := descendants_named(TITLES[victim]):
            with contextlib.suppress(psutil.NoSuchProcess):
                rng.choice(found).kill()
        else:
            continue
        counts[victim] += 1
        snapshots.append((paid_for(output), len(calls(folder))))
        if victim == "driver":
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
    counts["runs"] += 1
    return counts


@contextlib.contextmanager
def three_nodes() -> Iterator[Any]:
    with loopback_cluster(num_cpus=0) as cluster:
        for _ in range(2):
            add_node(cluster, num_cpus=2)
        yield cluster


def main(kills: int = 100) -> None:
    rng = random.Random(1)
    total: collections.Counter[str] = collections.Counter()
    with three_nodes() as cluster:
        for algorithm in itertools.cycle(["rdim-pso", "rdim-plus"]):
            left = kills - sum(total[victim] for victim in VICTIMS)
            if left <= 0:
                break
            with tempfile.TemporaryDirectory() as folder:
                total.update(
                    battered_run(
                        cluster, Path(folder), algorithm, iter(rng.choices(VICTIMS, k=left)), rng
                    )
                )
            print(dict(total), flush=True)
    sys.exit(bool(total["lost"] or total["repeated"] or total["different"]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
