"""The search for a front, its ablations and its peers, behind one call.

Each runner takes `function`, which maps points in [-1, 1]^D to their goals and constraints, and
spends at least the budget on it in batches.
"""

from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.support.release import SECOND_RELEASE, require_second_release
from benchmarks.support.rows import Rows, our_version, peer_version
from rdim_dist.algorithms import ranking, registry
from rdim_dist.algorithms.contract import Options, Told
from rdim_dist.problem.space import Space

RESULTS = Path(__file__).parent / "results"
BATCH = 16
PARTS = {
    "ends": ("planner", {"END_SHARE": 0.0}),
    "perturbations": ("candidates", {"PERTURBATION": 0.0}),
    "warps": ("models", {"WARP_SCALES": np.array([1e3])}),
}
"""What to replace in the package so that `front-no-PART` runs without that part."""


def run(name, function, dim, budget, seed, batch=BATCH):
    """`nsga2-32` has a population of 32. `release-2` needs that release first on the path."""
    family, _, variant = name.partition("-")
    runner = {"front": _front, "release": _release, "nsga2": _nsga2, "optuna": _optuna}[family]
    runner(variant, function, dim, budget, seed, batch)


def stored(name):
    if name.startswith("front"):
        return Rows(RESULTS, name, our_version("rdim-plus", "front"))
    if name == "release-2":
        return Rows(RESULTS, name, SECOND_RELEASE)
    return Rows(RESULTS, name, peer_version("optuna" if name.startswith("optuna") else "pymoo"))


def _front(variant, *arguments):
    if not variant:
        return _ours(*arguments)
    target, changes = PARTS[variant.removeprefix("no-")]
    with mock.patch.multiple(f"rdim_dist.algorithms.plus.front.{target}", **changes):
        return _ours(*arguments)


def _release(_, *arguments):
    require_second_release()
    _ours(*arguments)


def _ours(function, dim, budget, seed, batch):
    kind = registry.find("rdim-plus", "front")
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


def _optuna(variant, function, dim, budget, seed, batch):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    goals, constraints = (each.shape[1] for each in function(np.empty((0, dim))))
    kind = {"tpe": optuna.samplers.TPESampler, "gp": optuna.samplers.GPSampler}[variant]
    limits = {"constraints_func": lambda trial: trial.user_attrs["margins"]} if constraints else {}
    sampler = kind(seed=seed, **limits)
    study = optuna.create_study(directions=["minimize"] * goals, sampler=sampler)
    space = {f"x{i}": optuna.distributions.FloatDistribution(-1, 1) for i in range(dim)}
    for spent in range(0, budget, batch):
        trials = [study.ask(space) for _ in range(min(batch, budget - spent))]
        points = np.array([[trial.params[name] for name in space] for trial in trials])
        for trial, values, margins in zip(trials, *function(points), strict=True):
            trial.set_user_attr("margins", margins.tolist())
            study.tell(trial, values.tolist())
