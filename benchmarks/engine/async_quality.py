"""Async beside sync on 16 simulated workers, at equal evaluations and at equal time.

python -m benchmarks.engine.async_quality [ALGORITHM]
"""

import sys

import numpy as np

from benchmarks.support.simulated import SimulatedExecutor, problem_of
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.search.loop import Loop
from rdim_dist.search.plan import divide
from rdim_dist.store.records import History, Record

DIM, WORKERS, BUDGET, SEEDS = 10, 16, 2000, range(10)

FUNCTIONS = {
    "sphere": lambda z: z @ z,
    "rosenbrock": lambda z: np.sum(100 * (z[1:] + 1 - (z[:-1] + 1) ** 2) ** 2 + z[:-1] ** 2),
    "rastrigin": lambda z: np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z)),
}


class Collector:
    def __init__(self) -> None:
        self.parts: list[Evaluations] = []

    def record(self, record: Record) -> None:
        if isinstance(record, Evaluations):
            self.parts.append(record)

    def steering(self) -> None:
        pass

    def rows(self) -> History:
        return History(Evaluations.join(self.parts))

    def notice(self, message: str) -> None:
        pass

    def wants_stop(self) -> bool:
        return False


def run(algorithm: str, name: str, mode: str, budget: int, seed: int) -> tuple[float, float]:
    """The best value, and the simulated time."""
    shift = np.random.default_rng(seed).uniform(-2, 2, DIM)
    problem = problem_of([(-5, 5)] * DIM, algorithm, budget=budget, mode=mode, seed=seed)
    executor = SimulatedExecutor(lambda x: FUNCTIONS[name](x - shift), WORKERS, seed)
    sink = Collector()
    Loop(divide(problem.with_swarm_for(WORKERS))[0], executor, sink, History()).run()
    evaluations = Evaluations.join(sink.parts)
    return evaluations.outputs["value"].min(), evaluations.finished.max()


def main(algorithm: str = "rdim-pso") -> None:
    print("function    sync   async, same evaluations   async, same time (evaluations)")
    for name in FUNCTIONS:
        sync, same_count = (
            np.array([run(algorithm, name, mode, BUDGET, s) for s in SEEDS])
            for mode in ("sync", "async")
        )
        larger = int(BUDGET * sync[:, 1].mean() / same_count[:, 1].mean())
        same_time = np.median([run(algorithm, name, "async", larger, s)[0] for s in SEEDS])
        print(
            f"{name:11} {np.median(sync[:, 0]):.2g}   {np.median(same_count[:, 0]):.2g}   "
            f"{same_time:.2g} ({larger})"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
