import numpy as np
import pytest

from rdim_dist.algorithms.contract import Told
from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.algorithms.plus.value.line import Line
from rdim_dist.algorithms.plus.value.sweep import FIRST_TURNS, TURNS_AFTER_A_DIP, Sweep
from rdim_dist.algorithms.ranking import WORST, score
from rdim_dist.problem.space import Space

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

DIM = 4
BOX = Space.vector([(-1.0, 1.0)] * DIM).box
BASE = np.full(DIM, -0.9)


def evaluated(function, points):
    values, constraints = function(points), np.empty((len(points), 0))
    return Archive.of(Told(None, points, values, constraints, score(values, constraints)))


def drive(sweep, function):
    """Every point that it offers, until it has none."""
    rng, seen = np.random.default_rng(0), []
    while True:
        offers = sweep.offers(8, rng)
        proposals = [sweep.proposal(offer, offer.points[0]) for offer in offers]
        if not proposals:
            return np.array(seen)
        seen += (points := [each.point for each in proposals])
        sweep.learn(evaluated(function, np.array(points)), proposals, WORST)


def lone_moves(function):
    """The points of a sweep from the function's minimum, as offsets from it."""
    sweep = Sweep(BOX, BASE, evaluated(function, np.zeros((1, DIM))).scores[0], is_test=False)
    offsets = drive(sweep, lambda x: function(x - BASE)) - BASE
    return offsets[offsets.any(axis=1)]


def ripples(x):
    return (25 * x**2 + 10 - 10 * np.cos(10 * np.pi * x)).sum(axis=1)


@pytest.mark.parametrize(
    "function",
    [
        pytest.param(lambda x: (x**2).sum(axis=1), id="bowl"),
        pytest.param(lambda x: x[:, 0] ** 2, id="unused variables"),
        pytest.param(lambda x: np.where(abs(x.sum(axis=1) - 0.9) < 0.2, np.nan, 0), id="failures"),
    ],
)
def test_it_ends_early_around_a_single_optimum(function):
    assert len(lone_moves(function)) == FIRST_TURNS * DIM


def test_a_dip_prolongs_it_once():
    offsets = lone_moves(lambda x: (np.sin(2 * x) ** 2 + 0.1 * x**2).sum(axis=1))
    assert TURNS_AFTER_A_DIP * DIM < len(offsets) <= (FIRST_TURNS + TURNS_AFTER_A_DIP) * DIM
    assert (np.count_nonzero(offsets, axis=1) == 1).all()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("coupling", [0, 300])
def test_a_test_goes_on_only_if_the_effects_add_up(seed, coupling):
    def function(x):
        return ripples(x - 0.63) + coupling * (x - 0.63).sum(axis=1) ** 2

    base = np.random.default_rng(seed).uniform(-1, 1, (1, DIM))
    sweep = Sweep(BOX, base[0], evaluated(function, base).scores[0], is_test=True)
    swept = drive(sweep, function)
    assert len(swept) < 6 * DIM if coupling else function(swept).min() < 1e-8


@pytest.mark.parametrize(
    ("function", "optimum"),
    [
        pytest.param(lambda t: np.expm1(5 * (t - 0.1)) - 5 * (t - 0.1), 0.1, id="lopsided"),
        pytest.param(lambda t: (t - 0.8) ** 2, 0.8, id="beyond the known places"),
        pytest.param(lambda t: -np.exp(t), 1.0, id="on a wall"),
        pytest.param(lambda t: 1e-200 * (t + 0.2) ** 2, -0.2, id="tiny"),
    ],
)
def test_parabolas_close_in_on_a_minimum(function, optimum):
    line = Line(0.0)
    for place in (-0.4, 0.4, *[None] * 12):
        gain, place = line.refine(True) if place is None else (1, place)
        if gain > 0:
            line.asked.add(place)
            line.heights[place] = function(place) - function(0.0)
    assert line.best() == pytest.approx(optimum, abs=1e-6)


def test_a_vertex_that_did_not_win_does_not_end_the_refinement():
    line = Line(0.0)
    # The three places on the right have their vertex at -0.25, which is known.
    line.heights |= {-0.25: 0.125, 0.125: 0.078125, 0.25: 0.1875}
    line.asked |= set(line.heights)
    gain, place = line.refine(True)
    assert gain > 0 and -0.25 < place < 0
