"""Long runs and many workers: memory, time for each evaluation, and what one actor can feed.

python -m benchmarks.engine.scale
"""

import contextlib
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import psutil

import rdim_dist
from benchmarks.support.simulated import SimulatedExecutor, problem_of
from rdim_dist.driver import folder as run_folder
from rdim_dist.driver.interrupts import Interrupts
from rdim_dist.driver.recorder import Recorder
from rdim_dist.progress import Silent
from rdim_dist.search.loop import Loop
from rdim_dist.search.plan import divide
from rdim_dist.store.records import History

BOUNDS = [(-100, 100)] * 30


def long_run(algorithm: str, backend: str, budget: int) -> tuple[float, float]:
    """The peak megabytes of the driver and the actor together, and µs for each evaluation."""
    marks: list[tuple[float, int, int]] = []

    def watch(result: dict) -> None:
        if not marks or result["nfev"] - marks[-1][1] >= 3000:
            family = psutil.Process().children(recursive=True)
            actors = [p for p in family if p.name().startswith("ray::SwarmActor")]
            memory = sum(p.memory_info().rss for p in [psutil.Process(), *actors])
            marks.append((time.time(), result["nfev"], memory))

    with tempfile.TemporaryDirectory() as folder:
        options = {"algorithm": algorithm, "swarm_size": 40, "backend": backend, "progress": False}
        rdim_dist.minimize(
            lambda x: abs(x - 7).sum(),
            BOUNDS,
            budget,
            seed=1,
            output=folder,
            callback=watch,
            **options,
        )
    (began, first, _), (ended, last, _) = marks[0], marks[-1]
    return max(mark[2] for mark in marks) / 1e6, (ended - began) / (last - first) * 1e6


def simulated_rate(algorithm: str, mode: str, workers: int = 1000, budget: int = 50_000) -> float:
    """Evaluations last 1 ms on average, so that the loop, not the workers, sets the pace."""
    problem = problem_of(BOUNDS, algorithm, budget=budget, mode=mode, swarm_size=workers, seed=1)
    executor = SimulatedExecutor(lambda x: x @ x, workers, seed=1, unit=1e-3)
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(run_folder.create(Path(folder), problem)) as writer,
    ):
        recorder = Recorder(problem, writer, Silent(), None, Interrupts())
        began = time.time()
        Loop(divide(problem)[0], executor, recorder, History()).run()
        writer.commit()
        return recorder.tally.count / (time.time() - began)


def main() -> None:
    for mode in ("sync", "async"):
        for algorithm in ("rdim-pso", "rdim-plus"):
            rate = simulated_rate(algorithm, mode)
            print(f"1,000 simulated workers, {algorithm}, {mode}: {rate:,.0f} evaluations a second")
    for algorithm, backend in [("rdim-pso", "ray"), ("rdim-plus", "inline")]:
        figures = []
        for budget in (30_000, 300_000):
            with ProcessPoolExecutor(1, get_context("spawn")) as fresh_process:
                figures.append(fresh_process.submit(long_run, algorithm, backend, budget).result())
        (memory, pace), (more_memory, later_pace) = figures
        print(
            f"{algorithm}, {backend}, 30,000 to 300,000 evaluations: "
            f"{memory:.0f} to {more_memory:.0f} MB ({more_memory / memory:.2f}), "
            f"{pace:.0f} to {later_pace:.0f} µs ({later_pace / pace:.2f})"
        )


if __name__ == "__main__":
    main()
