import math
import shlex

import numpy as np
import pytest

import rdim_dist
from rdim_dist.problem.outcomes.evaluations import Status
from rdim_dist.problem.space import Variable
from rdim_dist.report import bounds, findings, idle_time, point_tables, points
from rdim_dist.report.run_data import read_run
from rdim_dist.store import reader
from tests import running
from tests.report.runs import chosen, command, real

STEPS = np.arange(100.0)


@pytest.mark.parametrize(
    ("values", "answer", "reason"),
    [
        (100 - STEPS, "Probably.", "last 25 evaluations, the best value went from 26 to 1."),
        (1e9 - STEPS, "Probably.", "999999926 to 999999901"),
        (np.maximum(100 - STEPS, 60), "Probably not.", "since evaluation 41 of 100"),
        (np.where(STEPS == 20, 0, 101 - STEPS), "Perhaps.", "still closing in"),
        (1 + 0.85**STEPS, "Probably not.", "went from 1.000006"),
        (np.maximum(100 - STEPS, 40), "Perhaps.", "Shortly before"),
        (0.5**STEPS, "Probably not.", "improved by only 5.3e-23"),
        (np.where(STEPS < 90, np.nan, 1), "Probably.", "first usable point"),
        (STEPS[:5], "Too early to tell.", "5 evaluations"),
        (STEPS * np.nan, "Not yet.", "Every evaluation failed"),
    ],
)
def test_whether_more_budget_would_help(tmp_path, values, answer, reason):
    verdict = findings.more_budget(read_run(chosen(tmp_path / "min", values)))
    assert verdict.answer == answer and reason in verdict.reason
    mirrored = read_run(chosen(tmp_path / "max", -values, direction="maximize"))
    assert findings.more_budget(mirrored).answer == answer


def limited(margin):
    return {"outputs": {"constraints": np.array([margin])}}


def test_infeasible_values_are_no_progress(tmp_path):
    late = {n: limited(1.0 if n >= 50 else -1.0) for n in range(100)}
    run = read_run(chosen(tmp_path / "some", -STEPS, notes=late))
    assert "since evaluation 50" in findings.more_budget(run).reason
    creeping = {n: limited(1 + 1e-5 * (100 - n)) for n in range(100)}
    verdict = findings.more_budget(read_run(chosen(tmp_path / "none", -STEPS, notes=creeping)))
    assert verdict.answer == "Probably not." and "least violation" in verdict.reason


@pytest.mark.parametrize(
    ("sigma", "last", "answer"),
    [(1, 99.776, "Probably not."), (1, 98, "Probably."), (None, 99.5, "Probably not.")],
)
def test_a_fit_gains_only_by_more_than_a_standard_error(tmp_path, sigma, last, answer):
    misfits = iter([5000] * 4 + [101] * 8 + [99.814] * 22 + [last] * 6)
    match = {"y": {"value": [0.0] * 100} | ({"sigma": sigma} if sigma else {})}

    def model(_):
        return {"y": np.full(100, (next(misfits) / 100) ** 0.5)}

    run = read_run(real(tmp_path, model, [(0, 1)], 40, match=match))
    run.result["fit_warnings"] = []
    assert findings.more_budget(run).answer == answer


def test_a_reached_target_needs_no_more(tmp_path):
    run = read_run(real(tmp_path, lambda x: x[0], [(-1, 1)], 99, target=0))
    assert not findings.more_budget(run).may_go_on


def test_the_offered_commands_extend_the_run(tmp_path):
    folder = tmp_path / "it's $(a) run"
    config = running.project(tmp_path, evaluations=20, execution={"backend": "inline"})
    rdim_dist.run(config, output=folder)
    words = shlex.split(findings.how_to_go_on(folder, read_run(folder).config, "evaluations"))
    command(*words[1:])
    assert rdim_dist.load(folder).nfev == 40
    run = read_run(real(folder / "py", sum, [(0, 1)], 8))
    code = findings.how_to_go_on(run.folder, run.config, "evaluations")
    assert eval(code, {"rdim_dist": rdim_dist, "fun": sum}).nfev == 16


