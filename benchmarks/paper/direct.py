"""A study's run of CEC2014 on the compiled functions, by the algorithm's own ask and tell."""

import time

import numpy as np

from benchmarks.paper.compiled_cec import cec2014
from rdim_dist.algorithms import registry
from rdim_dist.algorithms.contract import Told
from rdim_dist.algorithms.ranking import score
from rdim_dist.study.results import Run


def best_row(problem, function):
    """The best point of the run that the product would make of this function of rows."""
    section, space = problem.with_swarm_for(1).config.algorithm, problem.space
    budget, kind = problem.config.stop.evaluations, registry.find(section.name)
    algorithm = kind(space.box, section.swarm_size, section.options(), budget, problem.config.seed)
    best, lowest = None, np.inf
    while (done := algorithm.told) < budget:
        points = algorithm.ask()[: budget - done]
        rows = space.decode(points)
        values, constraints = function(rows), np.empty((len(rows), 0))
        ids = np.arange(done, done + len(rows))
        algorithm.tell(Told(ids, points, values, constraints, score(values, constraints)))
        if values[index := values.argmin()] < lowest:
            best, lowest = rows[index], values[index]
    return best


def run(cell, problem):
    """The value that counts is minionpy's, at the best point."""
    started, objective = time.perf_counter(), problem.objective
    best = best_row(problem, lambda rows: cec2014(rows, objective.function))
    value = objective.load()(best[None], None).item()
    return Run(cell, value, seconds=time.perf_counter() - started)
