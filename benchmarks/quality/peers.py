"""Other optimizers on a `scoring.Problem`, each with its recommended settings.

Each is imported when called, as Nevergrad needs an environment of its own.
"""

import contextlib
import logging
import tempfile

import numpy as np
from scoring import BOUND


def _cma_start(problem, seed):
    """The start, step size and options that pycma's authors use on BBOB."""
    rng = np.random.default_rng(seed)
    options = {"seed": seed, "verbose": -9}
    return lambda: rng.uniform(-4, 4, problem.dim), 2.0, options


def pycma(problem, batch, seed):
    import cma

    start, step, options = _cma_start(problem, seed)
    options |= {"popsize": batch, "bounds": [-BOUND, BOUND]}
    cma.fmin2(problem, start, step, options, restarts=9)


def lq_cma_es(problem, batch, seed):
    """One evaluation at a time, as each decides whether another is needed."""
    import cma

    cma.fmin_lq_surr2(problem, *_cma_start(problem, seed), restarts=9)


def dycors(problem, batch, seed):
    import soogo

    bounds = [[-BOUND, BOUND]] * problem.dim
    rng = np.random.default_rng(seed)
    # It returns when its step size has collapsed, and is then meant to be started afresh.
    while (left := problem.budget - problem.evaluations) > 2 * (problem.dim + 1):
        soogo.dycors(problem.each, bounds, left, batchSize=batch, seed=int(rng.integers(2**31)))


def ngopt(problem, batch, seed):
    import nevergrad

    np.random.seed(seed)  # noqa: NPY002 (some of its parts draw from the global generator)
    space = nevergrad.p.Array(shape=(problem.dim,), lower=-BOUND, upper=BOUND)
    space.random_state.seed(seed)
    optimizer = nevergrad.optimizers.NGOpt(space, budget=problem.budget, num_workers=batch)
    while True:
        for candidate in [optimizer.ask() for _ in range(batch)]:
            optimizer.tell(candidate, problem(candidate.value))


def tpe(problem, batch, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
    study = optuna.create_study(sampler=sampler)
    side = optuna.distributions.FloatDistribution(-BOUND, BOUND)
    space = {f"x{i}": side for i in range(problem.dim)}
    while True:
        for trial in [study.ask(space) for _ in range(batch)]:
            study.tell(trial, problem([trial.params[name] for name in space]))


def scipy_de(problem, batch, seed):
    """With its own population of 15·D, updated once a generation as it is with `workers`."""
    from scipy.optimize import differential_evolution

    bounds = [(-BOUND, BOUND)] * problem.dim
    differential_evolution(problem, bounds, rng=seed, tol=0, polish=False, updating="deferred")


def pyswarms(problem, batch, seed):
    """Global best, as in its manual. Its default of wrapping around at the bounds does worse."""
    # PySwarms writes report.log into the current folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        from pyswarms.single import GlobalBestPSO

        logging.disable(logging.INFO)
        np.random.seed(seed)  # noqa: NPY002 (it has no generator of its own)
        corner = np.full(problem.dim, BOUND)
        options = {"w": 0.9, "c1": 0.5, "c2": 0.3}
        swarm = GlobalBestPSO(batch, problem.dim, options, (-corner, corner), bh_strategy="nearest")
        swarm.optimize(problem.each, iters=-(-problem.budget // batch), verbose=False)


PEERS = {
    "pycma": pycma,
    "lq-cma-es": lq_cma_es,
    "dycors": dycors,
    "ngopt": ngopt,
    "tpe": tpe,
    "scipy-de": scipy_de,
    "pyswarms": pyswarms,
}
