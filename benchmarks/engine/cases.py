"""What cases cost: idle slots, overhead beside plain evaluations, and growth with their number.

python -m benchmarks.engine.cases
"""

import math
import statistics
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import rdim_dist
from benchmarks.engine.busy_workers import SLOTS, bare_refill, busy
from benchmarks.support.measuring import seconds, timeline, warm_ray
from rdim_dist.store.reader import RunReader

BOX = [(-5, 5)] * 10
REPEATS = 3


def uneven(x: np.ndarray, corner: int, seed: int) -> float:
    """Log-normal durations with σ = 0.5 and a mean of 1 s, which differ from point to point."""
    rng = np.random.default_rng([seed, *x.view(np.uint64).tolist()])
    time.sleep(rng.lognormal(-0.125, 0.5))
    return float((x - corner / 8) @ (x - corner / 8))


def cheap(x: np.ndarray, corner: int = 0) -> float:
    return float(x @ x) + corner


def case_times(function: Any, count: int, budget: int, **options: Any) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        options |= {"cases": {"corner": range(count)}, "output": folder, "progress": False}
        rdim_dist.minimize(function, BOX, budget, seed=1, **options)
        with RunReader(Path(folder)) as reader:
            times = np.array([row[1:3] for row in reader.case_times()]).T
    return times[:, times[0].argsort()]


def overhead(backend: str, count: int) -> str:
    """Batches have 40 evaluations either way."""
    options, pairs = {"algorithm": "random", "backend": backend}, []
    for _ in range(REPEATS):
        plain = seconds(timeline(cheap, 10, count, swarm_size=40, **options))
        pairs.append((seconds(case_times(cheap, 8, count // 8, swarm_size=5, **options)), plain))
    ours, plain = (1e6 * statistics.median(each) / count for each in zip(*pairs, strict=True))
    return f"{backend}: a case {ours:.0f} µs, a plain evaluation {plain:.0f} µs, {ours / plain:.2f}"


def growth(count: int) -> tuple[float, int]:
    """Processor time and peak memory of 30 points with the default search."""
    options = {"backend": "inline", "goals": {"max(value)": "minimize"}}
    began = time.process_time()
    case_times(cheap, count, 30, **options)
    spent = time.process_time() - began
    tracemalloc.start()
    case_times(cheap, count, 30, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return spent, peak


def main() -> None:
    warnings.simplefilter("ignore")
    growth(10)  # This pays for the imports.
    (time_100, bytes_100), (time_1000, bytes_1000) = growth(100), growth(1000)
    print(
        f"from 100 to 1,000 cases: time × {time_1000 / time_100:.1f} ({time_1000:.1f} s), "
        f"memory × {bytes_1000 / bytes_100:.1f} ({math.ceil(bytes_1000 / 1e6)} MB)"
    )
    print(overhead("inline", 8000))
    with warm_ray(2):
        print(overhead("ray", 8000))
    with warm_ray(SLOTS):
        goals = {"max(value)": "minimize"}
        ours = case_times(uneven, 8, 100, mode="async", pass_seed=True, goals=goals)
        bare = busy(bare_refill(ours[1] - ours[0]))
        print(
            f"{SLOTS} slots, async: {busy(ours):.3f} busy, {busy(ours) / bare:.3f} of a bare loop"
        )


if __name__ == "__main__":
    main()
