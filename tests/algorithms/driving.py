"""Drive an algorithm by hand, as the engine would."""

import numpy as np

from rdim_dist.algorithms import registry
from rdim_dist.algorithms.contract import Told
from rdim_dist.algorithms.ranking import score
from rdim_dist.problem.space import Space


def build(name, dim=3, size=8, budget=200, seed=1, **options):
    kind = registry.find(name)
    box = Space.vector([(-1.0, 1.0)] * dim).box
    return kind(box, size, kind.options_type(**options), budget, seed)


def tell(algorithm, points, values, ids=None, constraints=None):
    """Without `ids`, the oldest proposals that are not yet told."""
    points, values = np.array(points, dtype=float), np.array(values, dtype=float)
    ids = algorithm.told + np.arange(len(points)) if ids is None else np.array(ids)
    algorithm.tell(_read_only(ids, points, values, constraints))


def observe(algorithm, points, values, constraints=None):
    points, values = np.array(points, dtype=float), np.array(values, dtype=float)
    algorithm.observe(_read_only(np.zeros(len(points), dtype=int), points, values, constraints))


def _read_only(ids, points, values, constraints):
    constraints = np.empty((len(points), 0)) if constraints is None else constraints
    told = Told(ids, points, values, constraints, score(values, constraints))
    for array in (field for field in told if field is not None):
        array.flags.writeable = False
    return told


def sphere(points):
    return ((points - 0.3) ** 2).sum(axis=1)


def run(algorithm, function, evaluations):
    """Every point evaluated, in whole batches but for the last."""
    history, end = [], algorithm.told + evaluations
    while algorithm.told < end:
        points = algorithm.ask()[: end - algorithm.told]
        assert len(points)
        tell(algorithm, points, function(points))
        history.append(points)
    return np.concatenate(history)


def placed(name, positions, values, draws=(), velocities=None, **options):
    """A swarm whose first batch stood at `positions`, half-way through its budget."""
    size, dim = np.shape(positions)
    algorithm = build(name, dim, size, budget=2 * size, **options)
    algorithm.ask()
    tell(algorithm, positions, values)
    algorithm.velocities[:] = 0.0 if velocities is None else velocities
    algorithm.rng = Scripted(draws)
    return algorithm


class Scripted:
    """Stands in for the generator, answering each call with the next of `draws`.

    A tuple gives one entry along the first axis, such as (r1, r2); all else is broadcast.
    """

    def __init__(self, draws):
        self.draws = list(draws)

    def random(self, shape=()):
        draw = self.draws.pop(0)
        if isinstance(draw, tuple):
            assert len(draw) == shape[0]
            return np.array([np.broadcast_to(part, shape[1:]) for part in draw], dtype=float)
        return np.broadcast_to(draw, shape).copy()

    def integers(self, low, high, shape):
        draw = self.random(shape)
        assert ((low <= draw) & (draw < high)).all()
        return draw

    def permutation(self, size):
        return self.random(size)
