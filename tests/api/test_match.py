import datetime
import json
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit
from typer.testing import CliRunner

import rdim_dist
from rdim_dist import InputError
from rdim_dist.cli import app
from rdim_dist.config import yaml_text
from rdim_dist.config.reader import Document, parse_assignments
from tests.running import trace

BOX = [(0, 5), (0, 2)]
TIMES = np.linspace(0, 4, 150)


def curve(times, height, rate):
    return height * np.exp(-rate * times)


DATA = curve(TIMES, 3, 0.7) + np.random.default_rng(0).normal(0, 0.05, len(TIMES))


def decay(x):
    return {"flow": curve(TIMES, *x)}


def fit(fun, match, budget=64, bounds=BOX, **arguments):
    defaults = {"backend": "inline", "seed": 1, "retries": 0}
    return rdim_dist.minimize(fun, bounds, budget, match=match, **(defaults | arguments))


def once(outputs, match):
    """The misfit, or else the cause."""
    optimizer = rdim_dist.Optimizer(BOX, 1, match=match, algorithm="random")
    optimizer.tell(optimizer.ask()[0], outputs)
    history = optimizer.result.history
    return history["cause"][0] or history["misfit"][0]


def table(tmp_path, text):
    (tmp_path / "gauge.csv").write_text(text)
    return tmp_path / "gauge.csv"


@pytest.mark.parametrize("sigma", [None, 0.2])
def test_values_and_errors_agree_with_curve_fit(sigma):
    result = fit(decay, {"flow": {"value": DATA, "sigma": sigma}})
    weights = sigma and np.full(len(DATA), sigma)
    x, covariance = curve_fit(curve, TIMES, DATA, [1, 1], weights, absolute_sigma=bool(sigma))
    assert result.x == pytest.approx(x, rel=1e-4)
    assert result.stderr == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.05)
    assert result.fun == pytest.approx((((curve(TIMES, *x) - DATA) / (sigma or 1)) ** 2).sum())


def test_a_variable_without_an_error_is_explained_in_words(tmp_path):
    bounds = {"height": [0, 2], "rate": [0, 2], "idle": [0, 1]}

    def model(x):
        return decay([x["height"], x["rate"]])

    # A variable without effect may end on a bound by chance, which is then given as the reason.
    for seed in range(1, 10):
        folder = tmp_path / str(seed)
        result = fit(model, {"flow": DATA}, 96, bounds, output=folder, seed=seed)
        if 0.01 < result.x["idle"] < 0.99:
            break
    assert (
        result.stderr["rate"] > 0
        and np.isnan([result.stderr["height"], result.stderr["idle"]]).all()
    )
    assert "height: it sits on its upper bound" in result.message
    shown = CliRunner().invoke(app, ["status", str(folder)]).stdout
    assert shown.count("±") == 1 and "cannot pin it down" in shown
    assert json.loads((folder / "result.json").read_text())["stderr"]["idle"] is None


def test_the_misfit_sums_all_entries_and_skips_gaps(tmp_path):
    file = table(tmp_path, "time;Observed;error\n3;7,5;0,5\n2;;\n1;1,0;2\n")
    match = {
        "flow": {"data": file, "column": "observed", "along": "time", "sigma": "error"},
        "plain": {"data": file, "column": "observed"},
        "peak": {"value": 31.5, "sigma": 0.5},
        "listed": [1, None],
        "residuals": 0,
    }
    outputs = {"flow": [8, 0], "time": [4, 0], "plain": [7.5, 99, 2], "peak": 30.5}
    assert (
        once(outputs | {"listed": [4, 9], "residuals": [1, 2]}, match) == 9 + 0.25 + 1 + 4 + 9 + 5
    )


@pytest.mark.parametrize(
    "days",
    [
        np.array(["2024-01-01", "2024-01-21"], dtype="datetime64[D]"),
        pd.to_datetime(["2024-01-01 01:00+01:00", "2024-01-21 01:00+01:00"]),
        [datetime.date(2024, 1, 1), datetime.datetime(2024, 1, 21)],
        ["2024-01-01", "2024-01-21T00:00:00Z"],
    ],
)
@pytest.mark.parametrize(
    "written",
    ["2024-01-02 2024-01-13", "02.01.2024 13.01.2024", "1/2/2024 1/13/2024", "2-Jan-24 13-Jan-24"],
)
def test_along_takes_dates(tmp_path, days, written):
    file = table(tmp_path, "day,flow\n{},0\n{},0\n".format(*written.split()))
    misfit = once({"flow": [0, 20], "day": days}, {"flow": {"data": file, "along": "day"}})
    assert misfit == pytest.approx(1 + 144)


