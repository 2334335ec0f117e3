"""This package's algorithms, driven through their ask/tell contract with a simulated clock."""

import heapq
from unittest import mock

import numpy as np

from rdim_dist.algorithms import ranking, registry
from rdim_dist.algorithms.contract import Told
from rdim_dist.problem.space import Space, Variable

DURATION_SPREAD = 1.0
"""Of the logarithm: the slowest of 16 evaluations takes about six times the median."""


PARTS = {
    "global": ("allocation.Allocation", {"for_global": lambda self, *counts: 0}),
    "metric": ("region.Region", {"correct": lambda self, correction: None}),
    "polynomial": ("surrogate", {"ROWS_PER_TERM": np.inf}),
    "squares": ("surrogate", {"TIP_DEPTHS": ()}),
    "merit": ("surrogate.Surrogate", {"merit": lambda self, step: None}),
    "jumps": ("local", {"JUMP_SHARE": 0}),
    "momentum": ("momentum", {"ALIGNED": np.inf}),
    "sweeps": ("guided.Guided", {"_new_sweep": lambda self: None}),
    "recombination": ("local", {"ROUGH_NOISE": np.inf}),
    "restarts": ("local.LocalSearch", {"is_spent": lambda self, record: False}),
}
"""What to replace in the package so that `rdim-plus-no-PART` runs without that part."""


def optimize(name, *args, **kwargs):
    """The best row and its score. `function` gives a value, or a value and its constraints."""
    name, _, part = name.partition("-no-")
    if not part:
        return _optimize(name, *args, **kwargs)
    target, changes = PARTS[part]
    with mock.patch.multiple(f"rdim_dist.algorithms.plus.value.{target}", **changes):
        return _optimize(name, *args, **kwargs)


def _optimize(name, function, space, budget, batch, seed, asynchronous=False, start=None):
    kind = registry.find(name)
    size = batch or kind.default_swarm_size(space.box.dim, 1)
    algorithm = kind(space.box, size, kind.options_type(), budget, seed)
    best_row, best_score = None, ranking.WORST

    def evaluate(first_id, points):
        nonlocal best_row, best_score
        if first_id == 0 and start is not None:
            points[0] = space.encode(start[None])[0]
        rows = space.decode(points)
        outcomes = np.array([function(row) for row in rows]).reshape(len(rows), -1)
        values, constraints = outcomes[:, 0], outcomes[:, 1:]
        scores = ranking.score(values, constraints)
        if scores.min() < best_score:
            best_row, best_score = rows[ranking.best_index(scores)], scores.min()
        algorithm.tell(Told(first_id + np.arange(len(rows)), points, values, constraints, scores))

    durations = np.random.default_rng([seed, 1])
    running, now = [], 0.0
    while algorithm.told < budget:
        if not asynchronous:
            evaluate(algorithm.told, algorithm.ask()[: budget - algorithm.told])
            continue
        first_id = algorithm.asked
        if free := min(size - len(running), budget - first_id):
            for id_, point in enumerate(algorithm.ask(free), first_id):
                heapq.heappush(running, (now + durations.lognormal(0, DURATION_SPREAD), id_, point))
        now, id_, point = heapq.heappop(running)
        evaluate(id_, point[None])
    return best_row, best_score


def on_coco(name):
    """A runner like those in `peers`. A name that ends in `-async` has `batch` uneven workers."""

    def run(problem, batch, seed):
        variables = [
            Variable(f"x{i}", "int" if i < problem.integers else "float", low, high)
            for i, (low, high) in enumerate(zip(problem.low, problem.high, strict=True))
        ]
        algorithm = name.removesuffix("-async")
        optimize(
            algorithm, problem.outcome, Space(variables, named=False), problem.budget, batch, seed,
            asynchronous=algorithm != name, start=problem.start if problem.is_constrained else None,
        )  # fmt: skip

    return run
