import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import rdim_dist

BOX = [(-2, 2)] * 2
INLINE = {"backend": "inline", "seed": 1}


@pytest.mark.parametrize("algorithm", ["rdim-pso", "rdim-plus", "cso"])
def test_huge_costs_do_not_drown_a_constraint(algorithm):
    def design(x):
        return {"value": 1e12 * x[0], "constraints": [1e-6 * (0.5 - x[0])]}

    result = rdim_dist.minimize(design, BOX, 600, algorithm=algorithm, **INLINE)
    assert result.feasible and 0.5 <= result.x[0] < 0.6


def test_no_feasible_point_gives_the_least_violation():
    def design(x):
        return {"value": -x[0], "constraints": [1 + x[0] ** 2]}

    result = rdim_dist.minimize(design, BOX, 400, algorithm="rdim-pso", **INLINE)
    assert not result.success and not result.feasible
    assert result.violation == pytest.approx(1, abs=1e-3) and "No feasible point" in result.message


@pytest.mark.parametrize("algorithm", ["rdim-pso", "rdim-plus"])
@pytest.mark.parametrize(
    ("constraints", "holds", "optimum"),
    [
        (NonlinearConstraint(lambda x: x @ x, -np.inf, 1), lambda x: x @ x <= 1, -(2**0.5)),
        ([LinearConstraint([[1, 2]], 1, 1)], lambda x: abs(x @ [1, 2] - 1) <= 1e-8, -0.5),
        ({"type": "ineq", "fun": lambda x, c: x - c, "args": (1,)}, lambda x: min(x) >= 1, 2),
        (NonlinearConstraint(lambda x: float(min(x) < 0), 0, 0), lambda x: min(x) >= 0, 0),
    ],
)
def test_scipy_constraints_are_checked_before_paying(algorithm, constraints, holds, optimum):
    seen = []

    def loss(x):
        seen.append(x)
        return x.sum()

    result = rdim_dist.minimize(
        loss, BOX, 200, constraints=constraints, algorithm=algorithm, swarm_size=10, **INLINE
    )
    assert len(seen) == result.nfev == 200 and all(map(holds, seen))
    assert result.fun == pytest.approx(optimum, abs=0.02)


def test_impossible_scipy_constraint_costs_nothing():
    result = rdim_dist.minimize(sum, BOX, 50, constraints=LinearConstraint([[1, 1]], 5), **INLINE)
    assert (result.nfev, result.success, result.stop_reason) == (0, False, "infeasible")
    assert result.violation == pytest.approx(1, abs=1e-3)


def test_resume_needs_the_constraints_again(tmp_path):
    circle = NonlinearConstraint(lambda x: x @ x, 0, 1)
    rdim_dist.minimize(sum, BOX, 20, constraints=circle, output=tmp_path, **INLINE)
    with pytest.raises(rdim_dist.InputError, match="Pass them again"):
        rdim_dist.resume(tmp_path, sum, budget=40)
    result = rdim_dist.resume(tmp_path, sum, constraints=circle, budget=40)
    assert result.nfev == 40 and result.x @ result.x <= 1


@pytest.mark.parametrize("algorithm", ["rdim-pso", "rdim-plus"])
def test_a_fixed_total_is_searched_without_repeats(algorithm):
    seen = []

    def loss(point):
        seen.append(tuple(point.values()))
        return ((np.array(seen[-1]) - [7, 0, 3, 11, 4]) ** 2).sum()

    counts = dict.fromkeys("abcde", {"type": "int", "low": 0, "high": 15})  # noqa: RUF024
    total = LinearConstraint([[1] * 5], 25, 25)
    result = rdim_dist.minimize(loss, counts, 150, constraints=total, algorithm=algorithm, **INLINE)
    assert len(set(seen)) == 150 and set(map(sum, seen)) == {25} and result.fun <= 8


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_a_scipy_equality_holds_in_any_units(unit):
    equality = {"type": "Eq", "fun": lambda x: unit * (x[0] + 3 * x[1] - 1)}
    result = rdim_dist.minimize(lambda x: x @ x, BOX, 60, constraints=equality, **INLINE)
    assert result.x @ [1, 3] == pytest.approx(1) and result.fun < 0.11


def test_an_infinite_margin_that_is_met_is_no_failure():
    limit = {"type": "INEQ", "fun": lambda x: np.inf if x[0] > 0 else -1}
    result = rdim_dist.minimize(sum, BOX, 30, constraints=limit, **INLINE)
    assert result.success and result.x[0] > 0


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        ({"fun": sum}, "no type"),
        ({"type": "eq"}, "fun must be a function"),
        ({"type": "ineg", "fun": sum}, "Did you mean ineq"),
        ({"type": "eq", "fun": lambda x: x[2]}, "raised IndexError"),
        ({"type": "eq", "fun": lambda x: None}, "returned None"),
        (LinearConstraint([[1, 1, 1]], 0, 1), "3 columns for 2 variables"),
        (NonlinearConstraint(lambda x: x, [0, 0, 0], 1), "one number or 2"),
    ],
)
def test_a_malformed_scipy_constraint_is_refused(constraint, message):
    with pytest.raises(rdim_dist.InputError, match=message):
        rdim_dist.minimize(sum, BOX, 10, constraints=constraint, **INLINE)
