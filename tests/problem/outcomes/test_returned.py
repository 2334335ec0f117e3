import dataclasses
import math
from collections import namedtuple
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from rdim_dist.problem.outcomes import returned
from rdim_dist.problem.outcomes.evaluations import Evaluations, Status
from rdim_dist.problem.outcomes.returned import FLAGS_AS_CONSTRAINTS, outcome_of, outcomes_of


class Tensor:
    def __init__(self, numbers):
        self.numbers = numbers

    def __array__(self, dtype=None, copy=None):
        return np.asarray(self.numbers, dtype)


class TensorWithGradient(Tensor):
    def __array__(self, dtype=None, copy=None):
        raise RuntimeError("detach it first")

    def tolist(self):
        return self.numbers


@dataclasses.dataclass
class Design:
    gain: float
    stable: bool


def cells(evaluations, index=0):
    found = evaluations.cells(index).items()
    return {name: cell.tolist() if isinstance(cell, np.ndarray) else cell for name, cell in found}


@pytest.mark.parametrize(
    "numbers",
    [
        [1, 2.5, -3],
        (np.float32(1), Decimal("2.5"), -3),
        pd.Series([1, 2.5, -3]),
        pd.array([1, 2.5, -3]),
        Tensor([1, 2.5, -3]),
        TensorWithGradient([1, 2.5, -3]),
        [np.array([1, 2.5]), -3],
        [[1], [2.5], [-3]],
        np.array([1, 2.5, -3], dtype=object),
        np.ma.array([1, 2.5, -3]),
    ],
)
@pytest.mark.parametrize("name", ["constraints", "curve"])
def test_whatever_numpy_reads_is_a_series(name, numbers):
    outcome = outcome_of({name: numbers})
    assert cells(outcome) == {name: [1, 2.5, -3]} and not outcome.has("warning")


@pytest.mark.parametrize(
    "value", [pd.Series({"error": 2.0}), Tensor([[2]]), TensorWithGradient(2.0), [2], pd.array([2])]
)
def test_one_number_in_any_container_is_the_value(value):
    assert cells(outcome_of(value)) == cells(outcome_of({"value": value})) == {"value": 2}


@pytest.mark.parametrize(
    "returned",
    [
        {"gain": 26, "stable": np.True_},
        Design(26, True),
        namedtuple("Pair", "gain stable")(26, True),
        pd.Series({"gain": 26, "stable": True}),
    ],
)
def test_named_parts_are_outputs(returned):
    found = cells(outcome_of(returned))
    assert found == {"gain": 26, "stable": True} and found["stable"] is True


def test_nested_mappings_and_named_constraints_keep_their_names():
    returned = {"wing": {"drag": 1}, "constraints": {"mass": -1, "stress": np.array([2, 3])}}
    assert cells(outcome_of(returned)) == {
        "wing.drag": 1,
        "constraints[mass]": -1,
        "constraints[stress[0]]": 2,
        "constraints[stress[1]]": 3,
    }


@pytest.mark.parametrize(
    "odd", [object(), ["a", "b"], b"bytes", {1, 2}, [1, None], np.zeros(1_000_001), "x" * 301]
)
def test_nothing_is_dropped_without_a_word(odd):
    outcome = outcome_of({"value": 1, "odd": odd})
    assert "the output odd is" in outcome.warning[0] and outcome.status[0] == Status.OK


@pytest.mark.parametrize(
    "flags", [[True], [np.False_, -1.0], np.array([True]), {"a": True}, True, pd.Series([False])]
)
def test_flags_as_constraints_draw_a_warning(flags):
    assert outcome_of({"value": 1, "constraints": flags}).warning[0] == FLAGS_AS_CONSTRAINTS


def test_masked_and_huge_numbers():
    assert math.isnan(cells(outcome_of(np.ma.masked))["value"])
    assert cells(outcome_of({"constraints": [-(10**400)]})) == {"constraints": [-math.inf]}


@pytest.mark.parametrize("wrap", [np.array, list, Tensor])
def test_vectorized_outputs_equal_those_of_single_calls(wrap):
    singles = [
        {"value": n / 2, "ok": n > 0, "curve": [n, 7.0], "constraints": [-n, 1.0]} for n in range(3)
    ]
    batch = outcomes_of({name: wrap([s[name] for s in singles]) for name in singles[0]}, 3)
    assert [cells(batch, index) for index in range(3)] == singles


def test_vectorized_tables_and_named_constraints():
    table = outcomes_of(pd.DataFrame({"gain": [1, 2], "kind": ["a", "b"]}), 2)
    assert cells(table, 1) == {"gain": 2, "kind": "b"}
    named = outcomes_of({"value": np.ones(2), "constraints": {"mass": np.arange(2)}}, 2)
    assert cells(named, 1) == {"value": 1, "constraints[mass]": 1}


def test_vectorized_output_of_the_wrong_length_fails_every_point():
    outcomes = outcomes_of({"value": np.ones(3), "constraints": [np.ones(3), np.ones(3)]}, 3)
    assert outcomes.status.tolist() == [Status.MALFORMED] * 3


def test_a_buffer_that_the_objective_reuses_is_copied():
    buffer = np.ones(2)
    kept = [outcomes_of(buffer, 2), outcome_of({"curve": buffer, "constraints": buffer})]
    buffer[:] = 0
    assert cells(kept[0]) == {"value": 1}
    assert cells(kept[1]) == {"curve": [1, 1], "constraints": [1, 1]}


def test_join_and_take_keep_unlike_rows_apart():
    rows = [{"a": 1.0}, {"a": "text", "b": [1.0, 2.0]}, {"a": True, "b": [3.0, 4.0, 5.0]}, {}]
    joined = Evaluations.join([outcome_of(row).set(ids=n) for n, row in enumerate(rows)])
    taken = joined.take(np.array([3, 2, 0, 1]))
    assert [cells(taken, index) for index in range(4)] == [rows[n] for n in (3, 2, 0, 1)]


def test_shared_parts_count_each_time_against_the_limits(monkeypatch):
    monkeypatch.setattr(returned, "MAX_BYTES", 10**6)
    series = np.zeros(10**4)
    assert "limit of" in outcome_of({f"q{n}": series for n in range(20)}).cause[0]
    assert "at most" in outcome_of({"q": np.broadcast_to(0.0, (10**6, 10**6))}).warning[0]
