import numpy as np
import pytest

from rdim_dist.study.results import Measure
from rdim_dist.study.significance import compare, holm, rank_sum, signed_rank
from tests.study.studies import results_of

LOW, HIGH = [1.0, 2.0, 3.0, 4.0], [5.0, 6.0, 7.0, 8.0]


def sign_of(values, measure=Measure()):  # noqa: B008
    return compare(results_of({"p": values}, measure)).rank_sums["b", "p"].sign


def test_rank_sum_of_samples_that_do_not_overlap():
    assert rank_sum(np.array(HIGH), np.array(LOW)) == ("−", pytest.approx(2 / 70))
    assert rank_sum(np.array(LOW), np.array(HIGH)).sign == "+"
    assert rank_sum(np.array([1.0, 2.0, 3.0, 5.5]), np.array(HIGH)) == ("≈", pytest.approx(4 / 70))


def test_three_runs_show_nothing_even_with_ties():
    assert rank_sum(np.zeros(3), np.ones(3)) == ("?", None)


@pytest.mark.filterwarnings("error")
def test_equal_results_are_level():
    same = {name: [0.1] * 5 for name in "abc"}
    comparison = compare(results_of({"p": same, "q": same | {"b": [0.1] * 7}}))
    assert comparison.signs("b") == {"≈": 2}
    assert comparison.better_means["b"] == (0, 2, 0)
    assert (comparison.holm["b"], comparison.friedman_p) == (1.0, 1.0)


@pytest.mark.parametrize("optimum", [None, 10.0])
def test_higher_is_better_when_maximizing(optimum):
    assert sign_of({"a": LOW, "b": HIGH}, Measure(True, optimum)) == "+"


@pytest.mark.parametrize("error", [0.0, 315.0])
def test_errors_that_differ_by_less_than_1e_8_are_ties(error):
    values = {"a": [100 + error + 1e-10] * 5, "b": [100 + error + 2e-9] * 5}
    assert sign_of(values, Measure(optimum=100.0)) == "≈"
    assert sign_of(values) == "−"


def test_a_run_without_a_value_ranks_last():
    assert sign_of({"a": HIGH, "b": [None] * 4}) == "−"
    comparison = compare(results_of({"p": {"a": HIGH, "b": [0.0, None], "c": [None]}}))
    assert comparison.mean_ranks == {"a": 1, "b": 2, "c": 3}
    assert comparison.signed_ranks["b"][:2] == (1, 0)


def test_signed_rank():
    # Of the 64 patterns of signs, 3 have R− ≤ 2.
    test = signed_rank(np.array([1.0, -2.0, 3.0, 4.0, 0.0, 5.0, np.inf]))
    assert test == (19, 2, pytest.approx(6 / 64), 2 / 64)


def test_holm():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.6, 0.7]) == [1.0, 1.0]


def test_friedman_covers_the_problems_that_all_have_run():
    steady = {"a": [1.0], "b": [2.0], "c": [3.0]}
    values = {"p": steady, "q": steady, "r": steady | {"b": [0.0]}, "s": {"a": [9.0], "b": [1.0]}}
    comparison = compare(results_of(values))
    assert comparison.common == ["p", "q", "r"]
    assert comparison.mean_ranks == pytest.approx({"a": 4 / 3, "b": 5 / 3, "c": 3})
    # χ² = 12/36·(4² + 5² + 9²) − 36 = 14/3, with two degrees of freedom.
    assert comparison.friedman_p == pytest.approx(np.exp(-7 / 3))
