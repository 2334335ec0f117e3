"""Each point in several cases, inline. Kills and Ray are in tests/cluster."""

import json
import time

import numpy as np
import pandas as pd
import pytest

import rdim_dist
from rdim_dist import InputError
from rdim_dist.api.arguments import problem_of
from tests.running import trace

BOX = {"a": [0, 1], "b": [0, 1]}
GRID = {"vin": [9, 15], "temp": [-20, 85.5]}
NAMES = ["vin=9,temp=-20", "vin=9,temp=85.5", "vin=15,temp=-20", "vin=15,temp=85.5"]


def minimize(function, budget=6, **arguments):
    defaults = {"cases": GRID, "algorithm": "random", "swarm_size": 3, "seed": 1}
    return rdim_dist.minimize(function, BOX, budget, backend="inline", **defaults | arguments)


def circuit(x, vin, temp):
    return {"iq": x["a"] * vin + temp / 100, "vout": 5 * x["b"] + vin / 10, "wave": [vin, x["a"]]}


def by_case(history, output):
    return np.array([history[f"{name}.{output}"] for name in NAMES]).T


def test_the_goal_left_out_is_the_mean_and_ids_count_points():
    calls = []

    def loss(x, vin, temp):
        calls.append((vin, temp))
        return x["a"] * vin + temp

    result = minimize(loss)
    assert calls == [(9, -20), (9, 85.5), (15, -20), (15, 85.5)] * 6 and type(calls[0][0]) is int
    assert result.history["id"] == list(range(6)) and result.nfev == 6
    assert result.history["value"] == pytest.approx(by_case(result.history, "value").mean(axis=1))
    assert result.cases["vin=15,temp=-20"] == {"value": result.x["a"] * 15 - 20}


@pytest.mark.parametrize(
    ("goal", "expected"),
    [
        ("max(iq)", lambda iq, a: iq.max(axis=1)),
        ("std(iq) + a", lambda iq, a: iq.std(axis=1) + a),
        ("quantile(iq, 0.9)", lambda iq, a: np.quantile(iq, 0.9, axis=1)),
        ("sum(vin * iq)", lambda iq, a: iq @ [9, 9, 15, 15]),
        ("max(iq - a * vin)", lambda iq, a: 0 * a + 0.855),
        ("`vin=9,temp=85.5.iq` * `vin=9,temp=85.5.vin`", lambda iq, a: 9 * iq[:, 1]),
        ("sum(wave)", lambda iq, a: 48 + 4 * a),
    ],
)
def test_a_bare_name_is_a_series_over_the_cases(goal, expected):
    history = minimize(circuit, goals={goal: "minimize"}).history
    wanted = expected(by_case(history, "iq"), np.array(history["a"]))
    assert history["value"] == pytest.approx(wanted)


def test_a_condition_holds_in_every_case():
    roles = {"goals": {"max(iq)": "minimize"}, "constraints": ["3 <= vout <= 5", "a * vin >= 2"]}
    history = minimize(circuit, 40, **roles).history
    vout = by_case(history, "vout")
    expected = ((vout >= 3) & (vout <= 5)).all(axis=1) & (9 * np.array(history["a"]) >= 2)
    assert history["feasible"] == expected.tolist() and 0 < expected.sum() < 20


def test_texts_flags_and_returned_constraints_count_in_every_case():
    def run(x, corner):
        state = "diverged" if corner == "ff" and x["a"] > 0.7 else "ok"
        limits = {"b": x["b"] - 0.8} if corner == "ss" else [0.1 - x["b"]]
        return {"value": 1.0, "state": state, "fine": x["a"] > 0.2, "constraints": limits}

    limits = ['state == "ok"', 'fine or corner == "ss"']
    rows = pd.DataFrame(
        minimize(run, 40, cases={"corner": ["ss", "ff"]}, constraints=limits).history
    )
    assert (rows["feasible"] == rows.eval("0.2 < a <= 0.7 and 0.1 <= b <= 0.8")).all()
    assert set(rows["status"]) == {"ok"} and rows["feasible"].any()


@pytest.mark.parametrize(
    ("failure", "status", "tries"), [(lambda: 1 / 0, "error", 2), (lambda: np.nan, "invalid", 1)]
)
def test_a_failed_case_fails_its_point_and_drops_the_rest(failure, status, tries):
    calls = []

    def loss(x, fold):
        calls.append(fold)
        return failure() if fold == 1 and x["a"] > 0.5 else 1.0

    result = minimize(loss, 12, cases={"fold": range(4)})
    failed = pd.DataFrame(result.history).query("a > 0.5")
    assert set(failed["status"]) == {status} and result.nfail == len(failed) > 0
    assert failed["cause"].str.startswith("in the case fold=1, ").all()
    good = 12 - len(failed)
    assert np.bincount(calls).tolist() == [12, good + tries * len(failed), good, good]


