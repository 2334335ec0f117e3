"""Which entry of an output meets which datum."""

import numpy as np
import pandas as pd
import pytest

import rdim_dist

pytestmark = pytest.mark.filterwarnings("error")
NAN = np.nan
DAYS = pd.date_range("2024-01-30", periods=4)
FLOW = pd.Series([1.0, 2, 4, 8], DAYS)
SITES = FLOW.set_axis(list("abcd"))
PAIRS = FLOW.set_axis(pd.MultiIndex.from_product([["a", "b"], [1, 2]], names=["site", "depth"]))
GRID = pd.DataFrame([[1.0, 2], [4, 8]], index=["a", "b"], columns=["a", "b"])
Z = np.array([1 + 2j, 3 - 1j])


def result_of(output, entry, **more):
    return rdim_dist.minimize(
        lambda x: {"q": output, **more},
        [(0, 1)],
        2,
        match={"q": entry},
        backend="inline",
        algorithm="random",
    )


@pytest.mark.parametrize(
    ("output", "entry", "misfit"),
    [
        (FLOW, FLOW[::-1], 0),
        (FLOW, FLOW[1:3] + 1, 2),
        (FLOW, FLOW[::-1].set_axis(DAYS[::-1].strftime("%d.%m.%Y")), 0),
        (FLOW, FLOW[::-1].to_frame("q"), 0),
        (FLOW, {"data": {"day": DAYS[::-1], "q": [8, 4, 2, 1]}}, 0),
        (FLOW * 2, {"value": FLOW, "sigma": FLOW[::-1]}, 4),
        (FLOW.to_numpy(), FLOW, 0),
        (SITES, SITES[::-1], 0),
        (PAIRS, PAIRS.swaplevel()[::-1], 0),
        (GRID, {"value": GRID.iloc[::-1, ::-1]}, 0),
        (GRID.to_numpy(), [1, 2, 4, 8], 0),
        ([NAN, 2, np.inf], [NAN, 1, None], 1),
        (Z, Z + 2j, 8),
        (Z, {"data": {"q": [None, 3 + 1j]}}, 4),
        (Z, 0, 15),
    ],
)
def test_entries_meet_their_data(output, entry, misfit):
    result = result_of(output, entry)
    assert result.fun == misfit and not any("(" in name for name in result.extras)


@pytest.mark.parametrize(
    ("output", "entry", "cause"),
    [
        (FLOW, FLOW.shift(1, freq="D"), "the index of q lacks 1 labels"),
        (FLOW.iloc[[0, 0, 1, 2]], FLOW[:3], "a label twice"),
        (np.ones((2, 3)), np.ones((3, 2)), "shape 2 × 3, but its data has 3 × 2"),
        (Z, [1, 2], "q is complex"),
        ([NAN, 2], [1, NAN], "nan or infinite in 1 of its 1 numbers that have data"),
    ],
)
def test_what_cannot_be_paired_fails_with_its_cause(output, entry, cause):
    with pytest.raises((UserWarning, rdim_dist.InputError), match=f"(?s)all failed.*{cause}"):
        result_of(output, entry)


@pytest.mark.parametrize(
    ("output", "entry", "warning"),
    [
        (FLOW.to_numpy(), FLOW[::-1], "the data's dates or labels do not rise"),
        (FLOW, SITES, "their labels differ"),
        (1, {"data": {"s": ["A", "a"], "q": [1, 2]}, "where": {"s": "A"}}, "where s is a. If"),
        ([1, 2], [1, -9999], "add missing: -9999"),
    ],
)
def test_a_doubtful_pairing_gets_one_warning(output, entry, warning):
    with pytest.warns(match=warning) as caught:
        assert result_of(output, entry).success
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("grid", "times"),
    [
        (DAYS, [45322, 45323.5]),
        (DAYS, [202401310000, 202402011200]),
        ([45321, 45322, 45323, 45324], ["2024-01-31", "2024-02-01 12:00"]),
        (np.arange(4) * 0.1, [0.7 - 0.6, 0.25]),
    ],
)
def test_along_finds_dates_among_numbers_and_passes_over_unused_nan(grid, times):
    table = pd.DataFrame({"t": times, "q": [2, 6]}).set_index("t")
    assert result_of([NAN, 2, 4, 8], {"data": table, "along": "t"}, t=grid).fun < 1e-20