@pytest.mark.parametrize(
    ("outputs", "along", "cause"),
    [
        ({"flow": [1, 2]}, None, "flow has 2 numbers, but its data has 3"),
        ({"flow": 1}, None, "flow has 1 numbers, but its data has 3"),
        ({"flow": [1, np.nan, 3]}, None, "flow is nan or infinite in 1 of its 3 numbers"),
        ({"flow": [1, 2], "t": [0, 1, 2]}, "t", "flow has 2 numbers, but t has 3"),
        (
            {"flow": [1, 2], "t": [0, 1.5]},
            "t",
            "t covers 0 to 1.5, but the data of flow covers 0 to 2",
        ),
        (
            {"flow": [1, 2, 3], "t": [0, 5, 2]},
            "t",
            "the output t is not in rising or falling order",
        ),
    ],
)
def test_a_series_that_does_not_fit_fails_with_both_sizes(outputs, along, cause):
    data = pd.DataFrame({"t": [0, 1, 2], "flow": [1, 2, 3]})
    assert once(outputs, {"flow": {"data": data, "along": along}}) == cause


def test_a_day_without_any_measurement_is_a_gap(tmp_path):
    file = table(tmp_path, "day,flow,error\n2024-01-01,1,1\n2024-01-02,,\n2024-01-03,3,1\n")
    assert once({"flow": [1, 99, 5]}, {"flow": {"data": file, "sigma": "error"}}) == 4


@pytest.mark.parametrize("length", [3, 151])
def test_residuals_of_an_odd_length_never_win(length):
    def residuals(x):
        return {"residuals": np.zeros(length) if x[0] < 1 else curve(TIMES, *x) - DATA}

    result = fit(residuals, {"residuals": 0}, x0=[[0.5, 1]], swarm_size=1)
    assert result.x == pytest.approx([3, 0.7], rel=0.03)
    assert result.nfail == sum(x < 1 for x in result.history["x0"])
    cause = f"residuals has {length} numbers, but other evaluations return 150"
    assert result.history["cause"][0] == cause


@pytest.mark.parametrize(
    ("text", "entry", "said"),
    [
        ("t,flow\n0,1\n", {"column": "flwo"}, "Did you mean flow"),
        ("t,flow\n0,1\n,2\n", {"along": "t"}, "gauge.csv:3: t is empty"),
        ("t,flow\n1/2/2024,1\n", {"along": "t"}, "gauge.csv:2: .* which is the day"),
        ("s,flow\n1,1\n0,2\n", {"sigma": "s"}, "gauge.csv:3: sigma must be"),
        ("s,flow\n1,1\n0,2\n", {"sigma": [1, 2, 3]}, "sigma has 3 numbers, but the data has 2"),
        ("flow\n1\n\n3\n", {}, "gauge.csv:4: an empty line"),
        ("t,flow\nstart,none\n0,1\n", {}, "gauge.csv:2: .* row of units"),
        ("t,flow\n0,\n", {}, "not only gaps"),
        ("t,flow\n0,1\n", {"value": 1}, "either a value, or the table"),
    ],
)
def test_data_that_cannot_be_used_is_refused_at_once(tmp_path, text, entry, said):
    with pytest.raises(InputError, match=said):
        fit(decay, {"flow": {"data": table(tmp_path, text)} | entry})


def test_a_later_run_matches_other_data_without_paying_again(tmp_path):
    first = fit(decay, {"flow": DATA}, 16, output=tmp_path / "first")
    series = rdim_dist.load(tmp_path / "first").history["flow"]
    assert np.array_equal(
        series[3], decay([first.history[name][3] for name in ("x0", "x1")])["flow"]
    )
    second = rdim_dist.Optimizer(
        BOX, 1, match={"flow": series[3]}, history=tmp_path / "first"
    ).result
    assert (second.fun, second.nfev, second.x[0]) == (0, 0, first.history["x0"][3])


def test_series_that_do_not_fit_todays_data_are_not_imported(tmp_path):
    fit(decay, {"flow": DATA}, 4, output=tmp_path)
    with pytest.warns(UserWarning, match="4 where the series do not fit"):
        rdim_dist.Optimizer(BOX, 1, match={"flow": DATA[1:]}, history=tmp_path)


def test_a_series_may_grow_step_by_step():
    def growing(x):
        yield np.inf
        yield from ({"flow": curve(TIMES[:end], *x)} for end in (50, 100, 150))

    assert fit(growing, {"flow": DATA}, 8).fun == fit(decay, {"flow": DATA}, 8).fun


