"""Correcting and steering runs, inline. The same on Ray is in tests/cluster."""

import json
import os
import signal
import threading

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from typer.testing import CliRunner

import rdim_dist
from rdim_dist import InputError
from rdim_dist.cli import app
from rdim_dist.driver.requests import send
from rdim_dist.steering import requests
from rdim_dist.store.reader import RunReader
from tests.running import calls, launch, project, stored, trace, wait_for

BOX = {"a": [0, 1], "b": [0, 1]}
INLINE = {"backend": "inline"}


def sphere(x):
    return (x["a"] - 0.3) ** 2 + (x["b"] - 0.6) ** 2


def command(*arguments):
    ended = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert ended.exit_code == 0, ended.output
    return ended.stdout


@pytest.fixture
def run(tmp_path):
    folder = tmp_path / "run"
    arguments = {"algorithm": "random", "swarm_size": 8, "constraints": ["a + b <= 1.5"]}
    rdim_dist.minimize(sphere, BOX, 12, output=folder, seed=1, **INLINE, **arguments)
    return folder


def answers(folder):
    with RunReader(folder) as reader:
        return [(bool(answer.is_applied), answer.text) for answer in reader.answers()]


def test_a_dropped_result_counts_for_nothing_until_it_is_restored(run):
    before, original = rdim_dist.load(run), trace(run)
    best, second = np.argsort(before.history["value"])[:2]
    assert command("drop", run, best) == f"Dropped {best}.\n"
    after = rdim_dist.load(run)
    assert (after.fun, after.nfev, after.nfail) == (before.history["value"][second], 12, 0)
    assert after.history["status"][best] == "dropped"
    assert json.loads((run / "result.json").read_text())["fun"] == after.fun
    with pytest.warns(UserWarning, match="1 where the result was dropped"):
        assert rdim_dist.Optimizer(BOX, 1, history=run).result.fun == after.fun
    assert "Already dropped" in command("drop", run, best)
    command("drop", run, best, "--undo")
    assert trace(run) == original and rdim_dist.load(run).fun == before.fun


def test_an_imported_row_is_dropped_by_its_negative_id(tmp_path):
    rows = [{"a": 0.9, "b": 0.9, "value": -950}, {"a": 0.1, "b": 0.1, "value": 0.29}]
    rdim_dist.minimize(sphere, BOX, 8, history=rows, target=-1, output=tmp_path, **INLINE)
    command("drop", tmp_path, -2)
    assert rdim_dist.load(tmp_path).stop_reason == "amended"
    assert 0 <= rdim_dist.resume(tmp_path, sphere, budget=32).fun < 1e-3


def test_a_dropped_row_teaches_no_constraint(tmp_path):
    optimizer = rdim_dist.Optimizer(BOX, 9, output=tmp_path)
    one, two, three = optimizer.ask(3)
    optimizer.tell(one, 2.0)
    optimizer.tell(two, {"value": 3.0, "constraints": {"typo": -1}})
    assert (optimizer.result.fun, optimizer.result.nfail) == (3, 1)
    optimizer.drop(two.id)
    optimizer.tell(three, 4.0)
    assert (optimizer.result.fun, optimizer.result.nfail, optimizer.result.constraints) == (
        2,
        0,
        [],
    )


@pytest.mark.parametrize("has_folder", [False, True])
@pytest.mark.parametrize("cure", ["replace", "drop"])
def test_after_a_wild_value_is_mended_the_search_ends_as_if_it_never_came(
    tmp_path, has_folder, cure
):
    def error(seed, is_wild):
        output = tmp_path / f"{seed}" if has_folder and is_wild else None
        optimizer = rdim_dist.Optimizer(BOX, 40, seed=seed, swarm_size=4, output=output)
        told = []
        while trials := optimizer.ask():
            for trial in trials:
                optimizer.tell(trial, -950 if is_wild and trial.id == 2 else sphere(trial.x))
                told.append(trial)
            if is_wild and trials[-1].id == 15:
                assert optimizer.result.fun == -950
                wild = told[2]
                if cure == "drop":
                    optimizer.drop(wild.id)
                else:
                    optimizer.tell(wild, sphere(wild.x), replace=True)
        assert optimizer.result.fun == sphere(optimizer.result.x)
        return optimizer.result.fun

    seeds = range(1 if has_folder else 3)
    mended, clean = ([error(seed, is_wild) for seed in seeds] for is_wild in (True, False))
    assert np.median(mended) < max(1e-5, 10 * np.median(clean))


