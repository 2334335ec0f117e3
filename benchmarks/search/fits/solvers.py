"""Each solver minimizes a `Run` until that raises `Finished`."""

import numpy as np

from benchmarks.support.release import require_second_release
from rdim_dist.algorithms import ranking, registry
from rdim_dist.algorithms.contract import Options, Told
from rdim_dist.problem.space import Space


class Finished(Exception):
    """The budget is spent, or the last target is reached."""


class Run:
    """Notes the evaluation and the round in which each target was first reached."""

    def __init__(self, problem, budget):
        self.problem = problem
        self.budget = budget
        self.evaluations = self.rounds = 0
        self.least = np.inf
        self.hits, self.hit_rounds = [], []

    def batch(self, points):
        """The residuals of one round."""
        points, targets = points[: self.budget - self.evaluations], self.problem.targets
        residuals = np.array([self.problem.residuals(np.asarray(point)) for point in points])
        self.rounds += 1
        for misfit in (residuals**2).sum(axis=1):
            self.evaluations += 1
            self.least = min(self.least, misfit)
            while len(self.hits) < len(targets) and misfit <= targets[len(self.hits)]:
                self.hits.append(self.evaluations)
                self.hit_rounds.append(self.rounds)
        if self.evaluations == self.budget or len(self.hits) == len(targets):
            raise Finished
        return residuals

    def starts(self, seed):
        """For a local solver: the problem's start or the middle of the box, then random points."""
        problem, rng = self.problem, np.random.default_rng(seed)
        yield np.zeros(problem.dim) if problem.start is None else problem.point(problem.start)
        while True:
            yield rng.uniform(-1, 1, problem.dim)


def ours(aim):
    def solve(run, batch, seed):
        problem = run.problem
        box = Space.vector([(-1.0, 1.0)] * problem.dim).box
        algorithm = registry.find("rdim-plus", aim)(box, batch, Options(), run.budget, seed)
        while True:
            points = algorithm.ask()
            if algorithm.told == 0 and problem.start is not None:
                points[0] = problem.point(problem.start)
            residuals = run.batch(points)
            values, none = (residuals**2).sum(axis=1), np.empty((len(points), 0))
            ids, scores = algorithm.told + np.arange(len(points)), ranking.score(values, none)
            algorithm.tell(Told(ids, points, values, none, scores, residuals=residuals))

    return solve


def second_release(run, batch, seed):
    require_second_release()
    ours("fit")(run, batch, seed)


def dfols(run, batch, seed):
    import dfols

    np.random.seed(seed)  # noqa: NPY002 - DFO-LS draws from the global generator.
    ones = np.ones(run.problem.dim)
    for start in run.starts(seed):
        dfols.solve(
            lambda point: run.batch([point])[0],
            start,
            bounds=(-ones, ones),
            maxfun=run.budget,
            scaling_within_bounds=True,
            do_logging=False,
        )


def tranquilo(run, batch, seed):
    """Its first radius is a tenth of the start's size, so it searches [1, 3]^D. That gives it the
    first radius of DFO-LS. Without its line search, most of its rounds would hold one point."""
    from tranquilo.tranquilo import _tranquilo

    def evaluate(x_list, n_cores, batch_size):
        points = np.array(x_list) - 2
        rounds = range(0, len(x_list), batch)
        return [row for first in rounds for row in run.batch(points[first : first + batch])]

    ones = np.ones(run.problem.dim)
    for number, start in enumerate(run.starts(seed)):
        _tranquilo(
            "least_squares",
            batch_fun=evaluate,
            x=start + 2,
            lower_bounds=ones,
            upper_bounds=3 * ones,
            n_cores=batch,
            acceptance_decider="classic_line_search",
            seed=1000 * seed + number,
        )


SOLVERS = {
    "residuals": ours("fit"),
    "sum": ours("value"),
    "release-2": second_release,
    "dfo-ls": dfols,
    "tranquilo": tranquilo,
}
