import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rdim_dist.errors import InputError
from rdim_dist.problem.space import Space, Variable


@st.composite
def variables(draw, name):
    kind = draw(st.sampled_from(["float", "log", "int", "log int", "choice"]))
    if kind == "choice":
        return Variable.choice(name, draw(st.lists(st.text(), min_size=1, max_size=5, unique=True)))
    ends = {
        "float": st.floats(allow_nan=False, allow_infinity=False),
        "log": st.floats(1e-300, 1e300),
        "int": st.integers(-(10**12), 10**12),
        "log int": st.integers(1, 10**9),
    }[kind]
    low, high = sorted([draw(ends), draw(ends)])
    return Variable(name, "int" if "int" in kind else "float", low, high, "log" in kind)


spaces = st.tuples(*map(variables, "abc")).map(lambda drawn: Space(drawn, named=True))


@given(spaces, st.lists(st.floats(-1, 1), min_size=3, max_size=3))
def test_every_point_gives_values_of_the_right_type_in_range(space, numbers):
    points = np.array([numbers, [-1] * 3, [1] * 3])[:, : space.box.dim]
    for row in space.decode(points):
        argument = space.argument(row)
        for variable in space.variables:
            value = argument[variable.name]
            if variable.kind == "choice":
                assert value in variable.labels
            else:
                assert type(value) is {"int": int, "float": float}[variable.kind]
                assert variable.low <= value <= variable.high
        assert space.row(argument).tolist() == row.tolist()


@given(spaces, st.lists(st.floats(-1, 1), min_size=3, max_size=3))
def test_snapping_keeps_the_row_and_the_box(space, numbers):
    points = np.array([numbers])[:, : space.box.dim]
    snapped = space.box.snap(points)
    assert np.abs(snapped).max() <= 1
    assert space.decode(snapped).tolist() == space.decode(points).tolist()


def test_ends_of_an_integer_range_are_as_likely_as_the_middle():
    space = Space([Variable("n", "int", -1, 3)], named=True)
    grid = (np.arange(1000) + 0.5)[:, None] / 500 - 1
    values, counts = np.unique(space.decode(grid), return_counts=True)
    assert (values.tolist(), counts.tolist()) == ([-1, 0, 1, 2, 3], [200] * 5)


def test_log_scale_has_the_geometric_mean_at_the_centre():
    space = Space([Variable("rate", "float", 1e-5, 1e-1, log=True)], named=True)
    assert space.decode(np.zeros((1, 1)))[0, 0] == pytest.approx(1e-3)


def test_fixed_variables_stay_out_of_the_box():
    space = Space.vector([(2, 2), (0, 4), (-1, -1)])
    assert space.box.dim == 1
    assert space.decode(np.array([[0.5]])).tolist() == [[2, 3, -1]]


def test_true_is_not_the_label_one():
    variable = Variable.choice("flag", [1, True])
    assert (variable.number(1), variable.number(True)) == (0, 1)
    with pytest.raises(InputError, match="no choice"):
        variable.number(False)
