"""On functions whose total-effect Sobol indices are known."""

import numpy as np
import pytest

from rdim_dist.problem.expressions import Condition
from rdim_dist.problem.space import Space, Variable
from rdim_dist.report.importance import importance
from rdim_dist.report.run_data import read_run
from tests.report.runs import real

pytestmark = pytest.mark.filterwarnings("error")


def uniform(count, dim, seed=0):
    return Space.vector([(-1, 1)] * dim), np.random.default_rng(seed).uniform(-1, 1, (count, dim))


def shares(found):
    return [found.shares[place] for place in sorted(found.shares)]


def test_the_sobol_indices_of_the_ishigami_function(tmp_path):
    def ishigami(x):
        return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2

    folder = real(tmp_path, ishigami, [(-np.pi, np.pi)] * 4, 256, algorithm="sobol")
    found = read_run(folder).importances["goal", "value"]
    known = [(0.3139, 0.5576), (0.4424, 0.4424), (0, 0.2437), (0, 0)]
    assert np.array([found.indices[place] for place in range(4)]) == pytest.approx(
        np.array(known), abs=0.03
    )
    assert found.indices[3] == (0, 0)


def test_indices_leave_out_what_a_constraint_on_variables_excludes():
    space, rows = uniform(200, 2)
    values = rows[:, 0] + 5 * np.maximum(rows[:, 1], 0) ** 3
    assert importance(space, rows, values, True).indices[1][1] > 0.5
    assert importance(space, rows, values, True, [Condition("x1 <= 0")]).indices[1][1] < 0.01


@pytest.mark.parametrize("seed", range(4))
def test_a_variable_that_only_moves_along_with_another_gets_no_share(seed):
    space, rows = uniform(70, 4, seed)
    rows[10:, 3] = (rows[10:, 0] + 0.3 * rows[10:, 3]).clip(-1, 1)
    found = importance(space, rows, np.minimum(np.exp(2 * rows[:, 0]), 4) + rows[:, 1] * rows[:, 2])
    assert found.shares.get(3, 0) == 0 and found.shares[0] > 0.7


def test_a_crowd_at_the_best_point_lends_no_weight_to_an_idle_variable():
    space, rows = uniform(2000, 5)
    best = np.array([0, 0, 0.9, -0.9, 0.9])
    rows[60:] = best + (rows[60:] - best) * np.geomspace(0.1, 1e-6, 1940)[:, None]
    found = importance(space, rows, 2 * rows[:, 0] ** 2 + rows[:, 1] ** 2)
    assert shares(found) == pytest.approx([0.8, 0.2, 0, 0, 0], abs=0.06) and not found.warning


def test_a_goal_and_a_constraint_of_a_real_run(tmp_path):
    def objective(x):
        return {"cost": 1e-9 * (2 * x[3] + x[1]), "load": 1e6 * x[4] ** 2}

    roles = {"goals": {"cost": "maximize"}, "constraints": ["load <= 5e5", "x0 + x2 <= 1.9"]}
    run = read_run(real(tmp_path, objective, [(-1, 1)] * 5, 120, **roles))
    goal, load = run.importances.values()
    assert shares(goal) == pytest.approx([0, 0.2, 0, 0.8, 0], abs=0.06)
    assert load.shares[4] > 0.95


def test_labels_log_scales_conditions_and_fixed_variables():
    variables = [
        Variable("fixed", "float", 1, 1),
        Variable.choice("kind", "abcd"),
        Variable("rate", "float", 1e-6, 1, log=True),
        Variable("depth", "int", 1, 9, when='kind == "a"'),
    ]
    space = Space(variables, named=True)
    rows = space.decode(uniform(200, 3)[1])
    # The variances are 1 for the kind and 3 for the rate.
    found = importance(space, rows, 2 * (rows[:, 1] % 2) + np.log10(rows[:, 2]))
    assert found.shares == pytest.approx({1: 0.25, 2: 0.75, 3: 0}, abs=0.06)


def test_penalties_and_failures_do_not_hide_the_answer():
    space, rows = uniform(120, 3)
    values = rows[:, 1].copy()
    values[5], values[6:12] = 1.7e308, np.nan
    assert importance(space, rows, values).shares[1] > 0.5


def test_three_of_eighty_variables():
    space, rows = uniform(300, 80)
    found = importance(space, rows, rows[:, [70, 5, 41]] @ [3, 2, 1.5])
    assert list(found.shares)[:3] == [70, 5, 41]


@pytest.mark.parametrize(
    ("count", "dim", "function", "warning", "has_shares"),
    [
        (8, 2, lambda x: x[:, 0], "Too little data: 8 clearly different points", False),
        (30, 8, lambda x: x[:, 0], "Too little data: 30", True),
        (60, 6, lambda x: np.sin(1e9 * x[:, 0]), "fits too badly", False),
        (150, 3, lambda x: x[:, 0] + 0.7 * np.sin(1e9 * x[:, 0]), "fits badly", True),
        (60, 3, lambda x: 0 * x[:, 0], "hardly differs", False),
        (5, 201, lambda x: x[:, 0], "more than 200 variables", False),
    ],
)
def test_doubts_are_stated(count, dim, function, warning, has_shares):
    space, rows = uniform(count, dim)
    found = importance(space, rows, function(rows))
    assert warning in found.warning and bool(found.shares) == has_shares


def test_many_good_points_do_not_turn_the_others_into_outliers():
    space, rows = uniform(200, 6)
    rows[30:, :2] *= 0.02
    found = importance(space, rows, 2 * rows[:, 0] + rows[:, 1])
    assert shares(found) == pytest.approx([0.8, 0.2, 0, 0, 0, 0], abs=0.06)
