"""Other optimizers, each with its recommended settings.

Each is imported when called, as Optuna's GP sampler needs PyTorch and so an environment of its own.
Local methods begin at the problem's own start, and then at random points until the budget ends.
"""

import contextlib
from pathlib import Path

import numpy as np

from benchmarks.support.rows import Rows, our_version, peer_version

RESULTS = Path(__file__).parent / "results"


def _starts(problem, seed):
    rng = np.random.default_rng(seed)
    yield problem.start
    while True:
        yield rng.uniform(0.8 * problem.low, 0.8 * problem.high)


def _scipy(method, options):
    def run(problem, batch, seed):
        """One evaluation gives the value and the constraints together, as it does for ours."""
        from scipy.optimize import Bounds, NonlinearConstraint, minimize

        seen = {}

        def outcome(x):
            if x.tobytes() not in seen:
                seen[x.tobytes()] = problem.outcome(x)
            return seen[x.tobytes()]

        limits = [NonlinearConstraint(lambda x: outcome(x)[1:], -np.inf, 0.0)]
        for start in _starts(problem, seed):
            minimize(
                lambda x: outcome(x)[0], start, method=method, options=options,
                bounds=Bounds(problem.low, problem.high),
                constraints=limits if problem.is_constrained else (),
            )  # fmt: skip

    return run


def bobyqa(problem, batch, seed):
    import nlopt

    for start in _starts(problem, seed):
        optimizer = nlopt.opt(nlopt.LN_BOBYQA, problem.dim)
        optimizer.set_min_objective(lambda x, _: problem(x))
        optimizer.set_lower_bounds(problem.low)
        optimizer.set_upper_bounds(problem.high)
        optimizer.set_initial_step(2.0)
        optimizer.set_xtol_abs(1e-10)
        optimizer.set_maxeval(problem.budget - problem.evaluations)
        with contextlib.suppress(nlopt.RoundoffLimited):
            optimizer.optimize(start)
        if problem.is_over:
            return


def pycma(problem, batch, seed):
    """With the step size that its authors use on BBOB, and their handling of integers."""
    import cma

    options = {
        "seed": seed,
        "verbose": -9,
        "popsize": batch,
        "bounds": [problem.low, problem.high],
        "CMA_stds": (problem.high - problem.low) / 10,
        "integer_variables": list(range(problem.integers)),
    }
    cma.fmin2(problem, _starts(problem, seed).__next__, 2.0, options, restarts=9)


def lq_cma_es(problem, batch, seed):
    """One evaluation at a time, as each decides whether another is needed."""
    import cma

    options = {"seed": seed, "verbose": -9}
    cma.fmin_lq_surr2(problem, _starts(problem, seed).__next__, 2.0, options, restarts=9)


def optuna_study(name, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    if name == "optuna-gp":
        return optuna.create_study(sampler=optuna.samplers.GPSampler(seed=seed))
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
    return optuna.create_study(sampler=sampler)


def _optuna(name):
    def run(problem, batch, seed):
        from optuna.distributions import FloatDistribution

        study = optuna_study(name, seed)
        sides = map(FloatDistribution, problem.low, problem.high)
        space = {f"x{i}": side for i, side in enumerate(sides)}
        study.enqueue_trial(dict(zip(space, problem.start.tolist(), strict=True)))
        while True:
            for trial in [study.ask(space) for _ in range(batch)]:
                study.tell(trial, problem([trial.params[each] for each in space]))

    return run


PEERS = {
    "slsqp": _scipy("SLSQP", {"ftol": 1e-15, "maxiter": 10_000}),
    "cobyqa": _scipy("COBYQA", {"initial_tr_radius": 2.0, "final_tr_radius": 1e-10}),
    "bobyqa": bobyqa,
    "pycma": pycma,
    "lq-cma-es": lq_cma_es,
    "optuna-gp": _optuna("optuna-gp"),
    "optuna-tpe": _optuna("optuna-tpe"),
}
SERIAL = ("slsqp", "cobyqa", "bobyqa", "lq-cma-es")
PACKAGES = {
    "slsqp": "scipy",
    "cobyqa": "scipy",
    "bobyqa": "nlopt",
    "pycma": "cma",
    "lq-cma-es": "cma",
    "optuna-gp": "optuna",
    "optuna-tpe": "optuna",
}


def stored(name):
    """The stored runs of a peer, or of one of our algorithms or its variants."""
    if name in PACKAGES:
        return Rows(RESULTS, name, peer_version(PACKAGES[name]))
    return Rows(RESULTS, name, our_version(name.removesuffix("-async").partition("-no-")[0]))
