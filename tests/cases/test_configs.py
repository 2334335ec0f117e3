"""Cases from a config: programs, the terminal, studies and mistakes."""

import csv
import io
import sys

import pytest
from typer.testing import CliRunner

import rdim_dist
from rdim_dist.cli import app

MODEL = """
def run(x, vin, temp=27):
    return {"iq": x["a"] * vin + temp, "vout": vin - temp / 10}
"""
HEAD = """\
objective: {python: "model.py:run"}
space: {variables: {a: [0, 1]}}
stop: {evaluations: 4}
algorithm: random
execution: {backend: inline}
"""
GOAL = "goals: {max(iq): minimize}\n"


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "empty.csv").write_text("case,vin\n")
    (tmp_path / "broken.csv").write_text("case,vin\nlow,#DIV/0!\nhigh,2\n")
    (tmp_path / "twice.csv").write_text("case,vin\nlow,1\nhigh,2\nlow,3\n")


def command(*arguments):
    ended = CliRunner().invoke(app, list(arguments), catch_exceptions=False)
    assert ended.exit_code == 0, ended.output
    return ended.stdout


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (GOAL + "cases:\n  vin: [1]\n  a: [2]", r":9: cases.a: a is also a variable"),
        (GOAL + "cases:\n  vin: [1]\n  tmp: [2]", r":9: cases.tmp: .*tmp"),
        (GOAL + "cases:\n  low: {vin: 1}\n  high: {temp: 2}", r":9: cases.high.*vin"),
        (GOAL + "cases: {vin: [1, 2, 1]}", r":7: cases: two cases are called vin=1"),
        (GOAL + "cases:\n  low: {vin: 1}\n  low: {vin: 2}", r":9: cases.low: is given twice"),
        (GOAL + "cases: twice.csv", r":7: cases: twice.csv:4: two cases are called low"),
        (GOAL + "cases: broken.csv", r":7: cases: .*broken.csv:2: '#DIV/0!'"),
        (GOAL + "cases: empty.csv", r":7: cases: .*empty.csv"),
        (GOAL + "cases: nowhere.csv", r":7: cases: .*nowhere.csv"),
        (GOAL + "cases: {}", r":7: cases: is empty"),
        (GOAL + "cases: {vin: []}", r":7: cases: vin has no values"),
        (GOAL + "cases: 5", r":7: cases: must be like"),
        (GOAL + f"cases: {{vin: {[*range(101)]}, temp: {[*range(100)]}}}", "10,100 cases"),
        (GOAL + "cases: {vin: [1]}\nevaluation: {prune: true}", r":8: evaluation.prune: .*cases"),
        ("goals: {iq + 1: minimize}\ncases: {vin: [1]}", r":6: .*mean\(iq \+ 1\).*max\(iq \+ 1\)"),
        ("goals: {'iq[-1]': minimize}\ncases: {vin: [1]}", r":6: .*would pick among them"),
        (
            "goals: {sum(temp * iq): minimize}\ncases: {x: {vin: 1, temp: 2}, y: {vin: 2}}",
            r":6: .*the case y has no setting temp",
        ),
    ],
)
def test_a_mistake_is_refused_with_its_line(tmp_path, lines, said):
    (tmp_path / "config.yaml").write_text(HEAD + lines)
    with pytest.raises(rdim_dist.InputError, match=said) as refused:
        command("check", "config.yaml")
    assert len(str(refused.value).splitlines()) == 1


def test_the_terminal_names_the_case_that_decides(tmp_path):
    limits = "constraints: [vout >= 0, mean(vout) <= 99]\n"
    cases = "cases: {vin: [9, 15], temp: [-20, 85]}\n"
    (tmp_path / "config.yaml").write_text(HEAD + GOAL + limits + cases)
    assert "92.5   6.5  <- decides max(iq)" in command("check", "config.yaml", "--evaluate")
    lines = command("run", "config.yaml", "--output", "out").splitlines()
    assert lines[0].split() == ["case", "iq", "vout"]
    assert [line.partition("<- decides ")[2] for line in lines[1:5]] == [
        "",
        "vout >= 0",
        "",
        "max(iq)",
    ]
    assert sum("in the case vin=9,temp=85" in line for line in lines) == 1
    assert not any("in the case" in line for line in lines if "mean(vout)" in line)


def test_a_program_gets_names_and_settings_as_text(tmp_path):
    names = ["../up", "$(touch hit); x", "=1+1"]
    (tmp_path / "echo.py").write_text(
        "import sys\nprint('case', sys.argv[1].encode().hex())\nprint('got', open('in.txt').read())"
    )
    (tmp_path / "in.txt").write_text("{load}")
    cases = {name: {"load": index} for index, name in enumerate(names)}
    objective = {
        "command": [sys.executable, str(tmp_path / "echo.py"), "{case}", "{a}"],
        "templates": ["in.txt"],
        "outputs": {"value": r"got (\S+)"},
    }
    (tmp_path / "config.yaml").write_text(HEAD)
    settings = {"objective": objective, "cases": cases, "stop.evaluations": 1}
    result = rdim_dist.run("config.yaml", output="out", settings=settings)
    assert result.cases == {name: {"value": index} for index, name in enumerate(names)}
    assert not list(tmp_path.parent.glob("**/hit")) and not (tmp_path / "out/up").exists()
    assert "'=1+1.value" in next(csv.reader(io.StringIO(command("export", "out"))))

    objective["templates"] = ["in{load}.txt"]
    with pytest.raises(rdim_dist.InputError, match=r"objective.templates.*in0.txt"):
        rdim_dist.run("config.yaml", output="other", settings=settings)


def test_a_study_has_cases(tmp_path):
    (tmp_path / "study.yaml").write_text(
        """
        algorithms: [random, jaya]
        problems:
          - objective: {python: "model.py:run"}
            space: {variables: {a: [0, 1]}}
            goals: {max(iq): minimize}
            cases: {vin: [0], temp: [3, 7]}
        seeds: 1
        budget: 4
        execution: {backend: inline}
        output: out
        """
    )
    command("compare", "study.yaml")
    assert "4 of 4" in command("resume", "out", "--set", "seeds=2")
    rows = list(csv.DictReader(io.StringIO(command("export", "out"))))
    assert [float(row["value"]) for row in rows] == [7] * 4
