"""What steering costs, and how a search ends after a wild value is corrected.

python -m benchmarks.engine.steering
"""

import shutil
import tempfile
import time
from pathlib import Path

import numpy as np

import rdim_dist
from rdim_dist.driver import requests
from rdim_dist.steering.requests import Drop, waiting

ROWS, SEEDS = 10_000, 10
BOX = [(-2, 2)] * 4
INLINE = {"backend": "inline", "progress": False}


def rosenbrock(x: np.ndarray) -> float:
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def seconds_to_go_on(folder: Path) -> float:
    began = time.process_time()
    rdim_dist.resume(folder, rosenbrock, budget=ROWS + 1, progress=False)
    return time.process_time() - began


def costs(scratch: Path) -> None:
    plain, amended = scratch / "plain", scratch / "amended"
    began, clock = time.process_time(), time.monotonic()
    rdim_dist.minimize(rosenbrock, BOX, ROWS, swarm_size=40, seed=1, output=plain, **INLINE)
    own, looks = time.process_time() - began, (time.monotonic() - clock) / requests.LOOK_SECONDS
    began = time.process_time()
    for _ in range(10_000):
        waiting(plain)
    look = (time.process_time() - began) / 10_000
    print(
        f"a look for requests: {1e6 * look:.0f} µs, {looks * look / own:.4%} of the run's own cost"
    )

    shutil.copytree(plain, amended)
    requests.send(amended, Drop(ids=[5]))
    resume, rebuild = seconds_to_go_on(plain), seconds_to_go_on(amended)
    print(f"{ROWS:,} rows: rebuild {rebuild:.1f} s, resume {resume:.1f} s, {rebuild / resume:.2f}")


def best_value(seed: int, is_wild: bool) -> float:
    """The tenth of 100 results is told as -950, and corrected after the fortieth."""
    optimizer, told = rdim_dist.Optimizer(BOX, 100, swarm_size=4, seed=seed), []
    while trials := optimizer.ask():
        for trial in trials:
            told.append(trial)
            optimizer.tell(trial, -950 if is_wild and trial.id == 9 else rosenbrock(trial.x))
            if is_wild and trial.id == 39:
                optimizer.tell(told[9], rosenbrock(told[9].x), replace=True)
    return float(optimizer.result.fun)


def main() -> None:
    for label, is_wild in (("never wild", False), ("wild, then corrected", True)):
        low, middle, high = np.quantile(
            [best_value(s, is_wild) for s in range(SEEDS)], [0.25, 0.5, 0.75]
        )
        print(f"{label}: median {middle:.2g}, quartiles {low:.2g} and {high:.2g}")
    with tempfile.TemporaryDirectory() as scratch:
        costs(Path(scratch))


if __name__ == "__main__":
    main()
