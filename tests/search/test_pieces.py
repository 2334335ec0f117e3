"""Formulas as the search is told them: split into smooth pieces, or applied to their entries."""

import numpy as np
import pytest

import rdim_dist
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.problem.outcomes.returned import outcome_of
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.space import Space, Variable
from rdim_dist.search.pieces import MOST_PIECES
from rdim_dist.search.telling import Teller

SPACE = Space([Variable("w", "float", 0, 1)], named=True)
Y = np.array([1.0, -4.0, 2.0])


def teller(goal="a", direction="minimize", constraints=()):
    config = {"goals": {goal: direction}, "constraints": list(constraints)}
    return Teller(Roles.of(SPACE, config), gives_residuals=False)


def told(by, *changes):
    rows = [outcome_of({"y": Y, "a": 3.0, "b": 2.0} | each) for each in changes or [{}]]
    half = np.full((1, 1), 0.5)
    return by.told(Evaluations.join([row.set(ids=0, rows=half, points=half) for row in rows]))


@pytest.mark.parametrize(
    ("goal", "direction", "pieces"),
    [
        ("max(y)", "minimize", Y),
        ("min(y)", "maximize", -Y),
        ("-min(y)", "minimize", -Y),
        ("max(abs(y - a))", "minimize", [*(Y - 3), *(3 - Y)]),
        ("max(a, b, 2 * w)", "minimize", [3, 2, 1]),
        ("a + 10 * max(y) / b", "minimize", 3 + 5 * Y),
        ("-2 * min(y)", "minimize", -2 * Y),
        ("max(y) - min(y)", "minimize", (Y[:, None] - Y).ravel()),
        ("abs(a - 5)", "minimize", [-2, 2]),
    ],
)
def test_a_worst_case_is_split_into_its_pieces(goal, direction, pieces):
    found = told(teller(goal, direction))
    assert sorted(found.formula(found.entries)[0]) == pytest.approx(sorted(pieces))
    assert found.entries.max() == found.values[0]


@pytest.mark.parametrize(
    ("goal", "entries"), [("a / b", [3, 2]), ("sum((y - w)**2)", [*Y, 0.5]), ("min(y)", Y)]
)
def test_another_goal_of_several_numbers_is_applied_to_them(goal, entries):
    found = told(teller(goal))
    assert found.entries.tolist() == [list(entries)]
    assert found.formula(found.entries)[:, 0] == found.values


@pytest.mark.parametrize("goal", ["a", "log(a)", "a + (b > 1)", "w * w"])
def test_one_number_or_a_step_is_modelled_as_it_is(goal):
    assert told(teller(goal)).entries is None


def test_a_limit_on_a_series_has_a_column_for_each_entry_and_counts_once():
    found = told(teller(constraints=["b <= 4", "min(y) >= 2"]), {"constraints": [0.25]})
    assert found.constraints.tolist() == [[-2, 1, 6, 0, 0.25]]
    assert found.scores.real.tolist() == [6 / 2 + 0.25]


def test_columns_keep_their_meaning_through_failures_and_other_lengths():
    by = teller("max(y)", constraints=["max(y) <= 5"])
    assert told(by, {"y": Y * np.nan}).entries is None
    assert told(by).constraints.tolist() == [(Y - 5).tolist()]
    found = told(by, {"y": np.array([0.0, 7.0])}, {"y": Y * np.nan})
    np.testing.assert_equal(found.entries, [[7] * 3, [np.nan] * 3])
    np.testing.assert_equal(found.constraints, [[2] * 3, [np.nan] * 3])


def test_a_long_series_is_pooled():
    found = told(teller("max(y)", constraints=["max(y) <= 2"]), {"y": np.sin(np.arange(1e5))})
    assert found.entries.shape == found.constraints.shape == (1, MOST_PIECES)
    assert found.entries.max() == found.values[0]


def minimize(function, dim, budget, **arguments):
    return rdim_dist.minimize(function, [(-2, 2)] * dim, budget, backend="inline", **arguments)


@pytest.mark.parametrize(("seed", "batch"), [(0, 8), (1, 2)])
def test_the_search_finds_the_best_uniform_approximation(seed, batch):
    times = np.cos(np.linspace(0, np.pi, 41))

    def errors(x):
        return {"error": np.polyval(np.sinh(x), times) - times**4}

    goals = {"max(abs(error))": "minimize"}
    result = minimize(errors, 4, 96, goals=goals, seed=seed, swarm_size=batch)
    # Chebyshev's theorem: the error is T₄ / 8.
    assert result.fun == pytest.approx(1 / 8, abs=1e-5)


def test_the_search_meets_a_limit_on_every_entry():
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)

    def reach(x):
        return {
            "value": -x[0] - x[1] * np.tan(np.pi / 24),
            "y": x @ [np.cos(angles), np.sin(angles)],
        }

    result = minimize(reach, 2, 48, constraints=["max(y) <= 1"], seed=0)
    assert result.x == pytest.approx([1, np.tan(np.pi / 24)], abs=1e-4)
