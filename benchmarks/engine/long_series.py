"""Peak memory and CPU time of a stored fit of long series, beside a run that only sees their sum.

Each run has a process of its own, and its folder is deleted afterwards.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import rdim_dist

BOUNDS = [(0, 5), (0.3, 5), (0, 5), (5, 100), (-1, 1), (-1, 1)]
TRUTH = [2.0, 1.5, 3.0, 30.0, 0.3, -0.2]
MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10
"""In the unit of `ru_maxrss`."""


def measure(length, evaluations, matches):
    times = np.linspace(0, 1, length)

    def model(x):
        return x[0] * np.exp(-x[1] * times) + x[2] * np.exp(-x[3] * times) + x[4] * times + x[5]

    def series(x):
        return {"signal": model(x)}

    def total(x):
        return np.sum((model(x) - data) ** 2)

    data = model(TRUTH) + np.random.default_rng(1).normal(0, 0.05, length)
    function, options = (series, {"match": {"signal": data}}) if matches else (total, {})
    options |= {"backend": "inline", "seed": 1, "progress": False}
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        result = rdim_dist.minimize(function, BOUNDS, evaluations, output=folder, **options)
        seconds = time.process_time() - started
        size = sum(path.stat().st_size for path in Path(folder).rglob("*")) / 2**20
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / MEGABYTE
    return np.array([seconds, peak, size, result.fun])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", default=["10000x2000", "100000x2000", "10000x20000"])
    print("| Points × evaluations | CPU time | Peak memory | Folder | Misfit |")
    print("| --- | --- | --- | --- | --- |")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for size in parser.parse_args().sizes:
            length, evaluations = map(int, size.split("x"))
            fit, plain = (pool.submit(measure, length, evaluations, m).result() for m in (1, 0))
            ratios = fit / plain
            print(
                f"| {length:,} × {evaluations:,} | {fit[0]:.0f} s ({ratios[0]:.1f}) "
                f"| {fit[1]:.0f} MB ({ratios[1]:.1f}) | {fit[2]:,.0f} MB | ({ratios[3]:.4f}) |",
                flush=True,
            )


if __name__ == "__main__":
    main()
