import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rdim_dist
from tests.report.runs import command, real

FIXTURES = Path(__file__).parents[1] / "store" / "fixtures"
BOUNDS = {
    "rate": {"low": 0.01, "high": 1, "log": True},
    "n": {"low": 1, "high": 9, "type": "int"},
    "kind": {"choices": ["a", "=b"]},
}


def model(p):
    size = np.log(p["rate"]) + p["n"] + 3 * (p["kind"] == "a")
    return {"size": size, "growth": np.exp(p["n"]), "name": "text", "curve": [1, 2], "fixed": 7}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return real(tmp_path_factory.mktemp("run"), model, BOUNDS, 48, algorithm="sobol")


@pytest.mark.filterwarnings("error")
def test_every_numeric_output_from_a_list_a_frame_and_a_file(run, tmp_path):
    points = [{"rate": 0.1, "n": 4, "kind": "a"}, {"rate": 0.5, "n": 7, "kind": "=b"}]
    found = rdim_dist.predict(run, points)
    outputs = ["size", "size_sd", "growth", "growth_sd", "fixed", "fixed_sd"]
    assert list(found) == [*BOUNDS, *outputs] and found.r2["size"] > 0.99
    for name in outputs[::2]:
        assert found[name] == pytest.approx([model(p)[name] for p in points], rel=0.02)
    frame = pd.DataFrame(points).assign(remark="ignored")
    assert (rdim_dist.predict(rdim_dist.load(run), frame)["size"] == found["size"]).all()
    frame.to_csv(tmp_path / "points.csv", sep=";", decimal=",", index=False)
    printed = pd.read_csv(io.StringIO(command("predict", run, tmp_path / "points.csv")))
    assert printed["size"].tolist() == pytest.approx(found["size"])
    assert printed["kind"].tolist() == ["a", "'=b"]


@pytest.mark.parametrize("seed", [1, 2])
def test_two_deviations_hold_most_values_after_a_crowded_search(seed):
    def bowl(x):
        return float(np.sum([1, 3, 9] * (x - 0.3) ** 2) + np.sin(3 * x[0]) * x[1])

    result = rdim_dist.minimize(bowl, [(-1, 1)] * 3, 120, seed=seed, backend="inline")
    points = np.random.default_rng(0).uniform(-1, 1, (400, 3))
    found, values = rdim_dist.predict(result, points), np.array([*map(bowl, points)])
    assert np.mean(abs(found["value"] - values) <= 2 * found["value_sd"]) >= 0.85
    assert np.median(found["value_sd"]) < values.std() / 3


def test_a_point_outside_the_bounds_is_extrapolated_with_a_warning(run):
    points = {"rate": [0.1, 0.1], "n": [9, 11], "kind": ["a", "a"]}
    with pytest.warns(UserWarning, match="1 of 2 points lie outside the bounds of n"):
        found = rdim_dist.predict(run, points)
    assert np.diff(found["size"]) > 1 and np.diff(found["size_sd"]) > 0


def test_noise_is_no_better_than_the_mean():
    rng = np.random.default_rng(0)
    result = rdim_dist.minimize(
        lambda x: rng.normal(), [(0, 1)] * 4, 60, algorithm="random", seed=1, backend="inline"
    )
    with pytest.warns(UserWarning, match="no better than the mean"):
        assert rdim_dist.predict(result, [0.5] * 4)["value_sd"] > 0.6


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([{"rate": 1, "count": 1, "kind": "a"}], "no column n"),
        ([{"rate": 1, "n": 1, "kind": "c"}], "row 0: kind is none of its choices"),
        ([{"rate": -1, "n": 1, "kind": "a"}], "log scale"),
        ([{"rate": np.inf, "n": 1, "kind": "a"}], "not a finite number"),
        ([{"rate": None, "n": 1, "kind": "a"}], "rate is empty"),
        ([[1, 2]], "each has 3 values"),
        ([], "no rows"),
        (np.empty((0, 3)), "no rows"),
    ],
)
def test_refusals(run, points, words):
    with pytest.raises(rdim_dist.InputError, match=words):
        rdim_dist.predict(run, points)


def test_too_few_evaluations(tmp_path):
    with pytest.raises(rdim_dist.InputError, match="needs 4 different points"):
        rdim_dist.predict(real(tmp_path, sum, [(0, 1)], 3), [[0.5]])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["1/run", "1/named", "1/scipy", "2/fit", "2/front", "2/pruned"])
def test_every_release(name, tmp_path):
    folder = shutil.copytree(FIXTURES / f"format-{name}", tmp_path / "run")
    found = rdim_dist.predict(folder, [rdim_dist.load(folder).x])
    assert found.r2 and all(np.isfinite(found[f"{output}_sd"]).all() for output in found.r2)
