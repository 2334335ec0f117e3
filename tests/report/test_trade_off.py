import numpy as np
import pytest

import rdim_dist
from rdim_dist.report import findings, point_tables, points
from rdim_dist.report.front_figure import front
from rdim_dist.report.run_data import read_run
from tests.report.runs import line, real, text_of

pytestmark = pytest.mark.filterwarnings("error")
GOALS = {"cost": "minimize", "life": "maximize"}


def told(folder, outcomes, **roles):
    """A run with these costs, lives and loads."""
    optimizer = rdim_dist.Optimizer(
        [(0, 1)], len(outcomes), algorithm="random", goals=GOALS, output=folder, **roles
    )
    for trial, outcome in zip(optimizer.ask(len(outcomes)), outcomes, strict=True):
        optimizer.tell(trial, dict(zip(("cost", "life", "load"), outcome, strict=False)))
    return read_run(folder)


def test_the_front_its_hypervolume_and_its_table(tmp_path):
    run = told(tmp_path, [(8, 2), (0, 0), (10, 100), (5, 50), (6, 40)])
    (axes,) = front(run).axes
    assert line(axes, "front") == [[0, 0], [10, 100], [5, 50]]
    assert line(axes, "dominated") == [[8, 2], [6, 40]] and line(axes, "balanced") == [[5, 50]]
    # Scaled, the points are (0.8, 0.98), (0, 1), (1, 0) and (0.5, 0.5), in a box of side 1.1.
    areas = [0.036, 0.036 + 0.08, 0.116 + 0.098, 0.36 + 0.05 + 0.05, 0.46]
    assert run.best_so_far() == pytest.approx(np.array(areas) / 1.21)
    assert [row.id for row in point_tables.best_points(run).rows] == [1, 3, 2]
    assert run.sample.best(5).ids.tolist() == [3, 1, 2, 4, 0]


def test_a_constraint_holds_the_front_back_if_a_point_past_it_would_join(tmp_path):
    outcomes = [(0, 0, 5), (10, 100, 5), (5, 50, 5), (9, 99, 20), (6, 40, -20)]
    run = told(tmp_path, outcomes, constraints=["load <= 10", "load >= 0"])
    assert [each.state for each in run.constraints] == ["holds it back", "met"]


def test_a_front_that_gains_nothing_needs_no_more_budget(tmp_path):
    run = told(tmp_path, [(0, 0), (1, 1)] + [(2, 0)] * 28)
    verdict = findings.more_budget(run)
    assert verdict.answer == "Probably not." and "no point in the last 28" in verdict.reason


def test_a_sample_keeps_the_front(tmp_path, monkeypatch):
    monkeypatch.setattr(points, "MAX_SAMPLE", 12)
    monkeypatch.setattr(points, "BEST_KEPT", 1)
    goals = {"x0": "minimize", "x1": "minimize", "x2": "maximize"}
    run = read_run(real(tmp_path, sum, [(0, 1)] * 3, 200, algorithm="random", goals=goals))
    assert len(run.sample) < 60 and run.on_front.sum() == len(rdim_dist.load(tmp_path).front)
    assert len(front(run).axes) == 3
    leaders = [next(iter(found.shares)) for found in run.importances.values()]
    assert leaders == [0, 1, 2]


@pytest.mark.parametrize(
    ("outcomes", "words"),
    [
        ([(1, 5, 0), (2, 4, 0)], "One point is the best in every goal"),
        ([(1.7e308, 1.7e308, 0), (-1.7e308, -1.7e308, 0)], "The front has 2 points"),
        ([(1, 5, 20)], "No feasible point was found"),
    ],
)
def test_odd_fronts_get_a_page(tmp_path, outcomes, words):
    told(tmp_path, outcomes, constraints=["load <= 10"])
    assert words in text_of(tmp_path)