def test_a_file_corrects_results_and_the_store_keeps_the_old_ones(tmp_path):
    optimizer = rdim_dist.Optimizer(BOX, 9, output=(folder := tmp_path / "run"))
    one, two, _ = optimizer.ask(3)
    optimizer.tell(one, {"value": 950, "mass": 2, "wave": [1, 2]})
    optimizer.tell(two, 100)
    (file := tmp_path / "told.csv").write_text("id,value\n0,95\n1,100\n2,96\n")
    with pytest.raises(InputError, match="--replace"):
        command("tell", folder, file)
    assert command("tell", folder, file, "--replace") == "Corrected 0 (value from 950.0 to 95.0).\n"
    result = optimizer.result
    assert (result.fun, result.extras, result.nfev) == (95, {"mass": 2}, 3)
    assert result.history["wave"][0].tolist() == [1, 2]
    command("report", folder, "-o", tmp_path / "page.html")
    assert "value from 950.0 to 95.0" in (tmp_path / "page.html").read_text()


def test_a_front_and_a_fit_follow_a_drop(tmp_path):
    goals = {"a": "minimize", "b": "minimize"}
    common = {"algorithm": "random", "seed": 1, **INLINE}
    first = rdim_dist.minimize(sphere, BOX, 20, goals=goals, output=tmp_path / "front", **common)
    command("drop", tmp_path / "front", gone := first.front[0]["id"])
    ids = [point["id"] for point in rdim_dist.load(tmp_path / "front").front]
    listed = (tmp_path / "front/front.csv").read_text().splitlines()[1:]
    assert gone not in ids and [int(line.split(",")[0]) for line in listed] == ids

    times, data = np.arange(6.0), [0.6, 0.8, 1.3, 1.5, 1.7, 2.2]
    optimizer = rdim_dist.Optimizer(BOX, 40, match={"y": data}, seed=1, output=tmp_path / "fit")
    while trials := optimizer.ask():
        for trial in trials:
            optimizer.tell(
                trial, {"y": data if trial.id == 3 else trial.x["a"] * times + trial.x["b"]}
            )
        if trials[0].id <= 12 <= trials[-1].id:
            optimizer.drop(3)
    (slope, _), covariance = np.polyfit(times, data, 1, cov=True)
    assert optimizer.result.x["a"] == pytest.approx(slope, rel=1e-3)
    assert optimizer.result.stderr["a"] == pytest.approx(covariance[0, 0] ** 0.5, rel=0.05)


def test_a_tried_point_comes_next_even_where_a_batch_was_cut_short(run, tmp_path):
    best = rdim_dist.load(run).x
    assert "stop.evaluations=13" in command("try", run, "a=0.25")
    (tmp_path / "ideas.csv").write_text("b,a\n0.5,0.125\n0.75,\n")
    command("try", run, tmp_path / "ideas.csv")
    command("set", run, "stop.evaluations=14")
    assert rdim_dist.resume(run, sphere).nfev == 14
    history = rdim_dist.resume(run, sphere, budget=30).history
    points = list(zip(history["a"], history["b"], strict=True))
    assert points[12:15] == [(0.25, best["b"]), (0.125, 0.5), (best["a"], 0.75)]
    assert history["purpose"] == [""] * 12 + ["tried"] * 3 + [""] * 15


def test_ask_hands_out_a_tried_point_once(tmp_path):
    optimizer = rdim_dist.Optimizer(BOX, 9, output=tmp_path)
    command("try", tmp_path, "a=0.25", "b=0.5")
    (wished,) = optimizer.ask(1)
    others = rdim_dist.Optimizer.open(tmp_path).ask(2)
    optimizer.tell(wished, 1.0)
    assert wished.x == {"a": 0.25, "b": 0.5} and wished.x not in [
        t.x for t in others + optimizer.ask(2)
    ]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["drop", 3, 99], "no result with the id 99"),
        (["drop", 10**30], "no result with the id"),
        (["try", "a=2"], r"a is .*outside"),
        (["try", "c=0.5"], "no variable c"),
        (["try", "a=0.9", "b=0.9"], r"does not meet a \+ b <= 1.5"),
        (["try", "nowhere.csv"], "nowhere.csv"),
        (["set", "stop.evaluations=30", "seed=2"], "seed cannot be set"),
        (["set", "stop.evaluation=30"], "Did you mean .?stop.evaluations"),
        (["set", "stop.evaluations=-1"], "stop.evaluations: must be"),
        (["set", "stop.evaluations=null"], "needs a rule"),
        (["set", "execution.slurm.jobs=3"], "no SLURM jobs"),
    ],
)
def test_a_bad_request_names_its_cause_and_changes_nothing(run, words, said):
    before = {file.name: file.read_bytes() for file in run.iterdir()}
    with pytest.raises(InputError, match=said):
        command(words[0], run, *words[1:])
    assert {file.name: file.read_bytes() for file in run.iterdir()} == before