@pytest.mark.parametrize("mode", ["sync", "async"])
@pytest.mark.parametrize("cut", [2, 12, 19])
def test_a_resume_repeats_no_case_that_has_ended(tmp_path, mode, cut):
    calls = []

    def loss(x, vin, temp):
        calls.append((x["a"], x["b"], vin, temp))
        if len(calls) == cut:
            raise KeyboardInterrupt
        return np.nan if x["a"] > 0.8 and vin == 15 else x["a"] * vin + x["b"]

    arguments = {"algorithm": "rdim-plus", "mode": mode, "budget": 9}
    with pytest.raises(KeyboardInterrupt):
        minimize(loss, output=tmp_path / "cut", **arguments)
    rdim_dist.resume(tmp_path / "cut", loss)
    assert len(calls) == len(set(calls)) + 1
    minimize(loss, output=tmp_path / "whole", **arguments)
    assert trace(tmp_path / "cut") == trace(tmp_path / "whole")


def test_a_run_that_is_out_of_time_finishes_the_point_that_it_has_begun():

    result = minimize(lambda x, **_: time.sleep(0.1) or 1.0, 50, max_time=0.15)
    assert (result.stop_reason, result.nfev, result.nfail) == ("time", 1, 0)


@pytest.mark.parametrize("noisy", [False, True])
def test_all_points_meet_the_same_seed_in_a_case_unless_noise_is_measured(noisy):
    result = minimize(lambda x, seed, **_: float(seed), 6, pass_seed=True, noisy=noisy)
    seeds = by_case(result.history, "value")
    assert len(np.unique(seeds)) == (24 if noisy else 4) and len(set(seeds[0])) == 4


@pytest.mark.parametrize(
    ("workers", "cases", "points"), [(16, 8, 2), (16, 6, 2), (16, 100, 1), (1, 5, 1), (64, 2, 32)]
)
def test_the_default_batch_just_fills_the_workers(workers, cases, points):
    arguments = {"bounds": BOX, "budget": 9, "algorithm": "rdim-plus"}
    problem = problem_of(arguments | {"cases": {"fold": range(cases)}})
    assert problem.with_swarm_for(workers).config.algorithm.swarm_size == points


def test_a_table_gives_each_setting_its_kind_and_is_not_read_again(tmp_path):
    table, seen = tmp_path / "storms.csv", []
    table.write_text("case;gauge;days;rate;wet\nmay;0135;3;1,5;true\njune;0136;4;2;\n")

    def loss(x, **settings):
        seen.append(settings)
        return 1.0

    assert list(minimize(loss, 1, cases=table, output=tmp_path / "run").cases) == ["may", "june"]
    expected = [
        {"gauge": "0135", "days": 3, "rate": 1.5, "wet": True},
        {"gauge": "0136", "days": 4, "rate": 2.0},
    ]
    table.unlink()
    rdim_dist.resume(tmp_path / "run", loss, budget=2)
    assert json.dumps(seen) == json.dumps(expected * 2)
    frame = pd.DataFrame({"days": [3, 4]})
    assert minimize(lambda x, days: days, 1, cases=frame).cases == {
        "1": {"value": 3},
        "2": {"value": 4},
    }


def test_objects_are_passed_as_they_are_and_asked_for_again_on_resume(tmp_path):
    def loss(x, rain):
        return rain.sum() * x["a"]

    cases = {"may": {"rain": np.ones(3)}, "june": {"rain": np.ones(5)}}
    result = minimize(loss, 2, cases=cases, output=tmp_path)
    assert result.fun == pytest.approx(4 * result.x["a"])
    with pytest.raises(InputError, match="rain was passed from Python"):
        rdim_dist.resume(tmp_path, loss, budget=3)
    assert rdim_dist.resume(tmp_path, loss, cases=cases, budget=3).nfev == 3


TIMES = np.arange(5.0)
STORMS = {"may": {"start": 1, "noise": 0.1}, "june": {"start": 3, "noise": 0.2}}


def decay(x, start, noise):
    return {"time": TIMES, "flow": start * x["a"] * np.exp(-x["b"] * TIMES)}


