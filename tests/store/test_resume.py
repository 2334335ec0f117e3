import contextlib
import sqlite3

import pytest

import rdim_dist
from rdim_dist.algorithms import registry
from rdim_dist.algorithms.contract import Algorithm
from tests.running import calls, project, trace, unbroken

INLINE = {"backend": "inline"}


def edit(folder, script):
    with contextlib.closing(sqlite3.connect(folder / "run.db")) as connection:
        connection.executescript(script)


def interrupt_at(call):
    return f"if call_count() == {call}: raise KeyboardInterrupt"


@pytest.mark.parametrize("name", registry.NAMES)
def test_broken_run_ends_like_an_unbroken_one(tmp_path, name):
    sections = {"algorithm": {"name": name, "swarm_size": 10}, "initial": [[0.1, 0.2, 0.3]]}
    body = interrupt_at(47) + "\nif x[0] > 0.7: return float('nan')"
    with pytest.raises(KeyboardInterrupt):
        rdim_dist.run(project(tmp_path, body, 95, execution=INLINE, **sections))
    assert rdim_dist.load(tmp_path / "out").nfev == 46
    rdim_dist.resume(tmp_path / "out")
    whole = project(tmp_path / "whole", body.partition("\n")[2], 95, execution=INLINE, **sections)
    assert trace(tmp_path / "out") == trace(rdim_dist.run(whole).output)
    assert len(calls(tmp_path)) == 96


@pytest.mark.parametrize("name", ["rdim-pso", "rdim-plus"])
def test_async_replay_restores_the_swarm(tmp_path, name):
    sections = {
        "algorithm": {"name": name, "swarm_size": 8},
        "execution": INLINE | {"mode": "async"},
    }
    with pytest.raises(KeyboardInterrupt):
        rdim_dist.run(project(tmp_path, interrupt_at(37), **sections))
    rdim_dist.resume(tmp_path / "out")
    assert trace(tmp_path / "out") == unbroken(tmp_path, **sections)


@pytest.mark.parametrize("name", ["rdim-pso", "rdim-plus"])
def test_extension_may_change_the_mode_back_and_forth(tmp_path, name):
    rdim_dist.run(
        project(tmp_path, "", 25, execution=INLINE, algorithm={"name": name, "swarm_size": 10})
    )
    before = trace(tmp_path / "out")
    for budget, mode in [(43, "async"), (67, "sync"), (67, "sync"), (80, "async")]:
        assert (
            rdim_dist.resume(
                tmp_path / "out", budget=budget, settings={"execution.mode": mode}
            ).nfev
            == budget
        )
    assert len(calls(tmp_path)) == 80
    assert trace(tmp_path / "out")["value"][:25] == before["value"]


def test_cache_holds_across_a_resume(tmp_path):
    bounds, seen = {"n": {"type": "int", "low": 0, "high": 49}}, []

    def loss(p):
        seen.append(p["n"])
        return p["n"]

    rdim_dist.minimize(loss, bounds, 23, cache=True, output=tmp_path, backend="inline")
    assert rdim_dist.resume(tmp_path, loss, budget=500).stop_reason == "exhausted"
    assert rdim_dist.resume(tmp_path, loss).stop_reason == "exhausted"
    assert sorted(seen) == list(range(50))


@pytest.mark.parametrize("mode", ["sync", "async"])
@pytest.mark.parametrize(
    "change",
    [
        "DELETE FROM rounds",
        "UPDATE rounds SET size = size + 3",
        "DELETE FROM evaluations WHERE id % 7 = 3",
    ],
)
def test_stored_evaluations_are_used_where_the_rounds_do_not_fit(
    tmp_path, monkeypatch, mode, change
):
    folder = tmp_path / "out"
    rdim_dist.run(project(tmp_path, "", 200, execution=INLINE | {"mode": mode}))
    # Another seed stands for a release that proposes other points.
    edit(folder, f"{change}; UPDATE meta SET json = replace(json, 'seed: 1', 'seed: 2')")
    (folder / "config.yaml").unlink()
    kept = rdim_dist.load(folder).nfev
    rdim_dist.resume(folder, budget=230)
    shown = set()

    def recording(method):
        def record(algorithm, news):
            shown.update(zip(news.values, news.points[:, 0], strict=True))
            method(algorithm, news)

        return record

    for name in ("tell", "observe"):
        monkeypatch.setattr(Algorithm, name, recording(getattr(Algorithm, name)))
    rdim_dist.resume(folder, budget=260)
    assert len(calls(tmp_path)) - 200 == 260 - kept
    history = rdim_dist.load(folder).history
    stored = list(zip(history["value"], history["x0"], strict=True))
    assert history["id"] == list(range(260)) and shown >= set(stored[:230])


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("space.dim", 4),
        ("algorithm.name", "cso"),
        ("algorithm.swarm_size", 12),
        ("algorithm.acceleration", 1),
        ("direction", "maximize"),
        ("goals", {"-value": "minimize"}),
        ("constraints", ["x0 <= 0"]),
        ("seed", 2),
    ],
)
def test_changed_search_is_refused_by_name(tmp_path, key, value):
    rdim_dist.run(project(tmp_path, "", 10, execution=INLINE))
    before = (tmp_path / "out" / "run.db").read_bytes()
    with pytest.raises(rdim_dist.InputError, match=key.partition(".")[0]):
        rdim_dist.resume(tmp_path / "out", settings={key: value}, budget=20)
    assert (tmp_path / "out" / "run.db").read_bytes() == before


def test_changed_sibling_module_draws_a_warning(tmp_path):
    config = project(tmp_path, "", 10, execution=INLINE)
    (tmp_path / "model.py").write_text("from physics import loss")
    (tmp_path / "physics.py").write_text("def loss(x): return 1")
    rdim_dist.run(config)
    (tmp_path / "physics.py").write_text("def loss(x): return 0.5")
    with pytest.warns(UserWarning, match=r"changed \(physics\.py\)"):
        assert rdim_dist.resume(tmp_path / "out", budget=11).fun == 0.5


@pytest.mark.filterwarnings("error")
def test_resumes_after_the_run_or_the_whole_project_has_moved(tmp_path):
    config = project(tmp_path / "a", "", 10, execution=INLINE)
    (tmp_path / "a" / "model.py").write_text("def loss(x): return x @ x")
    rdim_dist.run(config)
    (tmp_path / "a").rename(tmp_path / "b")
    assert rdim_dist.resume(tmp_path / "b" / "out", budget=20).nfev == 20
    (tmp_path / "b" / "out").rename(tmp_path / "odd ?#% name")
    assert rdim_dist.resume(tmp_path / "odd ?#% name", budget=30).nfev == 30


def test_running_time_adds_up_over_resumes(tmp_path):
    config = project(tmp_path, "time.sleep(0.02)", stop={"time": 0.3}, execution=INLINE)
    first = rdim_dist.run(config)
    assert rdim_dist.resume(tmp_path / "out").nfev <= first.nfev + 1
    assert rdim_dist.resume(tmp_path / "out", settings={"stop.time": "1s"}).nfev > first.nfev + 1