@pytest.mark.parametrize(
    ("variable", "number", "note"),
    [
        (Variable("x", "float", 0, 10), 10, "on its upper bound"),
        (Variable("x", "float", 0, 10), 0.05, "near its lower bound"),
        (Variable("x", "float", 0, 10), 0.2, ""),
        (Variable("x", "float", 1e-6, 1, log=True), 1e-4, ""),
        (Variable("x", "float", -1.7e308, 1.7e308), 0, ""),
        (Variable("x", "int", 1, 3), 1, "on its lower bound"),
        (Variable("x", "int", 0, 1), 1, ""),
        (Variable("x", "float", 2, 2), 2, ""),
        (Variable.choice("x", "abc"), 0, ""),
    ],
)
def test_the_note_on_a_bound(variable, number, note):
    assert bounds.bound_note(variable, number) == note


@pytest.mark.parametrize(
    ("variable", "number", "change"),
    [
        (Variable("x", "float", 0, 10), 10, {"high": 15}),
        (Variable("x", "float", 0, 10), 0, {}),
        (Variable("x", "float", 1, 10), 1, {"low": 0.5}),
        (Variable("x", "float", -10, -1), -1, {"high": -0.5}),
        (Variable("x", "float", 1e-6, 1, log=True), 1e-6, {"low": 1e-7}),
        (Variable("x", "float", 1.1, 1.6, step=0.1), 1.1, {"low": 0.9}),
        (Variable("x", "int", 1, 4), 4, {"high": 5}),
        (Variable("x", "int", 1, 4), 1, {}),
        (Variable.choice("x", [1, 2, 5], ordered=True), 2, {}),
    ],
)
def test_the_wider_bound_on_offer(variable, number, change):
    assert bounds.wider_bound(variable, number) == change


@pytest.mark.slow
@pytest.mark.parametrize("space", ["{dim: 2, bounds: [-1, 1]}", "{variables: {a: [-1, 1]}}"])
def test_the_offered_new_run_has_wider_bounds_and_this_run_as_history(tmp_path, space):
    (tmp_path / "model.py").write_text("def f(x): return x['a' if isinstance(x, dict) else 0]")
    (tmp_path / "config.yaml").write_text(
        f"objective: {{python: 'model.py:f'}}\nspace: {space}\nstop: {{evaluations: 40}}\n"
        "execution: {backend: inline}\nseed: 1"
    )
    rdim_dist.run(tmp_path / "config.yaml", output=tmp_path / "it's")
    command(*shlex.split(bounds.wider_run(read_run(tmp_path / "it's")))[1:])
    wider = read_run(tmp_path / "it's-2")
    assert wider.space.variables[0].low == -2 and wider.imported == 40 and wider.best.value < -1


def test_the_pause_before_a_resume_is_not_idle_time(tmp_path):
    times, spans = [(0, 10), (0, 5), (1000, 1010)], [(0, 10, 2), (1000, 1010, 1)]
    run = read_run(chosen(tmp_path, [3, 2, 1], times=times, spans=spans))
    assert (run.seconds, run.finished.tolist()) == (20, [10, 5, 20])
    assert idle_time.idle_share(run) == pytest.approx(5 / 30)
    assert idle_time.idle_advice(run) == ""


@pytest.mark.parametrize(
    ("times", "workers", "advice"),
    [
        ([(0, 10), (0, 1)], 2, "Each batch waits for its slowest evaluation. Set execution.mode"),
        ([(0, 10), (0, 10)], 50, "There are 50 workers but only 8 particles,"),
        ([(0, 0.001), (9, 9.001)], 2, "Such short evaluations"),
        ([(6, 10), (6, 10)], 2, "Starting the workers took 60% of the run."),
    ],
)
def test_idle_time_is_explained(tmp_path, times, workers, advice):
    run = read_run(chosen(tmp_path, [2, 1], times=times, spans=[(0, 10, workers)]))
    assert idle_time.idle_advice(run).startswith(advice)


