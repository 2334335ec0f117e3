"""This package's algorithms, driven through their ask/tell contract with a simulated clock."""

import heapq

import numpy as np
from scoring import BOUND

from rdim_dist.algorithms import ranking, registry
from rdim_dist.algorithms.contract import Told
from rdim_dist.algorithms.plus.parts import Parts
from rdim_dist.problem.space import Space

DURATION_SPREAD = 1.0
"""Of the logarithm: the slowest of 16 evaluations takes about six times the median."""


def find(name):
    """`rdim-plus-no-jumps` is rdim-plus with that one of its `Parts` switched off."""
    name, _, removed = name.partition("-no-")
    kind = registry.find(name)
    if removed:
        return type("Ablated", (kind,), {"_parts": Parts(**{removed: False})})
    return kind


def optimize(name, function, space, budget, batch, seed, asynchronous=False):
    """The best row and its score. `function` gives a value, or a value and its constraints."""
    kind = find(name)
    size = batch or kind.default_swarm_size(space.box.dim, 1)
    algorithm = kind(space.box, size, kind.options_type(), budget, seed)
    best_row, best_score = None, ranking.WORST

    def evaluate(first_id, points):
        nonlocal best_row, best_score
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


def on_bbob(name):
    """A runner like those in `peers`. A name that ends in `-async` has `batch` uneven workers."""

    def run(problem, batch, seed):
        space = Space.vector([(-BOUND, BOUND)] * problem.dim)
        algorithm = name.removesuffix("-async")
        optimize(algorithm, problem, space, problem.budget, batch, seed, algorithm != name)

    return run