@pytest.mark.parametrize("form", ["files", "long", "one by one"])
def test_match_applies_to_each_case(tmp_path, form):
    true = {"a": 0.6, "b": 0.3}
    data = {name: pd.DataFrame(decay(true, **own))[::-1][1:] for name, own in STORMS.items()}
    for name, frame in data.items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    common = {"along": "time", "sigma": "{noise}"}
    match = {
        "files": {"flow": {"data": tmp_path / "{case}.csv", **common}},
        "long": {"flow": {"data": pd.concat(data, names=["case"]).reset_index(), **common}},
        "one by one": {f"{name}.flow": {"data": data[name], **common} for name in data},
    }[form]
    start = minimize(decay, 1, cases=STORMS, match=match, x0={"a": 0.5, "b": 0.3})
    squares = (np.exp(-0.3 * TIMES[:4]) ** 2).sum()
    shares = {name: own["misfit"] for name, own in start.cases.items()}
    assert shares == pytest.approx({"may": squares, "june": 2.25 * squares})
    assert start.fun == pytest.approx(3.25 * squares)
    fitted = minimize(decay, 40, cases=STORMS, match=match, algorithm="rdim-plus")
    assert fitted.x == pytest.approx(true, abs=1e-4)


def test_history_and_tell_name_outputs_by_case(tmp_path):
    roles = {"goals": {"max(iq)": "minimize"}}
    first = minimize(circuit, 9, output=tmp_path / "first", **roles)
    fewer = {"vin": [9], "temp": [-20, 85.5]}
    for source in (tmp_path / "first", first):
        told = rdim_dist.Optimizer(BOX, 5, cases=fewer, history=source, **roles)
        assert told.result.fun == by_case(first.history, "iq")[:, :2].max(axis=1).min()

    optimizer = rdim_dist.Optimizer(BOX, 5, cases={"may": {}, "june": {}}, swarm_size=3)
    one, two, three = optimizer.ask()
    with pytest.raises(InputError, match="Each case needs a result of its own"):
        optimizer.tell(one, 1.0)
    optimizer.tell(one, {"may": 1.0, "june": {"value": 2.0, "constraints": {"c": 1}}})
    optimizer.tell(two, {"may.value": 3.0, "june": {"value": 4.0, "constraints": {"c": -1}}})
    optimizer.tell(three, np.nan)
    assert (optimizer.result.fun, optimizer.result.nfail) == (3.5, 1)


def test_history_warns_of_a_case_that_has_other_settings(tmp_path):
    roles = {"goals": {"sum(flow)": "minimize"}}
    minimize(decay, 2, cases=STORMS, output=tmp_path / "first", **roles)
    changed = STORMS | {"june": {"start": 4, "noise": 0.2}}
    with pytest.warns(UserWarning, match=r"has changed.*cases\.june"):
        minimize(decay, 1, cases=changed, history=tmp_path / "first", **roles)


def test_a_misspelt_output_is_named_without_its_cases():
    with pytest.raises(InputError, match=r"did not return iqq\. It returned: iq, vout, wave"):
        minimize(circuit, 50, goals={"max(iqq)": "minimize"})


def test_a_front_over_cases():
    goals = {"max(iq)": "minimize", "min(vout)": "maximize"}
    result = minimize(circuit, 16, goals=goals, algorithm="rdim-plus", swarm_size=None)
    for point in result.front:
        assert point["fun"] == pytest.approx(
            [15 * point["x"]["a"] + 0.855, 5 * point["x"]["b"] + 0.9]
        )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("case,rain\nmay,a.dat\njune,b.dat\n", [{"rain": "a.dat"}, {"rain": "b.dat"}]),
        ("case rain\nmay a.dat\njune b.dat\n", [{"rain": "a.dat"}, {"rain": "b.dat"}]),
        ("case,rain,wet\nmay,a,\njune,b,2\n", [{"rain": "a"}, {"rain": "b", "wet": 2}]),
        ("Storms of 2024\ncase;wet\nmay;0,5\njune;0,25\n", [{"wet": 0.5}, {"wet": 0.25}]),
        ("# case wet\nmay 1\njune 2\n", [{"wet": 1}, {"wet": 2}]),
        ("case\nmay\njune\n", [{}, {}]),
    ],
)
def test_the_header_of_a_table_needs_no_numbers_below_it(tmp_path, text, expected):
    (table := tmp_path / "storms.csv").write_text(text)
    seen = []
    result = rdim_dist.minimize(
        lambda x, **settings: seen.append(settings) or 1.0,
        [(0, 1)],
        1,
        cases=table,
        backend="inline",
    )
    assert list(result.cases) == ["may", "june"] and seen == expected
