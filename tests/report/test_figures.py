import io
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rdim_dist
from rdim_dist import InputError
from rdim_dist.report import figures, variable_figure, worker_figure
from rdim_dist.report.run_data import read_run
from rdim_dist.report.style import ValueAxis
from rdim_dist.store.reader import RunReader
from tests.report.runs import chosen, line, real

pytestmark = pytest.mark.filterwarnings("error")


def test_drawing_leaves_matplotlib_as_it_was(tmp_path):
    code = (
        "import sys, matplotlib, rdim_dist.report; before = matplotlib.rcParams.copy();"
        "names = list(rdim_dist.report.figures(sys.argv[1]));"
        "assert names == ['convergence', 'variables', 'workers', 'diversity'], names;"
        "assert not {'matplotlib.pyplot', 'ray'} & set(sys.modules);"
        "assert dict.__eq__(before, matplotlib.rcParams)"
    )
    subprocess.run([sys.executable, "-c", code, chosen(tmp_path, range(20))], check=True)


def test_convergence_by_time_follows_the_order_of_finishing(tmp_path):
    times = [(0, 9), (0, 3), (3, 4), (4, 6)]
    folder = chosen(
        tmp_path, [7, 5, math.nan, 6], None, times, None, [(0, 9, 2)], direction="maximize"
    )
    by_count, by_time, _ = figures(folder)["convergence"].axes
    assert dict(line(by_count, "best so far")) == {1: 7, 4: 7}
    assert dict(line(by_time, "best so far")) == {3: 5, 6: 6, 9: 7}


@pytest.mark.parametrize(
    "values",
    [
        [1.0],
        [0.0] * 20,
        [1.7e308, -1.7e308] * 10,
        [1e300, 1.0, 5e-324, 0.0],
        [5e-324, 1e-323],
        [1.0, 1 + 2e-16] * 10,
        [-1e9, -1.0, -1e-9],
        [math.nan, math.nan, math.nan, 2.0],
    ],
)
@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_any_values_can_be_drawn(tmp_path, values, direction):
    figure = variable_figure.variables(read_run(chosen(tmp_path, values, direction=direction)))
    figure.savefig(io.BytesIO(), format="raw", dpi=20)
    low, high = figure.axes[0].get_ylim()
    assert low < line(figure.axes[0], "best")[0][1] < high


def test_a_step_across_all_floats_does_not_overflow(tmp_path):
    figure = figures(chosen(tmp_path, [1.7e308, -1.7e308]))["convergence"]
    assert [count for count, _ in line(figure.axes[0], "best so far")][:2] == [1, 2]


def test_penalties_do_not_flatten_the_other_values():
    values = np.linspace(-1, 1, 100)
    values[::20] = 1e12
    low, high, log_from = ValueAxis.of(values, 1.0, values.min())
    assert (low, log_from) == (values.min(), None) and 0.5 < high <= 1
    assert ValueAxis.of(np.geomspace(1e3, 1e-6), 1.0, 1e-6) == (1e-6, 1e3, 1e-6)


def test_of_many_variables_those_at_a_bound_are_drawn(tmp_path):
    x0 = [0.5] * 299 + [1.0]
    run = read_run(real(tmp_path, sum, [(0, 1)] * 300, 1, x0=x0))
    assert variable_figure.drawn_variables(run) == [*range(11), 299]


@pytest.mark.parametrize("most_bars", [0, 100])
def test_the_timeline_reuses_the_lane_of_a_dead_process(tmp_path, monkeypatch, most_bars):
    monkeypatch.setattr(worker_figure, "MAX_BARS", most_bars + 1)
    times = [(0, 4), (0, 10), (5, 10), (0, 5)]
    workers = [("a", 1), ("a", 2), ("a", 3), ("b", 1)]
    run = read_run(chosen(tmp_path, [4, 3, 2, 1], None, times, workers, [(0, 10, 3)]))
    timeline, load = worker_figure.workers(run).axes
    names = [text.get_text() for text in timeline.get_yticklabels()]
    assert dict(zip(names, timeline.get_yticks(), strict=True)) == {"a": 0, "b": 2}
    busy = load.patches[0].get_data().values
    assert busy[[100, 225, 400]] == pytest.approx([3, 2, 2])


def test_the_sub_swarms_are_those_of_the_rounds(tmp_path):
    folder = real(tmp_path, lambda x: x @ x, [(-1, 2)] * 3, 80)
    with RunReader(folder) as reader:
        expected = [round_.sub_swarms for round_ in reader.rounds()]
    drawn = figures(folder)["diversity"].axes[1].lines[0].get_ydata()
    assert drawn.tolist() == expected and len(set(expected)) > 1


def test_a_steady_number_of_sub_swarms_is_not_drawn(tmp_path):
    folder = real(tmp_path, lambda x: x @ x, [(-1, 2)], 40, algorithm="jaya")
    assert [axes.get_title() for axes in figures(folder)["diversity"].axes] == [
        "Spread of the points"
    ]


def test_the_map_is_of_the_two_variables_that_matter_most(tmp_path):
    folder = real(tmp_path, lambda x: x[1] ** 2 + 3 * x[3] ** 2, [(-1, 1)] * 4, 80)
    whole, best = figures(folder)["map"].axes[0], rdim_dist.load(folder).x
    assert (whole.get_xlabel(), whole.get_ylabel()) == ("x3", "x1")
    assert line(whole, "best") == [[best[3], best[1]]]


def test_a_network_shows_its_predictions(tmp_path):
    settings = {"execution.backend": "inline", "stop.evaluations": 8}
    config = Path(__file__).parents[2] / "examples/network_table/config.yaml"
    rdim_dist.run(config, output=tmp_path, settings=settings)
    file = tmp_path / "predictions.csv"
    stored = np.loadtxt(file, delimiter=",", skiprows=1, usecols=(2, 3))
    train, test, _ = figures(tmp_path)["predictions"].axes[1].lines
    assert np.vstack([train.get_xydata(), test.get_xydata()]).tolist() == stored.tolist()
    file.write_text("row,split\n1,train\n")
    with pytest.raises(InputError, match=r"predictions\.csv cannot be read"):
        figures(tmp_path)
