import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rdim_dist.config.builtin import build
from rdim_dist.errors import InputError

FURNACE = Path(__file__).parents[4] / "shared/data/gas_furnace.csv"


@pytest.fixture
def folder(tmp_path):
    rows = "".join(f"{i},{i * i},{100 - i}\n" for i in range(10))
    (tmp_path / "t.csv").write_text("Speed,Load,Wear\n" + rows)
    return tmp_path


def network(folder, **args):
    return build("network", {"data": "t.csv", "target": "wear", **args}, folder)


def sources(objective):
    return [(signal.column, signal.lag) for signal in objective.samples.inputs]


def test_by_default_all_other_columns_predict_the_target(folder):
    objective = network(folder)
    assert sources(objective) == [("Speed", 0), ("Load", 0)]
    assert (objective.samples.train, len(objective.space.names)) == (8, 21)


def test_lags_look_back_so_many_rows(folder):
    objective = network(folder, inputs="load", lags={"wear": [1, 3], "speed": 2}, hidden=2)
    assert sources(objective) == [("Load", 0), ("Wear", 1), ("Wear", 3), ("Speed", 2)]
    assert [signal.values[0] for signal in objective.samples.inputs] == [9, 98, 100, 1]
    assert (objective.samples.target.values[0], objective.samples.rows[0]) == (97, 4)


@pytest.mark.parametrize(("split", "train"), [(0.5, 5), (0.99, 9), (7, 7), (1, 10), (1.0, 10)])
def test_split_is_a_share_or_a_count(folder, split, train):
    objective = network(folder, split=split)
    assert objective.samples.train == train
    assert ("test_loss" in objective.summarize(np.zeros(21), None)) == (train < 10)


def test_test_rows_change_the_fingerprint_but_not_the_training(folder):
    before = network(folder)
    (folder / "t.csv").write_text((folder / "t.csv").read_text().replace("9,81,91", "900,81,5"))
    after = pickle.dumps(network(folder))
    (folder / "t.csv").unlink()
    after, weights = pickle.loads(after), np.linspace(-2, 2, 21)[None]
    assert before.fingerprint() != after.fingerprint()
    assert before.load()(weights, None) == after.load()(weights, None)


def test_a_column_named_like_a_number_is_found_as_written(folder):
    class Written(float):
        text = "1.10"

    (folder / "t.csv").write_text("x,1.1,1.10\n1,2,3\n4,5,6\n")
    assert network(folder, target=Written(1.1)).samples.target.values.tolist() == [3, 6]


def test_all_mistakes_come_at_once_each_under_its_key(folder):
    with pytest.raises(InputError) as caught:
        network(folder, hiden=3, split=1.5, inputs=["sped"], lags={"wear": 0})
    lines = {path[1]: message for path, message in caught.value.mistakes}
    assert set(lines) == {"hiden", "split", "inputs", "lags"}
    assert "Did you mean hidden?" in lines["hiden"]
    assert "Did you mean Speed?" in lines["inputs"]
    assert "Wear is the target" in lines["lags"]


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ({"data": "absent.csv"}, "^args.data: .*no such file"),
        ({"target": None}, "^args.target: is required. Name the column"),
        ({"hidden": True}, "^args.hidden: must be a whole number"),
        ({"hidden": float("inf")}, "^args.hidden: must be a whole number"),
        ({"hidden": 5000}, "^args.hidden: .*20,001 weights"),
        ({"lags": {"wear": -1}}, "^args.lags.wear.0: must be a whole number"),
        ({"lags": {"wear": 9}}, "^args.lags: of 10 rows"),
        ({"lags": "wear"}, "^args.lags: must"),
        ({"split": 11}, "^args.split: "),
        ({"split": 0.01}, "^args.split: "),
        ({"decimal": "comma"}, "^args.decimal: "),
    ],
)
def test_a_bad_network_argument_is_refused(folder, args, message):
    with pytest.raises(InputError, match=message):
        network(folder, **args)


@pytest.mark.parametrize(
    ("name", "args", "message"),
    [
        ("lorentz", {}, r"Did you mean lorenz\?"),
        ("siso", {"hidden": 3}, "^args.hidden: .*takes none"),
        (
            "cec2014",
            {"function": 31, "dim": 20},
            "^args.function: .*1 to 30.*\nargs.dim: .*10, 30, 50",
        ),
        ("box-jenkins", {}, "^args.data: .*openmv.net"),
        ("box-jenkins", {"data": "absent.csv"}, "^args.data: .*openmv.net"),
        ("box-jenkins", {"data": "t.csv"}, "^args.data: .*Name two of them"),
    ],
)
def test_other_problems_check_their_arguments(folder, name, args, message):
    with pytest.raises(InputError, match=message):
        build(name, args, folder)


@pytest.mark.parametrize(
    ("header", "row"),
    [("InputGasRate,CO2", "{0},{1}"), ("X;Y", "{0};{1}"), ("CO2,u", "{1},{0}")],
)
def test_the_furnace_columns_are_found_by_name_or_else_by_order(tmp_path, header, row):
    lines = [header, *(row.format(t, 500 + t) for t in range(296))]
    (tmp_path / "f.csv").write_text("\n".join(lines))
    task = build("box-jenkins", {"data": "f.csv"}, tmp_path).samples
    assert [signal.values[0] for signal in (*task.inputs, task.target)] == [0, 503, 504]
    (tmp_path / "f.csv").write_text("\n".join(lines[:-1]))
    with pytest.raises(InputError, match="295 rows"):
        build("box-jenkins", {"data": "f.csv"}, tmp_path)


@pytest.mark.skipif(not FURNACE.exists(), reason="the gas furnace data is not beside the checkout")
def test_box_jenkins_on_the_real_series():
    objective = build("box-jenkins", {"data": FURNACE.name}, FURNACE.parent)
    co2 = np.loadtxt(FURNACE, delimiter=",", skiprows=1)[:, 1]
    halves = ((co2 - co2.min()) / np.ptp(co2)) ** 2 / 2
    assert objective.load()(np.zeros((1, 21)), None)[0] == pytest.approx(halves[4:146].mean())
    assert objective.summarize(np.zeros(21), None) == {
        "test_loss": pytest.approx(halves[-150:].mean())
    }


def test_a_worker_imports_nothing_heavy_for_an_objective():
    code = (
        "import sys, rdim_dist.objectives.builtin.catalogue, rdim_dist.objectives.command;"
        "print(*{'scipy', 'pandas', 'pydantic', 'ray'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