def test_a_resume_needs_the_data_no_more_and_repeats_the_history(tmp_path):
    pd.DataFrame({"flow": DATA}).to_csv(file := tmp_path / "gauge.csv", index=False)
    fit(decay, {"flow": file}, 40, output=tmp_path / "whole")
    fit(decay, {"flow": file}, 40, output=tmp_path / "cut", callback=lambda r: r.nfev > 10)
    file.write_text("flow\n1\n")
    with pytest.warns(UserWarning, match="keeps the data that it began with"):
        rdim_dist.resume(tmp_path / "cut", decay, callback=lambda r: r.nfev > 20)
    file.unlink()
    rdim_dist.resume(tmp_path / "cut", decay)
    assert trace(tmp_path / "cut") == trace(tmp_path / "whole")


def test_the_misfit_may_be_a_constraint_and_any_algorithm_sees_the_sum():
    roles = {"goals": {"x0": "minimize"}, "constraints": ["misfit <= 5"]}
    result = fit(decay, {"flow": DATA}, 400, algorithm="rdim-pso", swarm_size=10, **roles)
    assert 4 < result.extras["misfit"] <= 5 and result.fun < 2.6 and "stderr" not in result


@pytest.mark.slow
def test_a_program_is_matched_along_its_dates(tmp_path):
    program = "import sys; a = sys.argv[1]; print(f'day,Q\\n2024-01-01,0\\n2024-01-03,{a}', file=open('o', 'w'))"  # noqa: E501
    (tmp_path / "model.py").write_text(program)
    table(tmp_path, "day,flow\n02.01.2024,1.5\n")
    columns = {"flow": {"file": "o", "column": "Q"}, "day": {"file": "o", "column": "day"}}
    config = {
        "objective": {"command": [sys.executable, "-S", "model.py", "{a}"], "outputs": columns},
        "space": {"variables": {"a": [0, 5]}},
        "match": {"flow": {"data": "gauge.csv", "along": "day", "sigma": 0.1}},
        "stop": {"evaluations": 24},
        "seed": 1,
        "execution": {"backend": "inline"},
    }
    (tmp_path / "fit.yaml").write_text(yaml_text.dump(config))
    result = rdim_dist.run(tmp_path / "fit.yaml")
    assert [result.x["a"], result.stderr["a"]] == pytest.approx([3, 0.2], rel=1e-3)
    with pytest.raises(InputError, match=r"there is no output flwo\. Did you mean flow"):
        rdim_dist.run(tmp_path / "fit.yaml", settings={"match": {"flwo": 0}})


def misfit_of(outputs, match):
    """At the one point of a run whose objective always returns `outputs`."""
    result = rdim_dist.minimize(
        lambda x: outputs, [(0, 1)], 1, match=match, backend="inline", algorithm="random"
    )
    assert result.success, result.message
    return result.fun


def test_where_takes_rows_of_a_long_table_and_missing_marks_gaps(tmp_path):
    table = tmp_path / "long.csv"
    table.write_text(
        "site,depth,time,flow\nA,1.0,0,1\nB,1.0,0,50\nA,1.0,1,-9999.0\nA,2,1,7\nA,1,2,3\nA,1,3,M\n"
    )
    entry = {"data": table, "missing": [-9999, "M"]}
    outputs = {"v=4.5,t=-2": {"time": [0, 4], "flow": [0, 0]}, "flow": 0}
    nested = entry | {"where": {"site": "A", "depth": 1}, "along": "v=4.5,t=-2.time"}
    assert misfit_of(outputs, {"v=4.5,t=-2.flow": nested}) == 1 + 9
    assert misfit_of(outputs, {"flow": entry | {"where": {"site": ["B"]}}}) == 2500
    assert misfit_of({"q": [0, 0]}, {"q": {"value": [-9999, 2], "missing": -9999}}) == 4
    with pytest.raises(rdim_dist.InputError, match=r"no row where site is a\. Did you mean A"):
        misfit_of(outputs, {"flow": entry | {"where": {"site": "a"}}})


@pytest.mark.parametrize(
    "key", ["match.v=1.flow.sigma", "match.`v=1.flow`.sigma", 'match."v=1.flow".sigma']
)
def test_set_reaches_an_output_with_dots(key):
    document = Document({"match": {"v=1.flow": {"value": 1}}})
    document.override({key: 3} | parse_assignments(["goals.q[0]=minimize"]))
    assert document.data == {
        "match": {"v=1.flow": {"value": 1, "sigma": 3}},
        "goals": {"q[0]": "minimize"},
    }
    assert parse_assignments(["match.`v=1.flow`.sigma=3"]) == {"match.`v=1.flow`.sigma": 3}
