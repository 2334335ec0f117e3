"""Limits that hold only on faces of the box, or at single values."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import rdim_dist

NAMES = [f"p{index}" for index in range(12)]


def count(term):
    return " + ".join(term.replace("#", name) for name in NAMES)


@pytest.mark.parametrize(
    ("bounds", "constraints"),
    [
        ([0, 0.4], [count("(# > 0)") + " <= 3", count("#") + " == 1"]),
        ([0, 1], [count("(# > 0)") + " == 2", count("#") + " == 1"]),
        ([0, 1], [count("(# >= 0.001)") + " <= 2", count("#") + " == 1"]),
        ([-1, 2], [count("(abs(#) > 0)") + " <= 2", count("#") + " >= 3"]),
        ([0, 1], [count("(# != 0.3)") + " <= 2"]),
        ([0, 1], [count("(# == 1)") + " >= 9"]),
        ([0, 1], [count("(# > 0) * (1 + #)") + " <= 4", count("#") + " >= 1"]),
        ([0, 1], [count("(# > 0)") + " <= 3", "p7 >= 0.05 and p9 >= 0.05", count("#") + " == 1"]),
        ([0, 1], [*(f"{n} == 0 or {n} >= 0.3" for n in NAMES), count("#") + " == 1"]),
        ([0, 1], ["p0 in [0.25, 0.5]"]),
    ],
)
def test_the_points_are_feasible_and_varied(bounds, constraints):
    optimizer = rdim_dist.Optimizer(
        dict.fromkeys(NAMES, bounds), 4, constraints=constraints, algorithm="random", seed=1
    )
    points = [trial.x for trial in optimizer.ask(4)]
    assert len(points) == 4
    for point in points:
        for text in constraints:
            assert eval(text, dict(point)) or (
                text.endswith("== 1") and sum(point.values()) == pytest.approx(1)
            )
    assert len({tuple(round(x, 3) for x in point.values()) for point in points}) >= 3
    assert len({max(point, key=point.get) for point in points}) > 1


def test_a_count_inside_a_function_is_met_too():
    limits = [NonlinearConstraint(np.count_nonzero, 0, 3), LinearConstraint(np.ones(12), 1, 1)]
    optimizer = rdim_dist.Optimizer(
        [(0, 1)] * 12, 4, constraints=limits, algorithm="random", seed=1
    )
    points = np.array([trial.x for trial in optimizer.ask(4)])
    assert len(np.unique(points, axis=0)) == 4 and np.allclose(points.sum(axis=1), 1)
    assert np.count_nonzero(points, axis=1).max() <= 3
