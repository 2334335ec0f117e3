"""The size of the report on a long run, and the time it takes to write.

    python -m benchmarks.engine.report_size [--evaluations 300000] [--dim 30]

The limits are 10 MB and 20 s of processor time. The time is also given as a ratio to that of
`rdim-dist export` on the same run, which holds better from one machine to another.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import rdim_dist

MAX_MEGABYTES = 10
MAX_SECONDS = 20


def rastrigin(x):
    return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)


def troubled(x):
    """Every evaluation has constraints to read, and some fail."""
    values = np.where(np.sin(1e9 * x[:, 0]) > 0.95, np.nan, rastrigin(x))
    return {"value": values, "constraints": x[:, :2] - 1}


def trade_off(x):
    return {"near": (x**2).sum(axis=1), "far": ((x - 2) ** 2).sum(axis=1)}


CASES = {
    "Plain": (rastrigin, {"algorithm": "rdim-pso"}),
    "Constraints and failures": (troubled, {"algorithm": "rdim-pso"}),
    "Two goals": (
        trade_off,
        {
            "algorithm": "random",
            "swarm_size": 500,
            "goals": {"near": "minimize", "far": "minimize"},
        },
    ),
}


def timed(*arguments):
    """Wall-clock and processor seconds of one command, start-up included."""
    started, before = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-m", "rdim_dist", *arguments]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return time.perf_counter() - started, used


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--evaluations", type=int, default=300_000)
    parser.add_argument("--dim", type=int, default=30)
    arguments = parser.parse_args()

    print("| Run | Size | Wall clock | Processor time | Against `export` |")
    print("| --- | ---: | ---: | ---: | ---: |")
    is_within = True
    for name, (objective, options) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            rdim_dist.minimize(
                objective,
                [(-5.12, 5.12)] * arguments.dim,
                arguments.evaluations,
                vectorized=True,
                backend="inline",
                seed=1,
                output=folder,
                **options,
            )
            seconds, used = timed("report", folder)
            ratio = used / timed("export", folder)[1]
            size = (Path(folder) / "report.html").stat().st_size / 1e6
        print(
            f"| {name} | {size:.1f} MB | {seconds:.1f} s | {used:.1f} s | {ratio:.2f} |", flush=True
        )
        is_within &= size < MAX_MEGABYTES and used < MAX_SECONDS
    sys.exit(0 if is_within else "A limit is exceeded.")


if __name__ == "__main__":
    main()