def test_failures_are_grouped_by_cause_whatever_their_numbers(tmp_path):
    notes = [
        {"status": Status.ERROR, "cause": "the program exited with status 1"},
        {"status": Status.ERROR, "cause": "ValueError: step 7 gave -1.5e-3 in x1"},
        {"status": Status.ERROR, "cause": "the program exited with status 2"},
        {"status": Status.ERROR, "cause": "ValueError: step 120 gave 4.0 in x1"},
        {"status": Status.ERROR, "cause": "ValueError: step 120 gave 4.0 in x2"},
        {"attempts": 2},
    ]
    rows = np.arange(6)[:, None] / 10
    run = read_run(chosen(tmp_path, [math.nan] * 5 + [1], rows, notes=dict(enumerate(notes))))
    groups = [
        (cause.count, cause.first.id, cause.first.row[0]) for cause in run.failures.commonest(9)
    ]
    assert groups == [(2, 1, 0.1), (1, 0, 0.0), (1, 2, 0.2), (1, 4, 0.4)]
    assert run.failures.recovered == 1


def test_spreads_and_the_sample_hold_across_pages(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_PAGE_BYTES", 7001)
    monkeypatch.setattr(points, "MAX_SAMPLE", 100)
    rows = np.random.default_rng(1).uniform(-1, 1, (1603, 1))
    rows[800:] *= 0.1
    run = read_run(chosen(tmp_path, rows[:, 0], rows))
    assert run.spreads == pytest.approx(rows[:1600].reshape(-1, 8).std(axis=1, ddof=1) * 3**0.5)
    assert run.spreads.reshape(2, -1).mean(axis=1) == pytest.approx([1, 0.1], rel=0.1)
    sample = run.sample
    assert set(range(16)) | set(run.values.argsort()[:100]) <= set(sample.ids)
    assert len(sample) <= 200 and 30 < (sample.ids >= 800).sum() < 55
    assert sample.rows[:, 0].tolist() == run.values[sample.ids].tolist()


@pytest.mark.parametrize("sign", [1, -1])
def test_which_constraints_hold_the_best_point_back(tmp_path, sign):
    outcomes = [
        (5, [-1e-9, -4, -0.001, -3]),
        (9, [-5e-9, -9, -2, -3]),
        (2, [1e-9, -1, -1, -3]),
        (3, [2e-9, -1, -1, -3]),
        (1, [1e-9, 7, -1, -3]),
        (math.nan, [1, 1, 1, 1]),
    ]
    notes = {n: {"outputs": {"constraints": np.array(o[1], float)}} for n, o in enumerate(outcomes)}
    direction = "minimize" if sign > 0 else "maximize"
    values = [sign * value for value, _ in outcomes]
    run = read_run(chosen(tmp_path, values, notes=notes, direction=direction))
    assert [(c.name, c.state, c.margin, c.broken, c.without) for c in run.constraints] == [
        ("constraint0", "holds it back", -1e-9, 0.6, sign * 2),
        ("constraint2", "at its limit", -0.001, 0, None),
        ("constraint1", "met", -4, 0.2, None),
        ("constraint3", "met", -3, 0, None),
    ]


def test_a_constraint_that_first_comes_late_invalidates_the_earlier_rows(tmp_path):
    notes = {n: {"outputs": {"constraints[fits]": -1.0}} for n in range(90, 100)}
    run = read_run(chosen(tmp_path, STEPS, notes=notes))
    assert run.failed.sum() == 90 and run.sample.best(1).ids == [90]
    assert [each.name for each in run.constraints] == ["fits"]


def test_the_best_points_and_the_best_that_differ(tmp_path):
    rows = [[0.5], [0.0], [0.0], *([n * 1e-4] for n in range(1, 12)), [0.52], [-0.7]]
    notes = {1: {"outputs": {"mass": 2.5, "mesh": "fine", "flow": np.ones(3)}}}
    run = read_run(chosen(tmp_path, [abs(x) + 1000 for (x,) in rows], rows, notes=notes))
    header, best, _ = point_tables.best_points(run)
    assert header == ["value", "mass", "mesh", "x0"]
    assert [row.id for row in best] == [1, *range(3, 12)]
    assert [row.cells for row in best[:2]] == [
        ["1000", "2.5", "fine", "0"],
        ["1000.0001", "", "", "0.0001"],
    ]
    assert [row.id for row in point_tables.alternatives(run).rows] == [1, 0, 15]
