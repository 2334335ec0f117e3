import math
import random
import time
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import Bounds, OptimizeResult

import rdim_dist

BOX = [(-1, 1)] * 3
BOTH = pytest.mark.parametrize("algorithm", ["rdim-pso", "rdim-plus"])


def minimize(fun, bounds=BOX, budget=60, **options):
    defaults = {"algorithm": "rdim-pso", "swarm_size": 10, "seed": 1, "backend": "inline"}
    return rdim_dist.minimize(fun, bounds, budget, **defaults | options)


def watched(fun):
    def wrapper(x):
        wrapper.seen.append(x.copy())
        return fun(x)

    wrapper.seen = []
    return wrapper


@BOTH
@pytest.mark.parametrize("budget", [1, 7, 10, 33, 1e2])
@pytest.mark.parametrize("mode", ["sync", "async"])
def test_budget_is_met_exactly(algorithm, budget, mode):
    fun = watched(lambda x: x @ x)
    result = minimize(fun, budget=budget, algorithm=algorithm, mode=mode)
    assert len(fun.seen) == result.nfev == budget
    assert isinstance(result, OptimizeResult) and result.success
    assert result.fun == min(x @ x for x in fun.seen) == result.x @ result.x


@BOTH
@pytest.mark.parametrize(
    "bounds", [[(0, 1)], [(2, 2), (0, 1)], [(3, 3)], [(0, 1e-9), (-1e9, 1e9)], [(-1e308, 1e308)]]
)
@pytest.mark.parametrize("shape", [lambda x: 0.0, lambda x: -abs(x[0]) / 2 - 5])
def test_points_are_finite_and_within_bounds(algorithm, bounds, shape):
    fun = watched(shape)
    minimize(fun, bounds, 120, algorithm=algorithm)
    low, high = np.array(bounds).T
    assert ((low <= fun.seen) & (fun.seen <= high)).all()


def test_objective_may_change_its_argument():
    def spoiling(x):
        value = x @ x
        x[:] = 99
        return value

    assert minimize(spoiling).x.tolist() == minimize(lambda x: x @ x).x.tolist()


def test_vectorized_gives_the_same_search():
    one = minimize(lambda x: (x**2).sum())
    many = minimize(lambda rows: (rows**2).sum(axis=1), vectorized=True)
    assert (many.fun, many.x.tolist()) == (one.fun, one.x.tolist())


def test_exception_in_a_vectorized_call_fails_its_point_alone():
    def loss(rows):
        if (rows[:, 0] == 1).any():
            raise ValueError("bad")
        return rows.sum(axis=1)

    assert minimize(loss, budget=10, vectorized=True, x0=[1, 0, 0]).nfail == 1


@pytest.mark.parametrize(
    "value",
    [
        2,
        np.float32(2),
        np.int8(2),
        np.array(2.0),
        np.array([[2.0]]),
        Fraction(2),
        Decimal(2),
        {"value": 2},
    ],
)
def test_any_real_number_is_a_value(value):
    assert minimize(lambda x: value, budget=3).fun == 2


@pytest.mark.parametrize(
    ("value", "named"),
    [
        (None, "returned None"),
        ("1.5", "str '1.5'"),
        ((1, 2), r"tuple \(1, 2\)"),
        (np.ones(3), r"shape \(3,\)"),
        (np.complex128(1j), "complex"),
        ({"loss": 1}, "needs the key 'value'"),
        ({"value": 1, "constraint": [1]}, "'constraints'"),
    ],
)
def test_anything_else_is_named(value, named):
    with pytest.raises(rdim_dist.InputError, match=named):
        minimize(lambda x: value)


@BOTH
@pytest.mark.parametrize("failure", [lambda: math.nan, lambda: -math.inf, lambda: 1 / 0])
def test_failures_never_become_the_best(algorithm, failure):
    result = minimize(lambda x: failure() if x[0] > 0 else x @ x, algorithm=algorithm)
    assert result.nfev == 60 and result.nfail > 0
    assert result.x[0] <= 0 and result.fun == result.x @ result.x


def test_run_that_fails_from_the_start_stops_early_with_the_traceback():
    with pytest.warns(UserWarning, match="No valid value"):
        result = minimize(lambda x: 1 / 0, budget=10_000)
    assert (result.nfev, result.success, result.stop_reason) == (30, False, "failures")
    assert "ZeroDivisionError" in result.message and "test_minimize.py" in result.message
    assert "evaluator.py" not in result.message


