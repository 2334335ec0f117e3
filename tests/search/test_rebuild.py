"""A search that is rebuilt from the stored rows, and the series that it leaves in the store."""

import contextlib
import shutil
import sqlite3

import numpy as np
import pytest

import rdim_dist
from rdim_dist.store.reader import RunReader
from tests.running import trace

BOX = [(0, 1)] * 3
TIMES = np.linspace(0, 2, 12)


def minimize(function, budget, **arguments):
    return rdim_dist.minimize(function, BOX, budget, backend="inline", **{"seed": 0} | arguments)


def sphere(x):
    return float(((x - 0.1) ** 2).sum())


def rebuilds(folder):
    with RunReader(folder) as reader:
        return {each.first_id: each.rebuilt for each in reader.rounds() if each.rebuilt}


def edit(folder, statement):
    with contextlib.closing(sqlite3.connect(folder / "run.db")) as connection, connection:
        connection.execute(statement)


@pytest.mark.parametrize("seed", range(2))
def test_a_constraint_that_is_gone_steers_no_more(seed):
    first = minimize(lambda x: {"value": sphere(x), "constraints": [0.5 - x[0]]}, 48, seed=seed)
    assert first.x[0] >= 0.5
    assert minimize(sphere, 48, history=first, seed=seed).fun < 1e-4


def decay(x):
    return {"y": x[0] * np.exp(-x[1] * TIMES) + x[2]}


def noisy_sphere(x):
    return sphere(x) + 0.01 * np.random.default_rng(x.view(np.uint64).tolist()).standard_normal()


def distance_to_front(result):
    return np.median([abs(np.array(point["x"][1:]) - 0.1).max() for point in result.front])


KINDS = {
    "value": (sphere, {}, lambda result: result.fun, 1e-6),
    "front": (
        lambda x: {"a": sphere(x), "b": sphere(x - [0.8, 0, 0])},
        {"goals": {"a": "minimize", "b": "minimize"}},
        distance_to_front,
        0.05,
    ),
    "fit": (decay, {"match": {"y": decay([0.7, 0.9, 0.2])["y"]}}, lambda result: result.fun, 1e-8),
    "noise": (noisy_sphere, {"noisy": True}, lambda result: sphere(result.x), 0.02),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_of_another_version_goes_on_as_well_as_one_with_it_as_history(tmp_path, kind):
    function, arguments, loss, good_enough = KINDS[kind]
    resumed, warm = [], []
    for seed in range(3):
        # Random points stand for proposals that today's search would never make.
        old, new = tmp_path / f"old{seed}", tmp_path / f"new{seed}"
        minimize(function, 24, algorithm="random", swarm_size=8, output=old, **arguments, seed=seed)
        minimize(function, 1, swarm_size=8, output=new, **arguments, seed=seed)
        with contextlib.closing(sqlite3.connect(new / "run.db")) as connection:
            connection.execute("ATTACH ? AS old", [str(old / "run.db")])
            for table in ("evaluations", "rounds"):
                connection.executescript(
                    f"DELETE FROM {table}; INSERT INTO {table} SELECT * FROM old.{table};"
                )
        edit(new, "UPDATE rounds SET version = 0")
        resumed.append(loss(rdim_dist.resume(new, function, budget=64)))
        warm.append(loss(minimize(function, 40, history=old, swarm_size=8, **arguments, seed=seed)))
        assert list(rebuilds(new)) == [24] and "another version" in rebuilds(new)[24]
    assert np.median(resumed) < max(good_enough, 3 * np.median(warm))


@pytest.mark.parametrize("algorithm", ["rdim-plus", "rdim-pso"])
@pytest.mark.parametrize("cut", [5, 12, 19, 30])
def test_a_run_that_is_cut_around_a_rebuild_equals_an_unbroken_one(tmp_path, algorithm, cut):
    def objective(calls, ends_at):
        def late_limit(x):
            if len(calls) == ends_at:
                raise KeyboardInterrupt
            calls.append(x)
            return {"value": sphere(x)} | ({"constraints": [0.5 - x[0]]} if len(calls) > 9 else {})

        return late_limit

    common = {"algorithm": algorithm, "swarm_size": 8}
    whole = minimize(objective([], None), 40, output=tmp_path / "whole", **common)
    assert whole.nfail == 9 and list(rebuilds(tmp_path / "whole")) == [16]
    with pytest.raises(KeyboardInterrupt):
        minimize(objective(calls := [], cut), 40, output=tmp_path / "cut", **common)
    rdim_dist.resume(tmp_path / "cut", objective(calls, None))
    assert trace(tmp_path / "cut") == trace(tmp_path / "whole")


@pytest.mark.parametrize("algorithm", ["rdim-plus", "rdim-pso"])
def test_points_in_flight_under_another_version_are_made_up_for(tmp_path, algorithm):
    minimize(sphere, 16, algorithm=algorithm, swarm_size=8, output=(folder := tmp_path / "run"))
    edit(folder, "UPDATE rounds SET version = 0")
    edit(folder, "DELETE FROM evaluations WHERE id IN (9, 11, 15)")
    shutil.copytree(folder, tmp_path / "twice")
    assert rdim_dist.resume(folder, sphere, budget=40).history["id"] == list(range(40))
    assert list(rebuilds(folder)) == [15]
    rdim_dist.resume(
        tmp_path / "twice", sphere, budget=40, callback=lambda result: result.nfev > 20
    )
    rdim_dist.resume(tmp_path / "twice", sphere)
    assert trace(tmp_path / "twice") == trace(folder)


def with_series(x):
    return {"value": sphere(x), "used": x[:2], "wave": np.full(1000, x[0]), "note": x[1]}


def test_the_search_is_restored_without_the_series_that_it_does_not_use(tmp_path):
    minimize(with_series, 8, constraints=["used <= 2"], output=tmp_path / "run")
    with RunReader(tmp_path / "run") as reader:
        outputs = reader.history().evaluations.outputs
    assert set(outputs) == {"value", "used", "note"}
    assert all(column.base is None for column in outputs.values())


@pytest.mark.parametrize("has_folder", [True, False])
def test_imported_rows_keep_the_series_that_the_new_run_does_not_use(tmp_path, has_folder):
    first = minimize(with_series, 600, algorithm="random", output=tmp_path / "first")
    entry = {"from": tmp_path / "first", "rename": {"wave": "ripple"}}
    with pytest.warns(UserWarning, match="x0 is outside"):
        second = rdim_dist.minimize(
            sphere,
            [(0, 0.5), (0, 1), (0, 1)],
            1,
            history=entry,
            algorithm="random",
            backend="inline",
            output=tmp_path / "second" if has_folder else None,
        )
    kept = [x for x in first.history["x0"] if x <= 0.5]
    assert [wave[-1] for wave in second.history["ripple"][:-1]] == kept == second.history["x0"][:-1]
