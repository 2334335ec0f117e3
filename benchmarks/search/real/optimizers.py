"""Each optimizer spends a problem's budget, `width` evaluations at a time."""

import functools
import heapq

import numpy as np

DURATION_SPREAD = 1.0
"""Of the logarithm, in async mode: the slowest of 16 takes about six times the median."""


def ours(problem, width, seed, is_async=False):
    """Through the public `Optimizer`, which an earlier release has too."""
    import rdim_dist

    space = {}
    for axis, (low, high) in enumerate(
        zip(problem.low.tolist(), problem.high.tolist(), strict=True)
    ):
        if axis in problem.lists:
            space[f"x{axis}"] = {"choices": problem.lists[axis]}
        elif problem.is_whole[axis]:
            space[f"x{axis}"] = {"type": "int", "low": int(low), "high": int(high)}
        else:
            space[f"x{axis}"] = {"type": "float", "low": low, "high": high}
    optimizer = rdim_dist.Optimizer(space, problem.budget, swarm_size=width, seed=seed)

    def evaluate(trial):
        x = [trial.x[name] for name in space]
        for axis, values in problem.lists.items():
            x[axis] = values.index(x[axis])
        value, margins = problem(x)
        optimizer.tell(trial, {"value": value, "constraints": margins} if problem.limits else value)

    while not is_async and (trials := optimizer.ask()):
        for trial in trials:
            evaluate(trial)
    durations, running, now = np.random.default_rng([seed, 1]), [], 0.0
    while not optimizer.done:
        for trial in optimizer.ask(width - len(running)):
            end = now + durations.lognormal(0, DURATION_SPREAD)
            heapq.heappush(running, (end, trial.id, trial))
        now, _, trial = heapq.heappop(running)
        evaluate(trial)


def random_search(problem, width, seed):
    for shares in np.random.default_rng(seed).random((problem.budget, len(problem.low))):
        problem(problem.from_unit(shares))


def cobyqa(problem, width, seed):
    """One at a time, from the centre and then from random points. Repeated points cost nothing."""
    from scipy.optimize import NonlinearConstraint, minimize

    rng, dim = np.random.default_rng(seed), len(problem.low)
    at_point = functools.cache(problem)

    def outcome(shares):
        return at_point(tuple(problem.from_unit(shares)))

    limits = [NonlinearConstraint(lambda x: outcome(x)[1], -np.inf, 0.0)] * bool(problem.limits)
    start = np.full(dim, 0.5)
    while True:
        minimize(
            lambda x: outcome(x)[0], start, method="COBYQA", bounds=[(0, 1)] * dim,
            constraints=limits, options={"initial_tr_radius": 0.2},
        )  # fmt: skip
        start = rng.random(dim)


def by_optuna(sampler, problem, width, seed):
    """Listed values are ordered integers, which tells Optuna more than its choices would."""
    import optuna
    from optuna.distributions import FloatDistribution, IntDistribution

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    samplers = {
        "gp": optuna.samplers.GPSampler,
        "tpe": functools.partial(optuna.samplers.TPESampler, multivariate=True, constant_liar=True),
    }
    study = optuna.create_study(sampler=samplers[sampler](seed=seed))
    sides = zip(problem.is_whole, problem.low, problem.high, strict=True)
    space = {
        f"x{axis}": (IntDistribution if is_whole else FloatDistribution)(low, high)
        for axis, (is_whole, low, high) in enumerate(sides)
    }
    for _ in range(problem.budget // width):
        for trial in [study.ask(space) for _ in range(width)]:
            value, margins = problem([trial.params[name] for name in space])
            for index, margin in enumerate(np.nan_to_num(margins, nan=np.inf).tolist()):
                trial.set_constraint(f"c{index}", margin)
            study.tell(trial, value)


def botorch(problem, width, seed):
    """qLogNEI on its default model after 12 Sobol points, for problems without constraints."""
    import torch
    from botorch.acquisition import qLogNoisyExpectedImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(seed)
    dim = len(problem.low)
    bounds = torch.tensor([[0.0] * dim, [1.0] * dim], dtype=torch.float64)
    points = torch.quasirandom.SobolEngine(dim, True, seed).draw(12, dtype=torch.float64)
    gains = []
    while True:
        gains += [[-problem(problem.from_unit(x.numpy()))[0]] for x in points[len(gains) :]]
        if len(gains) == problem.budget:
            return
        model = SingleTaskGP(points, torch.tensor(gains, dtype=torch.float64))
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        acquisition = qLogNoisyExpectedImprovement(model, points)
        batch, _ = optimize_acqf(acquisition, bounds, width, 10, 512, options={"maxiter": 200})
        points = torch.cat([points, batch])


PEERS = {
    "random": (random_search, "numpy"),
    "cobyqa": (cobyqa, "scipy"),
    "optuna-tpe": (functools.partial(by_optuna, "tpe"), "optuna"),
    "optuna-gp": (functools.partial(by_optuna, "gp"), "optuna"),
    "botorch": (botorch, "botorch"),
}
"""Each with the package by whose version its runs are stored."""
