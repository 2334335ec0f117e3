import shutil
from pathlib import Path

import pytest

from rdim_dist.errors import InputError
from tests.study.studies import SPHERE, plan_of, study_file

ROOT = Path(__file__).parents[2]


def test_all_mistakes_are_shown_at_once_with_their_lines(tmp_path):
    path = study_file(tmp_path)
    path.write_text(
        "algorithms:\n"
        "  - rdim-psoo\n"
        "  - {name: cso, phii: 1}\n"
        "problems:\n"
        "  - lorentz\n"
        "  - objective: {python: model.py:los}\n"
        "    space: {dim: 2, bounds: [0, 1]}\n"
        "  - objective: {builtin: cec2014, args: {dim: 30}}\n"
        "    each: {function: [1, 31]}\n"
        "seeds: [1, 1]\n"
        "budgt: 100\n"
    )
    with pytest.raises(InputError) as caught:
        plan_of(path)
    expected = [
        (2, "Did you mean rdim-pso?"),
        (3, "Did you mean phi?"),
        (5, "Did you mean lorenz?"),
        (6, "Did you mean loss?"),
        (8, "31"),
        (10, "has 1 twice"),
        (11, "Did you mean budget?"),
    ]
    for line, (number, text) in zip(str(caught.value).splitlines(), expected, strict=True):
        assert line.startswith(f"{path}:{number}: ")
        assert text in line


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"algorithms": ["cso", "CSO"]}, "cso is listed twice. Give one of them a label"),
        ({"algorithms": []}, "algorithms: is empty"),
        ({"algorithms": "cso"}, "must be a list"),
        ({"problems": [SPHERE, SPHERE]}, "loss is listed twice"),
        ({"problems": [None]}, r"problems\[0\]"),
        ({"problems": [{"objective": SPHERE["objective"]}]}, r"problems\[0\].space: is required"),
        ({"problems": [SPHERE | {"label": "a\nb"}]}, "must be one line"),
        ({"problems": [SPHERE | {"each": {"n": {"from": 1, "to": 9999}}}]}, "limit of 2,000"),
        ({"seeds": 0}, "seeds: must be from 1"),
        ({"seeds": 10**12}, "100,000"),
        ({"seeds": {"from": 5}}, "a range as in"),
        ({"seeds": 60_000}, "120,000 runs"),
        ({"budget": None}, "budget: is required"),
        ({"execution": {"mode": "async"}}, "sync mode"),
    ],
)
def test_bad_studies(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        plan_of(study_file(tmp_path, **keys))


def test_a_mistake_in_a_shared_section_hides_none_and_is_told_once(tmp_path):
    path = study_file(tmp_path, problems=["sisso", "lorenz"], evaluation={"retries": -1})
    with pytest.raises(InputError) as caught:
        plan_of(path)
    assert len(str(caught.value).splitlines()) == 2


def test_each_makes_a_problem_of_every_combination(tmp_path):
    cec = {"objective": {"builtin": "cec2014"}, "each": {"function": [2, 5], "dim": [10, 30]}}
    named = {"objective": {"builtin": "cec2014", "args": {"dim": 10}}, "label": "in {dim}"}
    path = study_file(tmp_path, problems=[cec, named | {"each": {"function": [1]}, "budget": 7}])
    plan = plan_of(path, seeds={"from": 8, "to": 9})
    assert list(plan.problems) == ["f2-d10", "f2-d30", "f5-d10", "f5-d30", "in 10 function=1"]
    cells = list(plan.cells())
    assert [cell.seed for cell in cells] == [8] * 10 + [9] * 10
    configs = [plan.problem(cell).config for cell in (cells[2], cells[-1])]
    assert configs[0].objective.args == {"function": 2, "dim": 30}
    assert [(c.algorithm.name, c.seed, c.stop.evaluations) for c in configs] == [
        ("rdim-pso", 8, 35),
        ("cso", 9, 7),
    ]


@pytest.mark.parametrize(
    ("name", "problems", "budget"),
    [
        ("cec2014-d30", 30, 300_000),
        ("cec2014-d50", 30, 500_000),
        ("cec2014-d100", 30, 1_000_000),
        ("ablation", 4, 30_000),
        ("networks", 3, 10_000),
    ],
)
def test_the_papers_studies_have_its_protocol(tmp_path, name, problems, budget):
    path = Path(shutil.copy(ROOT / f"configs/paper/{name}.yaml", tmp_path))
    rows = "".join(f"{row % 7},{row % 5}\n" for row in range(296))
    (tmp_path / "gas_furnace.csv").write_text("gas_rate,co2\n" + rows)
    plan = plan_of(path, output="out")
    assert (len(plan.problems), plan.config.budget, len(plan.config.seeds)) == (
        problems,
        budget,
        30,
    )
    assert plan.config.algorithms[0].title == "rdim-pso"


def test_set_reaches_into_lists_and_short_forms(tmp_path):
    path = study_file(tmp_path, algorithms=["cso", "jaya"], problems=[SPHERE, "siso"])
    settings = {
        "algorithms.1.swarm_size": 7,
        "problems[0].space.bounds[1]": 4,
        "problems.1.budget": 9,
    }
    plan = plan_of(path, **settings)
    assert [(a.name, a.swarm_size) for a in plan.config.algorithms] == [("cso", None), ("jaya", 7)]
    assert plan.problems["loss"][1].space.variables[0].high == 4
    assert (plan.budget("loss"), plan.budget("siso")) == (35, 9)


def test_only_a_path_that_is_set_starts_from_the_current_folder(tmp_path, monkeypatch):
    table = {"objective": {"builtin": "network", "args": {"data": "absent.csv", "target": "y"}}}
    path = study_file(tmp_path / "project", problems=[SPHERE, table])
    (tmp_path / "here.csv").write_text("x,y\n1,2\n2,3\n3,5\n4,4\n")
    monkeypatch.chdir(tmp_path)
    plan = plan_of(path, **{"problems[1].objective.args.data": "here.csv"})
    data = plan.problems["network"][1].config.objective.args["data"]
    assert data == str(tmp_path / "here.csv")
    assert plan.problems["loss"][1].objective.folder == tmp_path / "project"


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("problems[1].budget", r"--set problems\[1\].budget: there is no entry 1 in a list of 1"),
        ("problems.0.budget", r"--set problems\[0\].budget: must be greater"),
    ],
)
def test_a_mistake_set_in_a_list_is_named(tmp_path, key, message):
    with pytest.raises(InputError, match=message):
        plan_of(study_file(tmp_path), **{key: 0})
