import csv
import io

import numpy as np
import pytest

from rdim_dist.study import figures
from rdim_dist.study.results import Cell, Measure, Results, Run
from rdim_dist.study.tables import all_runs, summary
from tests.study.studies import results_of

AWKWARD = {
    "failed": {"a": [None, None], "b": [None, 1.0]},
    "one run": {"a": [0.0], "b": [-3.0]},
    "huge": {"a": [1.7e308, -1.7e308], "b": [1.7e308, 1.7e308]},
    "not begun": {"a": [], "b": []},
    "half begun": {"a": [], "b": [1.0]},
}


def records(table):
    return list(csv.DictReader(io.StringIO(table.csv())))


def test_errors_are_summarized_with_tiny_ones_as_zero():
    results = results_of({"p": {"a": [100 + 5e-9, 102.0, 104.0, None]}}, Measure(optimum=100.0))
    (table,) = summary(results)
    assert table.rows == [["p", "a", 4, 1, 2.0, 2.0, 0.0, 4.0, None, None]]
    assert [row["error"] for row in records(all_runs(results))] == ["0.0", "2.0", "4.0", ""]


def test_the_best_of_a_maximized_value_is_the_largest():
    (row,) = records(summary(results_of({"p": {"a": [1e-9, 3.0]}}, Measure(maximize=True)))[0])
    assert (row["best"], row["worst"]) == ("3.0", "1e-09")


@pytest.mark.parametrize(("runs", "problems", "enough"), [(3, 5, False), (4, 6, True)])
def test_it_says_when_a_test_can_show_nothing(runs, problems, enough):
    values = {"a": np.arange(runs) * 1.0, "b": np.arange(runs) + 9.0}
    by_problem, overall = summary(results_of(dict.fromkeys("pqrstu"[:problems], values)))
    assert ("too few runs" in by_problem.text()) != enough
    assert ("Too few problems" in overall.text()) != enough
    assert records(overall)[1]["−/≈/+"] == ("6 − 0 ≈ 0 +" if enough else "?")


def test_labels_stay_text():
    results = results_of({"=cmd()": {"_a|<b>": [1.0], r"$\bad$": [2.0]}})
    table = summary(results)[0]
    assert records(table)[0]["problem"] == "'=cmd()"
    assert r"| \_a\|\<b\> |" in table.markdown()
    for draw in (figures.convergence, figures.box_plots):
        draw(results).savefig(io.BytesIO(), dpi=20)


@pytest.mark.filterwarnings("error")
def test_awkward_results_still_give_tables_and_figures():
    results = results_of(AWKWARD)
    assert all(table.text() and table.markdown() for table in summary(results))
    for draw in (figures.convergence, figures.box_plots):
        figure = draw(results)
        figure.savefig(io.BytesIO(), dpi=20)
        assert len(figure.axes) == 4


def test_the_curve_is_the_median_and_starts_with_the_first_value():
    results = results_of({"p": {"a": [101.0, 102.0, 104.0, 900.0]}}, Measure(optimum=100.0))
    counts, errors = figures.convergence(results).axes[0].lines[0].get_data()
    assert np.isnan(errors[counts < 4]).all()
    assert (errors[counts >= 4] == 3.0).all()


def test_a_terrible_start_does_not_flatten_the_curves():
    curve = [(1, 1e6), (5, 1.0), (60, -3.0)]
    run = Run(Cell("a", "p", 1), -3.0, 100, curve=curve)
    (axes,) = figures.convergence(Results(["a"], {"p": Measure()}, [1], [run])).axes
    assert axes.get_ylim() == pytest.approx((-3.2, 1.2))


def test_failed_evaluations_are_mentioned():
    runs = [Run(Cell("a", "p", seed), 1.0, 100, nfail=7) for seed in (1, 2)]
    (table,) = summary(Results(["a"], {"p": Measure()}, [1, 2], runs))
    assert "Failed evaluations in runs that found a value: 14." in table.notes[-1]
