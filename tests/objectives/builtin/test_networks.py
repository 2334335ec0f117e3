import csv
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit

from rdim_dist.objectives.builtin import catalogue, samples
from rdim_dist.objectives.builtin.networks import Network


def random_network(rows, inputs, hidden):
    rng = np.random.default_rng(0)
    columns = {f"c{i}": rng.normal(100, 20, rows) for i in range(inputs + 1)}
    sources = [(f"c{i + 1}", i % 2) for i in range(inputs)]
    return Network(samples.lagged(columns, sources, "c0", rows * 3 // 4), hidden), columns


def random_weights(network, count):
    return np.random.default_rng(1).uniform(-5, 5, (count, len(network.space.names)))


@pytest.mark.parametrize(
    "shape", [(4, 1, 1), (37, 3, 9), (200, 1, 5), (2001, 3, 5), (12_000, 1, 1), (50_000, 2, 2)]
)
def test_a_loss_is_the_same_to_the_bit_in_any_batch(shape):
    network, _ = random_network(*shape)
    loss, rows = network.load(), random_weights(network, 23)
    rows.flags.writeable = False
    together = loss(rows, None).tolist()
    for size in (1, 2, 7):
        parts = [loss(rows[start : start + size], None) for start in range(0, 23, size)]
        assert np.concatenate(parts).tolist() == together
    assert pickle.loads(pickle.dumps(network)).load()(rows[::-1], None).tolist() == together[::-1]


def test_the_saved_weights_give_the_saved_predictions_and_both_losses(tmp_path):
    network, columns = random_network(40, 2, 3)
    best = random_weights(network, 1)
    figures = network.summarize(best[0], tmp_path)
    saved = json.loads((tmp_path / "weights.json").read_text())
    with (tmp_path / "predictions.csv").open() as file:
        lines = list(csv.DictReader(file))

    at = np.array([int(line["row"]) - 1 for line in lines])
    inputs = [
        (columns[s["column"]][at - s["lag"]] - s["offset"]) / s["scale"] for s in saved["inputs"]
    ]
    units = expit(
        np.transpose(inputs) @ np.transpose(saved["hidden_weights"]) + saved["hidden_biases"]
    )
    scale, offset = saved["target"]["scale"], saved["target"]["offset"]
    predicted = (units @ saved["output_weights"] + saved["output_bias"]) * scale + offset
    halves = ((predicted - columns["c0"][at]) / scale) ** 2 / 2

    assert at.tolist() == list(range(1, 40))
    assert [line["split"] for line in lines] == ["train"] * 30 + ["test"] * 9
    assert [float(line["actual"]) for line in lines] == columns["c0"][1:].tolist()
    assert [float(line["predicted"]) for line in lines] == pytest.approx(predicted)
    assert network.load()(best, None)[0] == pytest.approx(halves[:30].mean())
    assert figures == {"test_loss": pytest.approx(halves[30:].mean())}


@pytest.mark.filterwarnings("error")
def test_constant_columns_and_test_rows_far_out_of_range_stay_finite():
    columns = {"flat": np.ones(4), "x": np.array([0, 1, 1e6, -1e6]), "y": np.arange(4.0)}
    network = Network(samples.lagged(columns, [("flat", 0), ("x", 0)], "y", 2), 2)
    assert np.isfinite(network.summarize(np.full(9, 5.0), None)["test_loss"])


@pytest.mark.parametrize(
    ("name", "weights", "train", "test"), [("siso", 16, 200, 200), ("lorenz", 26, 1500, 500)]
)
def test_the_papers_tasks_have_the_papers_sizes(name, weights, train, test):
    network = catalogue.build(name, {}, Path())
    assert len(network.space.names) == weights
    assert (network.samples.train, len(network.samples.rows)) == (train, train + test)


def test_siso_noise_is_30_decibels_below_the_signal():
    task = samples.siso()
    x = task.inputs[0].values
    clean = np.sin(2 * x) * np.exp(-2 * x)
    ratio = np.mean(clean**2) / np.mean((task.target.values - clean) ** 2)
    assert 10 * np.log10(ratio) == pytest.approx(30, abs=0.5)


def test_the_lorenz_series_follows_an_accurate_solver():
    def slope(_, s):
        return 10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]

    times = np.arange(1, 201) * 0.01
    exact = solve_ivp(slope, (0, 2), (1, 1, 1), t_eval=times, rtol=1e-10, atol=1e-10).y[0]
    assert samples.lorenz_series(200) == pytest.approx(exact, abs=2e-3)


def test_lorenz_predicts_the_next_step_from_three_earlier_ones():
    task, x, t = samples.lorenz(), samples.lorenz_series(8010), 8006
    assert [signal.values[0] for signal in task.inputs] == [x[t - 6], x[t - 3], x[t]]
    assert task.target.values[0] == x[t + 1]
