import numpy as np
import pytest

from rdim_dist.algorithms.plus.offers import Move, Outcome, Proposal
from rdim_dist.algorithms.plus.region import Region
from rdim_dist.algorithms.plus.sweep import FIRST_TURNS, FURTHER_TURNS, Sweep
from rdim_dist.algorithms.ranking import score
from rdim_dist.problem.space import Space

DIM = 4
CENTRE = np.full(DIM, -0.9)


def sweep():
    return Sweep(Region(Space.vector([(-1.0, 1.0)] * DIM).box, CENTRE, 0.01))


def step(sweep, function):
    points = sweep.points(DIM)
    *scores, best = score(function(np.vstack([points, CENTRE]) - CENTRE), np.empty(0))
    proposals = [Proposal(Move.SWEEP, point, CENTRE, None, best) for point in points]
    sweep.learn(list(map(Outcome, proposals, scores)))
    return points


def whole(function):
    one, points = sweep(), []
    while one.is_open:
        points.extend(step(one, function))
    return np.array(points)


@pytest.mark.parametrize(
    "function",
    [
        pytest.param(lambda x: (x**2).sum(axis=1), id="bowl"),
        pytest.param(lambda x: x[:, 0] ** 2, id="unused variables"),
        pytest.param(lambda x: np.where(abs(x.sum(axis=1) - 0.5) < 0.2, np.nan, 0), id="failures"),
    ],
)
def test_it_ends_early_around_a_single_optimum(function):
    assert len(whole(function)) == FIRST_TURNS * DIM


def test_a_dip_prolongs_it_once_and_it_covers_each_coordinate_evenly():
    points = whole(lambda x: np.sin(1.5 * x).sum(axis=1))
    assert FURTHER_TURNS * DIM < len(points) <= (FIRST_TURNS + FURTHER_TURNS) * DIM
    assert ((points != CENTRE).sum(axis=1) == 1).all()
    assert np.diff(np.sort(points, axis=0), axis=0).max() < 0.3


def test_coordinates_that_win_apart_are_tried_together():
    one = sweep()
    points = step(one, lambda x: x @ [-1, 1, -1, 1])
    assert one.all_wins().tolist() == [[points[0, 0], -0.9, points[2, 2], -0.9]]
    step(one, lambda x: x @ [-1, 1, 1, 1])
    assert len(one.all_wins()) == 0
