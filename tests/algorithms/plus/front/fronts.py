"""Drive the search for a front by hand, and problems whose fronts are known."""

from typing import NamedTuple

import moocore
import numpy as np

from rdim_dist.algorithms.contract import Options, Told
from rdim_dist.algorithms.plus.front.algorithm import FrontSearch
from rdim_dist.algorithms.ranking import score
from rdim_dist.problem.space import Space


class Searched(NamedTuple):
    points: np.ndarray
    goals: np.ndarray
    feasible: np.ndarray

    def hypervolume(self, reference=1.0):
        goals = self.goals[self.feasible]
        return moocore.hypervolume(goals, ref=np.full(goals.shape[1], reference))


def build(dim=3, size=8, budget=200, seed=1, box=None):
    return FrontSearch(box or Space.vector([(-1.0, 1.0)] * dim).box, size, Options(), budget, seed)


def outcomes(function, points, ids=None):
    """`function` gives goals, or goals and constraints. No array of the answer can be changed."""
    answer = function(points)
    goals, constraints = answer if isinstance(answer, tuple) else (answer, answer[:, :0])
    ids = np.zeros(len(points), dtype=int) if ids is None else np.array(ids)
    told = Told(ids, points, goals[:, 0], constraints, score(goals[:, 0], constraints), goals)
    for array in (field for field in told if field is not None):
        array.flags.writeable = False
    return told


def run(search, function, evaluations):
    batches, end = [], search.told + evaluations
    while search.told < end:
        points = search.ask()[: end - search.told]
        batches.append(outcomes(function, points, search.told + np.arange(len(points))))
        search.tell(batches[-1])
    return _history(batches, search)


def run_async(search, function, evaluations, workers):
    """Results come back in a random order and grouping."""
    rng, pending, batches = np.random.default_rng(0), {}, []
    while search.told < evaluations:
        if limit := min(workers - len(pending), evaluations - search.asked):
            first = search.asked
            pending.update(enumerate(search.ask(limit), first))
        ids = rng.permutation(list(pending))[: rng.integers(1, 4)]
        batches.append(outcomes(function, np.array([pending.pop(id_) for id_ in ids]), ids))
        search.tell(batches[-1])
    return _history(batches, search)


def _history(batches, search):
    points = np.concatenate([told.points for told in batches])
    assert points.shape[1] == search.box.dim and (np.abs(points) <= 1).all()
    goals = np.concatenate([told.goals for told in batches])
    return Searched(points, goals, np.concatenate([told.scores.real == 0 for told in batches]))


def two_bowls(points):
    """Squared distances from two points that lie 1 apart: the front is √f₁ + √f₂ = 1."""
    first = np.full(points.shape[1], 0.4)
    second = first - np.eye(points.shape[1])[0]
    return np.column_stack([((points - centre) ** 2).sum(axis=1) for centre in (first, second)])


TWO_BOWLS_VOLUME = 5 / 6
