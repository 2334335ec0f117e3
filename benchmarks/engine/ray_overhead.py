"""The speed-up on two workers, and the rate of cheap evaluations beside a bare Ray loop.

python -m benchmarks.engine.ray_overhead
"""

import statistics
import time

import numpy as np
import ray

from benchmarks.support.measuring import seconds, timeline, warm_ray

PSO = {"algorithm": "rdim-pso", "swarm_size": 40}
REPEATS = 3


def burn_50_ms(x: np.ndarray) -> float:
    end = time.thread_time() + 0.05
    while time.thread_time() < end:
        pass
    return float(x @ x)


def sphere(x: np.ndarray) -> float:
    return float(x @ x)


def bare_rate(generations: int = 100) -> float:
    task, rng = ray.remote(sphere), np.random.default_rng(1)
    ray.get(task.remote(np.zeros(30)))
    began = time.time()
    for _ in range(generations):
        ray.get([task.remote(x) for x in rng.random((40, 30))])
    return 40 * generations / (time.time() - began)


def our_seconds(workers: int) -> float:
    """Without the first two batches, during which Ray still starts processes."""
    return seconds(timeline(burn_50_ms, 10, 240, workers=workers, **PSO)[:, 80:])


def bare_seconds(workers: int) -> float:
    task, running = ray.remote(burn_50_ms), []
    began = time.time()
    for _ in range(160):
        if len(running) == workers:
            _, running = ray.wait(running)
        running.append(task.remote(np.zeros(10)))
    ray.get(running)
    return time.time() - began


def main() -> None:
    with warm_ray(2):
        speedups, rates = [], []
        for _ in range(REPEATS):
            one, two = our_seconds(1), our_seconds(2)
            speedups.append((one / two, bare_seconds(1) / bare_seconds(2)))
            rates.append((40_000 / seconds(timeline(sphere, 30, 40_000, **PSO)), bare_rate()))
    ours, bare = (statistics.median(column) for column in zip(*speedups, strict=True))
    print(f"50 ms of CPU: two workers are {ours:.2f} times faster than one, bare Ray {bare:.2f}")
    ours, bare = (statistics.median(column) for column in zip(*rates, strict=True))
    print(f"cheap: {ours:,.0f} a second, bare Ray {bare:,.0f}, ratio {ours / bare:.1f}")


if __name__ == "__main__":
    main()