def test_maximize_with_a_target():
    result = minimize(lambda x: 5 - x @ x, budget=5000, direction="maximize", target=4.99)
    assert result.stop_reason == "target" and 4.99 <= result.fun <= 5 and result.nfev < 5000


def test_stall_counts_from_the_best():
    assert minimize(lambda x: 1, budget=5000, stall=25).nfev == 30


def test_time_alone_ends_a_run_within_a_batch():
    result = minimize(lambda x: time.sleep(0.05) or 1, budget=None, max_time=0.2, swarm_size=1000)
    assert result.stop_reason == "time" and result.nfev <= 5


def test_initial_points_are_evaluated_first_and_exactly():
    points = np.random.default_rng(0).uniform(0.1, 0.7, (13, 2))
    fun = watched(sum)
    minimize(fun, Bounds([0.1, 0.1], [0.7, 1e9]), x0=points)
    assert np.array(fun.seen[:13]).tolist() == points.tolist()


def test_named_variables_arrive_with_their_types():
    bounds = {
        "rate": {"low": 1e-4, "high": 1, "log": True},
        "n": {"type": "int", "low": 1, "high": 5},
        "kind": {"choices": ["no", None, 1.5]},
        "shift": (-1, 1),
    }
    best = {"rate": 0.01, "n": 3, "kind": None, "shift": 0.0}
    result = minimize(lambda p: float(p != best), bounds, x0=best)
    assert result.x == best and type(result.x["n"]) is int


@BOTH
@pytest.mark.parametrize("mode", ["sync", "async"])
def test_cache_pays_once_for_each_point_and_ends_with_the_space(algorithm, mode):
    bounds = {
        "n": {"type": "int", "low": 1, "high": 13, "log": True},
        "kind": {"choices": ["a", "b", "c"]},
    }
    fun = watched(lambda p: p["n"])
    result = minimize(fun, bounds, 500, cache=True, algorithm=algorithm, mode=mode)
    assert len(fun.seen) == len({tuple(p.values()) for p in fun.seen}) == 39
    assert (result.stop_reason, result.success) == ("exhausted", True)


def test_callback_sees_each_batch_and_may_stop():
    seen = []

    def callback(result):
        seen.append(result.nfev)
        if result.nfev == 30:
            raise StopIteration

    assert minimize(sum, callback=callback).stop_reason == "callback"
    assert seen == [10, 20, 30]


def test_drawn_seed_is_reported_and_global_generators_are_untouched():
    before = random.getstate(), repr(np.random.get_state())  # noqa: NPY002
    first = minimize(sum, seed=None)
    assert minimize(sum, seed=first.seed).x.tolist() == first.x.tolist()
    assert (random.getstate(), repr(np.random.get_state())) == before  # noqa: NPY002


def test_interrupt_carries_the_best_so_far():
    def loss(x):
        if len(fun.seen) == 25:
            raise KeyboardInterrupt
        return x @ x

    fun = watched(loss)
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(fun)
    assert caught.value.result.fun == min(x @ x for x in fun.seen[:24])


def test_timeout_inline():
    result = minimize(
        lambda x: time.sleep(600 * (x[0] == 1)) or 1, budget=4, timeout=0.5, x0=[1, 0, 0]
    )
    assert (result.nfev, result.nfail) == (4, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": [(1, 0)]}, r"bounds\[0\]: low \(1\) is above high \(0\)"),
        ({"bounds": [(0, None)]}, r"bounds\[0\]\[1\]: must be a finite number"),
        ({"bounds": (0, 1)}, "one .* pair for each variable"),
        ({"budget": 0}, "budget: must be greater than or equal to 1"),
        ({"budget": None}, "budget"),
        ({"algorithm": "rdim_pso"}, "Did you mean rdim-pso"),
        ({"algorithm": "tlbo", "mode": "async"}, "mode: tlbo has no async form"),
        ({"x0": [0, 0, 7]}, r"x0\[0\]: x2 is 7, outside"),
        ({"x0": [0, 0]}, "list of 3 numbers"),
        ({"fun": lambda x, data: 0}, "missing a required argument: 'data'"),
        ({"fun": 3}, "must be a function"),
    ],
)
def test_bad_argument_is_named(options, message):
    with pytest.raises(rdim_dist.InputError, match=message):
        minimize(**{"fun": sum} | options)
