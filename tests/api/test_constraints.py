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
