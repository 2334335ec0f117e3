import csv
import pickle
from pathlib import Path

import numpy as np
import pytest

from rdim_dist.config import builtin
from rdim_dist.errors import InputError
from rdim_dist.objectives.builtin import cec2014
from rdim_dist.objectives.builtin.cec2014 import Cec2014
from rdim_dist.objectives.contract import Attempt

OFFICIAL = Path(__file__).parents[4] / "shared/data/cec2014_official_values.csv"
ATTEMPT = Attempt(0, 1, 0)


@pytest.mark.skipif(not OFFICIAL.exists(), reason="the organisers' values are not at hand")
def test_values_equal_the_official_codes():
    rows = list(csv.DictReader(OFFICIAL.read_text().splitlines()))
    assert len(rows) == 120
    for row in rows:
        dim = int(row["dim"])
        point = 80 * np.sin(np.arange(1, dim + 1))
        (value,) = Cec2014(int(row["function"]), dim).load()(point[None], ATTEMPT)
        assert value == pytest.approx(float(row["value"]), rel=1e-9), row


def test_it_travels_and_brings_its_space_and_optimum():
    objective = pickle.loads(pickle.dumps(Cec2014(23, 10)))
    assert objective.space.decode(np.ones((1, 10))).tolist() == [[100.0] * 10]
    # The composition functions have a local optimum of error 200 at the centre.
    errors = objective.load()(np.zeros((3, 10)), ATTEMPT) - objective.optimum
    assert errors == pytest.approx([200.0] * 3)


def test_two_functions_in_one_process_do_not_mix():
    first, second = Cec2014(1, 10).load(), Cec2014(17, 30).load()
    before = first(np.ones((1, 10)), ATTEMPT)
    second(np.ones((1, 30)), ATTEMPT)
    assert first(np.ones((1, 10)), ATTEMPT) == before


@pytest.mark.parametrize("function", [0, 31, 2.5, "f1", True, [1]])
def test_bad_arguments_are_named_together(function):
    with pytest.raises(InputError, match=r"from 1 to 30, got .*\n.*10, 30, 50 or 100, got 7"):
        builtin.build("cec2014", {"function": function, "dim": 7}, Path())


def test_a_function_left_empty_is_named_with_the_other_mistake():
    with pytest.raises(InputError, match=r"from 1 to 30\.\n.*10, 30, 50 or 100, got 7"):
        builtin.build("cec2014", {"function": None, "dim": 7}, Path())


def test_a_missing_package_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(cec2014, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install minionpy"):
        Cec2014(1, 10)
