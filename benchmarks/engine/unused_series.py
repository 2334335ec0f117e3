"""The memory that each command needs for 400 MB of series that it does not use.

python -m benchmarks.engine.unused_series

Each step runs in a process of its own. Its peak is shown beside that of the run, and beside that
of the same step on a run without the series, since imports alone differ from step to step.
"""

import contextlib
import io
import resource
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import rdim_dist

BOX, BUDGET = [(-1, 1)] * 3, 500
KINDS = {
    "one goal": {},
    "front": {"goals": {"value": "minimize", "other": "minimize"}},
    "noisy": {"noisy": True},
    "cases": {"cases": {"shift": [0, 1]}},
}
STEPS = ("run", "resume", "history", "load", "status", "export", "report", "drop", "ask")


def step(name: str, kind: str, length: int, folder: Path) -> None:
    options = KINDS[kind] | {"algorithm": "random", "backend": "inline", "seed": 1}
    times = np.linspace(0, 4, length // 2 if kind == "cases" else length)

    def model(x: np.ndarray, shift: float = 0) -> dict[str, object]:
        return {"value": x[0] + shift, "other": -x[0], "wave": times * x[0]}

    if name == "run":
        rdim_dist.minimize(model, BOX, BUDGET, output=folder / "run", **options)
    elif name == "resume":
        rdim_dist.resume(folder / "run", model, budget=BUDGET + 10)
    elif name == "history":
        rdim_dist.minimize(model, BOX, 10, history=folder / "run", output=folder / "new", **options)
    elif name == "load":
        assert rdim_dist.load(folder / "run").nfev
    else:
        from rdim_dist.cli import app

        more = {"drop": ["3"], "ask": ["--set", f"stop.evaluations={2 * BUDGET}"]}.get(name, [])
        app([name, str(folder / "run"), *more], standalone_mode=False)


def megabytes(kind: str, length: int) -> list[int]:
    with tempfile.TemporaryDirectory() as folder:
        start = [sys.executable, "-m", __spec__.name]
        commands = [[*start, name, kind, str(length), folder] for name in STEPS]
        return [int(subprocess.check_output(command)) for command in commands]


def main() -> None:
    for kind in KINDS:
        peaks, bare = megabytes(kind, 100_000), megabytes(kind, 4)
        for name, peak, without in zip(STEPS, peaks, bare, strict=True):
            print(
                f"{kind:9} {name:8} {peak:4} MB: {peak / peaks[0]:.2f} of the run, "
                f"{peak / without:.2f} of the same without series",
                flush=True,
            )


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        warnings.simplefilter("ignore")
        silence = io.TextIOWrapper(io.BytesIO())
        with contextlib.redirect_stdout(silence), contextlib.redirect_stderr(silence):
            step(sys.argv[1], sys.argv[2], int(sys.argv[3]), Path(sys.argv[4]))
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
