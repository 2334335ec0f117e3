"""Drive a search that is told residuals, as the engine would."""

from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Options, Told
from rdim_dist.algorithms.plus.fit.algorithm import FitSearch


class Record(NamedTuple):
    rows: np.ndarray
    residuals: np.ndarray
    misfits: np.ndarray
    scores: np.ndarray

    @property
    def best(self):
        return ranking.best_index(self.scores)


def outcomes(space, function, points, ids=None, limits=None):
    """`function` gives the residuals of a row, and `limits` its constraints."""
    rows = space.decode(points)
    residuals = np.array([function(row) for row in rows], dtype=float)
    constraints = np.array([limits(row) if limits else [] for row in rows], dtype=float)
    values = (residuals**2).sum(axis=1)
    ids = np.zeros(len(rows), dtype=int) if ids is None else np.array(ids)
    scores = ranking.score(values, constraints)
    told = Told(ids, points.copy(), values, constraints, scores, residuals=residuals)
    for array in (field for field in told if field is not None):
        array.flags.writeable = False
    return told


def build(space, batch=8, budget=None, seed=1, kind=FitSearch):
    return kind(space.box, batch, Options(), budget, seed)


def drive(algorithm, space, function, evaluations, limits=None, workers=None, given=()):
    """In batches or, with `workers`, with results that come back in a random order."""
    rng, pending, history = np.random.default_rng(0), {}, []
    end = algorithm.told + evaluations
    while algorithm.told < end:
        first = algorithm.asked
        if workers is None:
            points = algorithm.ask()
            assert len(points) == algorithm.swarm_size
            pending.update(enumerate(points[: end - first], first))
        elif free := min(workers - len(pending), end - first):
            pending.update(enumerate(algorithm.ask(free), first))
        for id_ in set(pending) & set(range(len(given))):
            pending[id_] = space.encode(np.array([given[id_]], dtype=float))[0]
        ids = list(pending) if workers is None else rng.permutation(list(pending))[:1]
        points = np.array([pending.pop(id_) for id_ in ids])
        assert (np.abs(points) <= 1).all()
        history.append(told := outcomes(space, function, points, ids, limits))
        algorithm.tell(told)
    fields = zip(*((t.points, t.residuals, t.values, t.scores) for t in history), strict=True)
    points, *rest = map(np.concatenate, fields)
    return Record(space.decode(points), *rest)


def fit(space, function, budget, batch=8, seed=1, kind=FitSearch, **how):
    return drive(build(space, batch, budget, seed, kind), space, function, budget, **how)
