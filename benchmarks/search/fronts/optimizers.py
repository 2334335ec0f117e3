"""The search for a front, its ablations and its peers, behind one call.

Each runner takes `function`, which maps points in [-1, 1]^D to their goals and constraints, and
spends at least the budget on it in batches.
"""

from pathlib import Path

import numpy as np

from benchmarks.support.rows import Rows, our_version, peer_version
from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Options, Told
from rdim_dist.algorithms.plus.front.algorithm import FrontSearch
from rdim_dist.algorithms.plus.front.parts import FrontParts
from rdim_dist.problem.space import Space

RESULTS = Path(__file__).parent / "results"
BATCH = 16


def run(name, function, dim, budget, seed, batch=BATCH):
    """`front-no-lag` lacks that one of its `FrontParts`, and `nsga2-32` has a population of 32."""
    family, _, variant = name.partition("-")
    runner = {"front": _front, "nsga2": _nsga2, "tpe": _tpe}[family]
    runner(variant, function, dim, budget, seed, batch)


def stored(name):
    if name.startswith("front"):
        return Rows(RESULTS, name, our_version("rdim-plus", "front"))
    return Rows(RESULTS, name, peer_version("optuna" if name == "tpe" else "pymoo"))


def _front(variant, function, dim, budget, seed, batch):
    parts = FrontParts(**{variant.removeprefix("no-"): False}) if variant else FrontParts()
    kind = type("Variant", (FrontSearch,), {"_parts": parts})
    search = kind(Space.vector([(-1.0, 1.0)] * dim).box, batch, Options(), budget, seed)
    while search.told < budget:
        points = search.ask()[: budget - search.told]
        goals, constraints = function(points)
        ids, scores = search.told + np.arange(len(points)), ranking.score(goals[:, 0], constraints)
        search.tell(Told(ids, points, goals[:, 0], constraints, scores, goals))


def _nsga2(variant, function, dim, budget, seed, batch):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Wrapped(Problem):
        def _evaluate(self, points, out):
            out["F"], constraints = function(points)
            if constraints.size:
                out["G"] = constraints

    goals, constraints = (each.shape[1] for each in function(np.empty((0, dim))))
    problem = Wrapped(n_var=dim, n_obj=goals, n_ieq_constr=constraints, xl=-1.0, xu=1.0)
    minimize(problem, NSGA2(int(variant), n_offsprings=batch), ("n_eval", budget), seed=seed)


def _tpe(variant, function, dim, budget, seed, batch):
    """Without constraints."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    goals = function(np.empty((0, dim)))[0].shape[1]
    sampler = optuna.samplers.TPESampler(seed=seed)
    study = optuna.create_study(directions=["minimize"] * goals, sampler=sampler)
    space = {f"x{i}": optuna.distributions.FloatDistribution(-1, 1) for i in range(dim)}
    for spent in range(0, budget, batch):
        trials = [study.ask(space) for _ in range(min(batch, budget - spent))]
        points = np.array([[trial.params[name] for name in space] for trial in trials])
        for trial, values in zip(trials, function(points)[0], strict=True):
            study.tell(trial, values.tolist())
