import math

import numpy as np
import pytest

import rdim_dist
from rdim_dist.problem.outcomes.evaluations import Status
from rdim_dist.report import findings, point_tables
from rdim_dist.report.curves import curves, savings
from rdim_dist.report.progress_figures import convergence
from rdim_dist.report.run_data import read_run
from rdim_dist.report.wording import with_error
from tests.report.runs import chosen, line, real, text_of

pytestmark = pytest.mark.filterwarnings("error")


def test_what_pruning_saved(tmp_path):
    notes = [{"steps": 10}] * 2 + [{"steps": n, "status": Status.PRUNED} for n in (2, 1, 12)]
    times = [(0, 20), (0, 20), (0, 2), (0, 5), (0, 13)]
    values = [1, 2, *[math.nan] * 3]
    folder = chosen(tmp_path, values, None, times, None, [(0, 20, 5)], dict(enumerate(notes)))
    # The first would have taken 10 s at its pace. The second is capped at the median's 20 s.
    assert savings(read_run(folder)) == pytest.approx((10, 17, 17 / 52, 8 + 15, 23 / 83))


def test_pruned_evaluations_have_curves_and_are_no_failures(tmp_path):
    def train(x):
        for step in range(1, 10):
            yield 9 * x[1] + 1 / step

    run = read_run(real(tmp_path, train, [(0, 1)] * 3, 48, algorithm="random", prune=True))
    pruned = run.result["npruned"]
    assert pruned > 5 and not run.failed.any() and not run.sample.failed.any()
    assert run.importances["goal", "value"].points > 48 - pruned
    finals = run.sample.values[run.sample.valid]
    truth = (9 * run.sample.rows[:, 1] + 1 / 9).clip(finals.min(), finals.max())
    assert run.sample.likely_values == pytest.approx(truth)
    (axes,) = curves(run).axes
    assert line(axes, "best") == [[n, 9 * run.best.row[1] + 1 / n] for n in range(1, 10)]
    assert sorted(step for step, _ in line(axes, "pruned")) == sorted(run.steps[run.pruned])
    text = text_of(tmp_path)
    assert f"That saved about {9 * 48 - run.result['nsteps']} steps" in text
    assert "No evaluation failed. Diversity" in text and "infeasible Failed" not in text


def test_a_noisy_run_shows_its_estimate_and_not_its_luck(tmp_path):
    rng = np.random.default_rng(0)
    real(tmp_path, lambda x: x[0] + rng.normal(), [(0, 1)], 100, algorithm="random", noisy=True)
    result, run, text = rdim_dist.load(tmp_path), read_run(tmp_path), text_of(tmp_path)
    assert f"Estimated value {with_error(result.fun, result.fun_error)} from 10 repeats" in text
    first, second, *_ = (float(row.cells[0]) for row in point_tables.best_points(run).rows)
    assert first == pytest.approx(result.fun, rel=1e-5) and second < first
    axes = convergence(run).axes[0]
    assert line(axes, "estimate ± 2 errors")[0][1] == result.fun
    assert "best so far" not in axes.get_legend_handles_labels()[1]


@pytest.mark.parametrize(("slope", "answer"), [(0, "Hard to tell."), (-0.1, "Probably.")])
def test_under_noise_one_lucky_value_is_no_progress(tmp_path, slope, answer):
    values = np.tile([1, -1, 0.5, -0.5, 0], 20) + slope * np.arange(100)
    values[95] -= 9
    config = {"retries: 1": "noisy: true\\n  retries: 1"}
    assert findings.more_budget(read_run(chosen(tmp_path, values, config=config))).answer == answer
