"""The CPU time that rdim-plus itself takes, beside lq-CMA-ES and rdim-pso in the same run."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

import rdim_dist
from benchmarks.search.value import bbob, ours, scoring
from rdim_dist.objectives.builtin.cec2014 import Cec2014
from rdim_dist.problem.space import Space

FUNCTIONS = (6, 15)
"""Neither optimizer solves these, so each spends its whole budget."""


def beside_lq_cma_es(dim):
    """A BBOB function takes microseconds, so the time is the optimizer's."""
    times = {}
    for name, batch in (("rdim-plus", 16), ("lq-cma-es", 1)):
        bbob.measure(name, "bbob", dim, 5 * dim, batch, 1, 1)
        runs = [bbob.measure(name, "bbob", dim, 100 * dim, batch, each, 6) for each in FUNCTIONS]
        times[name] = 1000 * np.mean([run["cpu"] for run in runs]) / (100 * dim)
    plus, peer = times.values()
    print(f"D = {dim}: {plus:.2f} ms an evaluation, {plus / peer:.2f} of lq-CMA-ES's {peer:.2f} ms")


def as_the_history_grows(dim=10, budget=10_000, part=2000):
    problem, stamps = scoring.Problem("bbob", 15, dim, 6, budget), [time.process_time()]

    def timed(x):
        value = problem(x)
        if problem.evaluations % part == 0:
            stamps.append(time.process_time())
        return value

    space = Space.vector(list(zip(problem.low, problem.high, strict=True)))
    ours.optimize("rdim-plus", timed, space, budget, 16, seed=1)
    times = ", ".join(f"{1000 * each / part:.2f}" for each in np.diff(stamps))
    print(f"D = {dim}, each {part} of {budget} evaluations: {times} ms an evaluation")


def on_a_long_run():
    function = Cec2014(9, 30).load()

    def seconds(algorithm, swarm_size):
        started = time.process_time()
        rdim_dist.minimize(
            lambda rows: function(rows, None), [(-100, 100)] * 30, budget=300_000, seed=1,
            algorithm=algorithm, swarm_size=swarm_size, backend="inline", vectorized=True,
            progress=False,
        )  # fmt: skip
        return time.process_time() - started

    peer = seconds("rdim-pso", 40)
    for batch in (40, 8):
        ratio = seconds("rdim-plus", batch) / peer
        print(f"300,000 evaluations, batch {batch}: {ratio:.1f} times rdim-pso's {peer:.1f} s")


if __name__ == "__main__":
    with threadpool_limits(1):
        beside_lq_cma_es(10)
        beside_lq_cma_es(20)
        as_the_history_grows()
        on_a_long_run()