def test_damaged_requests_are_refused_and_the_run_goes_on(run):
    damaged = [
        b"",
        b"\xff{",
        b"[" * 10**5,
        b'{"kind": "exec"}',
        b'{"kind": "try", "points": [{"a": []}]}',
    ]
    for number, text in enumerate(damaged):
        (run / f"request-{number}.json").write_bytes(text)
    os.mkfifo(run / "request-pipe.json")
    (run / "request-link.json").symlink_to(run / "result.json")
    with pytest.warns(UserWarning, match="a request was refused") as warned:
        assert rdim_dist.resume(run, sphere, budget=14).nfev == 14
    assert len(warned) == 7 and not requests.waiting(run)
    assert [is_applied for is_applied, _ in answers(run)] == [False] * 7


def test_a_request_whose_file_outlived_a_kill_is_not_applied_again(run):
    request = requests.Try(points=[{"a": 0.25, "b": 0.5}])
    path = requests.post(run, request)
    rdim_dist.resume(run, sphere, budget=13)
    path.write_text(requests.text_of(request))
    assert rdim_dist.resume(run, sphere, budget=20).history["a"].count(0.25) == 1
    assert not path.exists()


def test_requests_that_come_at_once_are_all_applied(run):
    senders = [threading.Thread(target=send, args=[run, requests.Drop(ids=[i])]) for i in range(6)]
    for sender in senders:
        sender.start()
    for sender in senders:
        sender.join()
    assert sorted(answers(run)) == [(True, f"Dropped {i}.") for i in range(6)]
    assert json.loads((run / "result.json").read_text())["ndropped"] == 6


@pytest.mark.parametrize("mode", ["sync", "async"])
@pytest.mark.parametrize("cases", [None, {"fold": [0, 1, 2]}])
def test_a_live_run_takes_requests_in_the_middle_of_an_evaluation(tmp_path, mode, cases):
    seen = []

    def objective(x, fold=0):
        seen.extend([x] * (fold == 0))
        if len(seen) == 6 and fold == 0:
            wait_for(lambda: stored(tmp_path) == 5)
            send(tmp_path, requests.Drop(ids=[1]))
            send(tmp_path, requests.Try(points=[[0.25, 0.5]]))
            send(tmp_path, requests.Set(settings={"stop.evaluations": 19}))
            with pytest.raises(InputError, match="constraints on variables"):
                send(tmp_path, requests.Try(points=[[1.0, 1.0]]))
        return -950 if len(seen) == 2 else x @ x

    arguments = {"swarm_size": 8, "mode": mode, "cases": cases, "output": tmp_path, **INLINE}
    with pytest.warns(UserWarning, match="a request was refused"):
        limit = LinearConstraint([[1, 1]], ub=1.9)
        result = rdim_dist.minimize(objective, [(0, 1)] * 2, 7, constraints=limit, **arguments)
    assert (result.nfev, len(seen), result.nfail) == (19, 19, 0) and result.fun >= 0
    assert seen[6].tolist() == [0.25, 0.5] and result.history["id"] == list(range(19))
    assert rdim_dist.resume(tmp_path, objective, constraints=limit).nfev == 19


def test_a_lower_budget_starts_nothing_beyond_it(tmp_path):
    def objective(x):
        if stored(tmp_path) == 0:
            send(tmp_path, requests.Set(settings={"stop.evaluations": 3}))
        return sphere(x)

    assert rdim_dist.minimize(objective, BOX, 50, output=tmp_path, **INLINE).nfev == 3


@pytest.mark.slow
def test_a_request_to_a_frozen_driver_is_applied_once_it_is_killed(tmp_path):
    config = project(tmp_path, "if call_count() == 5: time.sleep(600)", 20, execution=INLINE)
    folder, driver = tmp_path / "out", launch("run", config)
    wait_for(lambda: stored(folder) == 4, driver)
    driver.send_signal(signal.SIGSTOP)
    sender = threading.Thread(target=send, args=[folder, requests.Try(points=[[0.5, 0.5, 0.5]])])
    sender.start()
    wait_for(lambda: requests.waiting(folder))
    driver.kill()
    driver.communicate()
    sender.join()
    assert rdim_dist.resume(folder).history["x0"].count(0.5) == 1
    assert len(calls(tmp_path)) == 21 and len(answers(folder)) == 1
