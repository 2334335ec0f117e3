"""The size of the report on a long run, and the time and memory it takes to write.

    python -m benchmarks.engine.report_size [--evaluations 300000] [--dim 30]

The limits are 10 MB and 20 s of processor time. The time is also given as a ratio to that of
`rdim-dist export` on the same run, which holds better from one machine to another. Series that
the report does not use may at most double its peak memory.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import rdim_dist

MAX_MEGABYTES = 10
MAX_SECONDS = 20
SERIES_COUNT, SERIES_LENGTH = 1000, 100_000
MEGABYTE = 2**20 if sys.platform == "darwin" else 2**10
"""In the unit of `ru_maxrss`."""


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


def with_series(x):
    return {"value": rastrigin(x[None])[0], "signal": np.linspace(0, x[0], SERIES_LENGTH)}


def without_series(x):
    return rastrigin(x[None])[0]


def used_by(*arguments):
    """The processor seconds and the peak megabytes of one command, start-up included."""
    command = [sys.executable, "-m", "rdim_dist", *arguments]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, process.returncode, used = os.wait4(process.pid, 0)
    if process.returncode:
        sys.exit(f"{arguments[0]} failed.")
    return used.ru_utime + used.ru_stime, used.ru_maxrss / MEGABYTE


@contextlib.contextmanager
def stored_run(objective, dim, evaluations, **options):
    with tempfile.TemporaryDirectory() as folder:
        options |= {"backend": "inline", "seed": 1, "output": folder}
        rdim_dist.minimize(objective, [(-5.12, 5.12)] * dim, evaluations, **options)
        yield folder


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--evaluations", type=int, default=300_000)
    parser.add_argument("--dim", type=int, default=30)
    arguments = parser.parse_args()

    # First, since on Linux a child's peak starts from the size of this process.
    peaks = []
    for objective in (without_series, with_series):
        with stored_run(objective, 3, SERIES_COUNT, algorithm="random") as folder:
            peaks.append(used_by("report", folder)[1])
    print(f"Peak memory: {peaks[0]:.0f} MB; with unused series {peaks[1]:.0f} MB", flush=True)
    is_within = peaks[1] <= 2 * peaks[0]

    print("| Run | Size | Processor time | Against `export` |")
    print("| --- | ---: | ---: | ---: |")
    for name, (objective, options) in CASES.items():
        size = arguments.dim, arguments.evaluations
        with stored_run(objective, *size, vectorized=True, **options) as folder:
            seconds = used_by("report", folder)[0]
            ratio = seconds / used_by("export", folder)[0]
            megabytes = (Path(folder) / "report.html").stat().st_size / 1e6
        print(f"| {name} | {megabytes:.1f} MB | {seconds:.1f} s | {ratio:.2f} |", flush=True)
        is_within &= megabytes < MAX_MEGABYTES and seconds < MAX_SECONDS
    sys.exit(0 if is_within else "A limit is exceeded.")


if __name__ == "__main__":
    main()
