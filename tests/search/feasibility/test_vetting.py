import pickle
from types import SimpleNamespace

import numpy as np
import pytest

from rdim_dist.config.variables import SpaceSection
from rdim_dist.problem.expressions import Condition
from rdim_dist.problem.roles.known_constraints import KnownConstraints
from rdim_dist.search.feasibility.projection import Projection
from rdim_dist.search.feasibility.vetting import NoPointLeft, Vetting

pytestmark = pytest.mark.filterwarnings("error")
WHOLE = {"type": "int", "low": 0, "high": 20}
KIND = {"choices": ["x", "y", "z"]}


def each(names, variable):
    return dict.fromkeys(names, variable)


def plan_of(variables, text, cache=False):
    space = SpaceSection.model_validate({"variables": variables}).build()
    constraints = pickle.loads(pickle.dumps(KnownConstraints(space, [Condition(text)], [])))
    config = SimpleNamespace(evaluation=SimpleNamespace(cache=cache))
    initial = np.empty((0, len(variables)))
    return SimpleNamespace(
        space=space, seed=1, config=config, constraints=constraints, initial=initial
    )


def admitted(plan, points, first=0, stored=None):
    vetting, rows = Vetting(plan), []
    vetting.remember(stored.rows if stored else [])
    for id_, point in enumerate(points, first):
        point, row = vetting.admit(id_, point, plan.space.decode(point[None])[0])
        np.testing.assert_allclose(plan.space.decode(point[None])[0], row, rtol=1e-6, atol=1e-14)
        rows.append(row)
    return np.array(rows)


CASES = [
    (each("abcdef", WHOLE), "a + b + c + d + e + f == 30"),
    (each("abcde", WHOLE), "3*a + 5*b + 7*c + 11*d + 13*e == 200"),
    (each("abcde", (0, 1)), "a + b + c + d + e == 1"),
    (each("abcde", (0, 1)), "a <= b <= c <= d <= e"),
    (each("abcde", {"low": 0, "high": 1, "step": 0.05}), "a + b + c + d + e == 1"),
    (each("abc", {"low": 1e-12, "high": 1e-6, "log": True}), "a + b + c == 1e-9"),
    (each("abc", (-1e9, 3e9)), "a + b - 2 * c == 0 and a > b"),
    (each("ab", (-1, 3)), "a * b == 0"),
    (each("abc", (-2, 2)), "a**2 + b**2 + c**2 == 1"),
    (each("ab", (-2, 2)), "sqrt(a) + log(b) > 1"),
    (each("ab", WHOLE) | each("cd", (0, 1)), "a + b + c + d == 12.5"),
    (each("ab", {"values": [1, 2.2, 4.7, 10]}) | {"c": (0, 1)}, "b <= a / 3"),
    ({"k": KIND} | each("ab", (0, 1)), "k != 'z' and (k == 'x' or a + b == 0.5)"),
    ({"k": KIND, "a": (0, 9), "b": WHOLE | {"when": "k == 'x'", "otherwise": 1}}, "a * b == 6"),
]


@pytest.mark.parametrize(("variables", "text"), CASES, ids=[text for _, text in CASES])
def test_points_are_feasible_new_and_the_same_after_a_resume(variables, text):
    plan = plan_of(variables, text)
    assert Projection(plan.constraints, plan.initial).conflict() is None
    points = np.random.default_rng(2).uniform(-1, 1, (40, len(variables)))
    points[20:] = points[19]
    rows = admitted(plan, points)
    columns = plan.space.columns(rows, variables)
    assert (Condition(text).margins(columns, 40) <= 0).all()
    assert len(np.unique(rows, axis=0)) == 40
    resumed = admitted(plan, points[30:], 30, SimpleNamespace(rows=rows[:30]))
    assert resumed.tolist() == rows[30:].tolist()


@pytest.mark.parametrize(
    ("variable", "proposed", "nearest"),
    [
        ((0, 20), [12, 10, 1, 0, 0], [11, 9, 0, 0, 0]),
        (WHOLE, [9, 8, 7, 4, 2], [7, 6, 5, 2, 0]),
    ],
)
def test_a_point_moves_to_the_nearest_feasible_one(variable, proposed, nearest):
    plan = plan_of(each("abcde", variable), "a + b + c + d + e == 20")
    rows = admitted(plan, plan.space.encode(np.array([proposed], dtype=float)))
    assert rows[0] == pytest.approx(nearest, abs=1e-6)


def test_a_constraint_on_an_inactive_variable_does_not_apply():
    plan = plan_of({"k": KIND, "a": WHOLE | {"when": "k == 'x'"}}, "a >= 20")
    rows = admitted(plan, np.zeros((3, 2)))
    assert sorted(rows.tolist()) == [[0, 20], [1, 0], [2, 0]]


def test_only_the_cache_ends_a_run_whose_feasible_points_are_used_up():
    plan = plan_of(each("ab", WHOLE), "a + b == 3")
    rows = admitted(plan, np.zeros((6, 2)))
    assert len(np.unique(rows[:4], axis=0)) == 4 and (rows.sum(axis=1) == 3).all()
    plan.config.evaluation.cache = True
    with pytest.raises(NoPointLeft, match="exhausted"):
        admitted(plan, np.zeros((1, 2)), stored=SimpleNamespace(rows=rows))


@pytest.mark.parametrize(
    ("variables", "text", "violation"),
    [
        (each("ab", WHOLE), "a + b == 41", 1),
        (each("abcde", WHOLE), "2 * (a + b + c + d + e) == 41", 1),
        (each("ab", (0, 1e-9)), "a + b >= 3e-9", 1e-9),
    ],
)
def test_a_conflict_names_the_closest_point(variables, text, violation):
    plan = plan_of(variables, text)
    closest = Projection(plan.constraints, plan.initial).conflict()
    assert closest.broken == [text] and closest.violation == pytest.approx(violation, rel=1e-3)
