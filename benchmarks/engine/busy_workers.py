"""The share of 16 slots that is kept busy, beside a bare Ray loop that refills each slot.

python -m benchmarks.engine.busy_workers
"""

import math
import time
import warnings

import numpy as np
import ray

from benchmarks.support.measuring import seconds, timeline, warm_ray

SLOTS, COUNT = 16, 3200


def uneven(x: np.ndarray, seed: int) -> float:
    """Log-normal durations with σ = 1 and a mean of 0.2 s."""
    time.sleep(np.random.default_rng(seed).lognormal(math.log(0.2) - 0.5, 1.0))
    return float(x @ x)


def one_second(x: np.ndarray) -> float:
    time.sleep(1)
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def bare_refill(durations: np.ndarray) -> np.ndarray:
    @ray.remote
    def timed(duration: float) -> tuple[float, float]:
        started = time.time()
        time.sleep(duration)
        return started, time.time()

    running, times = [], []
    for duration in durations.tolist():
        if len(running) == SLOTS:
            done, running = ray.wait(running)
            times += ray.get(done)
        running.append(timed.remote(duration))
    return np.array(times + ray.get(running)).T


def busy(times: np.ndarray) -> float:
    return float((times[1] - times[0]).sum()) / (SLOTS * seconds(times))


def main() -> None:
    warnings.simplefilter("ignore")
    pso = {"algorithm": "rdim-pso", "swarm_size": 40, "pass_seed": True}
    with warm_ray(SLOTS):
        ours = timeline(uneven, 10, COUNT, mode="async", **pso)
        # The same durations in the same order, so that both end on the same stragglers.
        bare = busy(bare_refill(ours[1] - ours[0]))
        print(f"uneven, async     {busy(ours):.3f}   {busy(ours) / bare:.3f} of the bare loop")
        print(f"uneven, bare loop {bare:.3f}")
        print(f"uneven, sync      {busy(timeline(uneven, 10, COUNT // 4, **pso)):.3f}")
        plus = timeline(one_second, 20, 640, mode="async", algorithm="rdim-plus")
        print(f"1 s each, rdim-plus at D = 20, async  {busy(plus):.3f}")


if __name__ == "__main__":
    main()
