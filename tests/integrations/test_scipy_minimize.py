import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import rdim_dist
from rdim_dist import InputError
from rdim_dist.integrations import scipy_method

EXAMPLES = Path(__file__).parents[2] / "examples/integrations"
OPTIONS = {"budget": 200, "seed": 1, "backend": "inline", "algorithm": "rdim-pso", "swarm_size": 10}


def distance(x, centre=0.5):
    return float(((x - centre) ** 2).sum())


def minimize(options=None, **arguments):
    arguments = {"fun": distance, "x0": [1.0, -1.0], "bounds": [(-2, 2)] * 2} | arguments
    return optimize.minimize(method=scipy_method, options=OPTIONS | (options or {}), **arguments)


def test_the_example_finds_the_best_can():
    result = runpy.run_path(EXAMPLES / "with_scipy.py")["result"]
    radius, height = result.x
    assert np.pi * radius**2 * height >= 1000
    assert result.fun == pytest.approx(12 * np.pi * (250 / np.pi) ** (2 / 3), rel=1e-3)


def test_importing_the_entry_points_does_not_import_ray():
    code = (
        "import sys, rdim_dist.integrations; assert not {'scipy', 'sklearn'} & set(sys.modules);"
        "from rdim_dist.integrations import *; RdimSearchCV, scipy_method;"
        "assert 'ray' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_it_is_the_search_of_minimize_from_x0():
    result = minimize(args=(0.25,), bounds=optimize.Bounds(-2, 2))
    direct = rdim_dist.minimize(distance, [(-2, 2)] * 2, x0=[1, -1], args=(0.25,), **OPTIONS)
    assert (result.fun, result.nfev, result.status) == (direct.fun, 200, 0)
    assert result.x == pytest.approx([0.25, 0.25], abs=0.05)
    assert minimize({"budget": 1}).x.tolist() == [1, -1]


def test_the_function_is_only_called_where_the_constraints_hold():
    seen = []
    result = minimize(
        fun=lambda x: seen.append(x.sum()) or distance(x),
        constraints=optimize.LinearConstraint([[1, 1]], ub=0),
    )
    assert max(seen) <= 0 and result.fun == pytest.approx(0.5, abs=0.01)


def test_constraint_dicts_are_read_as_scipy_reads_them():
    constraints = [
        {"type": "INEQ", "fun": lambda x: -x.sum()},
        {"type": "ineq", "fun": lambda x: np.inf},
    ]
    result = minimize(constraints=iter(constraints))
    assert result.success and result.nfail == 0 and result.x.sum() <= 0
    with pytest.raises(InputError, match="fun"):
        minimize(constraints={"type": "ineq"})


def test_a_callback_gets_the_point_or_by_its_name_the_result():
    points, values = [], []

    def stop_at_thirty(intermediate_result):
        values.append(intermediate_result.fun)
        if intermediate_result.nfev >= 30:
            raise StopIteration

    result = minimize(callback=points.append)
    assert len(points) == 20 and points[-1].tolist() == result.x.tolist()
    result = minimize(callback=stop_at_thirty)
    assert (result.nfev, result.fun, len(values)) == (30, values[-1], 3)
    assert (result.status, result.success) == (99, False) and "StopIteration" in result.message


def test_a_callback_is_not_called_without_a_point():
    with pytest.warns(UserWarning, match="No valid value"):
        result = minimize({"budget": 20}, fun=lambda x: np.nan, callback=lambda x: 1 / 0)
    assert (result.success, result.status) == (False, 1)


def test_scipys_names_are_understood():
    options = {"maxfev": 7, "disp": False, "backend": "inline"}
    with pytest.warns(optimize.OptimizeWarning, match="does not use jac, tol"):
        result = optimize.minimize(
            lambda x: (x @ x, 2 * x), [1.0], (), scipy_method, True, bounds=[(0, 2)], tol=0.1,
            options=options,
        )  # fmt: skip
    assert result.nfev == 7


@pytest.mark.parametrize("name", ["maxfev", "maxfun", "maxiter"])
def test_scipys_limits_stand_for_a_missing_budget(name):
    assert minimize({"budget": None, name: 7}).nfev == 7


def test_any_other_option_only_warns():
    message = "does not use maxiter, xatol, seeed. Did you mean seed"
    with pytest.warns(optimize.OptimizeWarning, match=message) as caught:
        result = minimize({"maxiter": 3, "xatol": 1e-3, "seeed": 1})
    assert result.nfev == 200 and caught[0].filename == __file__


@pytest.mark.parametrize(
    "bounds", [[(-2, 2)], (-2, 2), np.array([[-2, 2]]), [(np.array([-2]), np.array([2]))]]
)
def test_one_pair_of_bounds_serves_every_coordinate(bounds):
    assert minimize(bounds=bounds).x.tolist() == minimize().x.tolist()


def test_a_start_outside_the_bounds_is_moved_inside():
    with pytest.warns(optimize.OptimizeWarning, match="outside its bounds"):
        assert minimize({"budget": 1}, x0=[5.0, 0.0]).x.tolist() == [2, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": None}, "needs a finite box"),
        ({"bounds": [(0, None), (-1, 1)]}, "bounds"),
        ({"bounds": [(-2, 2)] * 3}, "3 pairs, but x0 has length 2"),
        ({"options": {"budget": None}}, "how many evaluations"),
    ],
)
def test_mistakes_are_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        minimize(**arguments)
