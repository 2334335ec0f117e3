"""`objective.outputs`, from the config to what an attempt returns."""

import textwrap

import jsonschema
import numpy as np
import pytest

from rdim_dist.config import yaml_text
from rdim_dist.config.objective import ObjectiveSection, build_objective
from rdim_dist.config.reader import Document
from rdim_dist.config.schema import json_schema
from rdim_dist.errors import InputError
from rdim_dist.objectives.contract import Attempt, EvaluationFailed, Unread
from rdim_dist.problem.space import Space, Variable

SPACE = Space([Variable("a", "float", 0, 9), Variable("b", "float", 0, 9)], named=True)


@pytest.fixture
def build(tmp_path):
    def build(settings, script="", space=SPACE, command='[sh, sim.sh, "{a}", "{b}"]'):
        (tmp_path / "sim.sh").write_text(script)
        text = f"command: {command}\n{textwrap.dedent(settings).strip()}"
        document = Document.parse(f"objective:\n{textwrap.indent(text, '  ')}", "c", tmp_path)
        section = document.validate(ObjectiveSection, "objective")
        objective = build_objective(document, section, tmp_path, space, None, tmp_path)
        document.raise_mistakes()
        objective.fault = lambda result, point: ""
        return objective

    return build


def run(objective, point=None):
    result = objective.load()(point or {"a": 1.5, "b": 2.0}, Attempt(7, 1, 0))
    return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in result.items()}


EVERY_KIND = r"""
    pattern: 'cost (?P<value>\S+) in (?P<unit>\w+)'
    outputs:
      gain: 'gain = (\S+)'
      stable: {pattern: 'stable: (\w+)'}
      power: {file: op.log, pattern: 'P=(\S+)'}
      warnings: {file: rdim-dist.stderr, pattern: '(\d+) warnings'}
      drag: {file: "f-{id}.json", key: "wing[1].drag"}
      cp: {file: "f-{id}.json", key: cp}
      flow: {file: out.csv, column: Q}
      level: {file: out.dat, column: 2}
      mass: {file: mass}
      row: {file: row}
      series: {file: series}
"""


def test_each_kind_of_entry_is_read(build):
    script = r"""
        echo gain = 1; echo gain = $1; echo stable: true; echo cost 3 in EUR; echo 2 warnings >&2
        echo P=1D-3 > op.log; echo '{"wing": [0, {"drag": 4}], "cp": [1, 2]}' > f-7.json
        printf 't;Q\n0;1,5\n1;inf\n' > out.csv; printf ' 0\t 1e3 \n 1  2e3\n' > out.dat
        echo 12.5 > mass; echo 1 2 3 > row; seq 2 > series
    """
    objective = build(EVERY_KIND, script)
    expected = {"value": 3, "unit": "EUR", "gain": 1.5, "stable": True, "power": 1e-3, "drag": 4}
    expected |= {"cp": [1, 2], "flow": [1.5, np.inf], "level": [1e3, 2e3], "mass": 12.5}
    expected |= {"row": [1, 2, 3], "series": [1, 2], "warnings": 2}
    assert run(objective) == expected
    assert objective.output_names == set(expected)


def test_the_schema_takes_the_short_and_the_long_form():
    objective = yaml_text.parse(textwrap.dedent(EVERY_KIND) + "command: [sim]").data
    config = {"objective": objective, "stop": {"stall": 1}}
    jsonschema.validate(config, json_schema())
    objective["outputs"]["gain"] = {"fiel": "x"}
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(config, json_schema())


@pytest.mark.parametrize(
    ("settings", "script"),
    [
        ("", """echo '{"gain": 2, "ok": true}'"""),
        ("result: r", """echo '{"gain": 2, "ok": true}' > r"""),
        ("pattern: 'R (.*)'", """echo 'R {"gain": 2, "ok": true}'"""),
        ("result: r\noutputs: {ok: 'ok=(.*)'}", """echo '{"gain": 2}' > r; echo ok=true"""),
    ],
)
def test_json_needs_no_value_and_its_names_are_not_known_before(build, settings, script):
    objective = build(settings, script)
    assert (run(objective), objective.output_names) == ({"gain": 2, "ok": True}, None)


MISSING = r"""
    files: [old]
    outputs:
      gain: 'gain=(\S+)'
      cut: 'r=([\d.]+)'
      absent: 'absent=(\S+)'
      unwritten: {file: nothing}
      stale: {file: old}
      keyless: {file: j, key: darg}
      columnless: {file: t, column: 3}
      wide: {file: t}
"""
WHY = {
    "cut": "a suffix that scales it",
    "absent": "nothing in the output matches",
    "unwritten": "did not write nothing",
    "stale": "did not write old",
    "keyless": "Did you mean drag?",
    "columnless": "The last is 2",
    "wide": "several columns",
}


@pytest.fixture
def incomplete(build, tmp_path):
    (tmp_path / "old").write_text("5")
    script = r"""echo gain=2 r=4.7k; echo '{"drag": 1}' >j; printf '1 2\n3 4' >t; echo oops >&2"""
    return build(MISSING, script)


def test_an_output_that_nothing_needs_comes_back_with_the_reason(incomplete, tmp_path):
    result = run(incomplete)
    assert result.pop("gain") == 2
    assert all(isinstance(unread, Unread) for unread in result.values())
    assert [name for name, why in WHY.items() if why not in str(result[name])] == []
    assert not (tmp_path / "work/7-1").exists()


def test_an_unusable_result_keeps_its_outputs_its_folder_and_the_reasons(incomplete, tmp_path):
    incomplete.fault = lambda result, point: f"{result} at {point['a']}"
    with pytest.raises(EvaluationFailed) as caught:
        run(incomplete)
    failure = caught.value
    assert (failure.status, failure.cause) == ("invalid", "{'gain': 2.0} at 1.5")
    assert failure.outputs == {"gain": 2}
    assert [why for why in [*WHY.values(), "oops"] if why not in failure.detail] == []
    assert (tmp_path / "work/7-1/t").exists()


def test_a_leftover_output_beside_the_config_is_not_copied_in(build, tmp_path):
    (tmp_path / "log").write_text("x=1\n")
    objective = build(
        r"outputs: {x: {file: log, pattern: 'x=(\S+)'}}", "echo >> $1", command="[sh, sim.sh, log]"
    )
    assert "nothing in log matches" in run(objective)["x"].reason


def test_a_label_cannot_lead_out_of_the_attempts_folder(build, tmp_path):
    (tmp_path / "other").write_text("5")
    space = Space([Variable.choice("a", ["../../other"])], named=True)
    objective = build('outputs: {x: {file: "{a}"}}', space=space, command="[sh, sim.sh]")
    assert isinstance(run(objective, {"a": "../../other"})["x"], Unread)


def test_all_mistakes_come_at_once_at_their_lines(build):
    settings = """
        pattern: '(?P<twice>.)(.)'
        kepe: all
        outputs:
          open: '('
          two: {file: f, pattern: (a)(b)}
          both: {file: f, key: k, column: 1}
          zero: {file: f, column: 0}
          typo: {file: f, colum: 1}
          nowhere: {key: k}
          unquoted: [0-9]
          outside: {file: ../f}
          filled: {file: "{c}"}
          twice: x
    """
    with pytest.raises(InputError) as caught:
        build(settings)
    keys = ["open", "two.pattern", "both", "zero.column", "typo.colum", "nowhere", "unquoted"]
    keys += ["outside.file", "filled.file", "twice"]
    assert [line.split(": ")[:2] for line in str(caught.value).splitlines()] == [
        ["c:4", "objective.kepe"],
        *([f"c:{line}", f"objective.outputs.{key}"] for line, key in enumerate(keys, start=6)),
    ]


def test_a_variable_that_the_program_may_never_see_gets_a_hint(build):
    command = '[sh, sim.sh, "{a}"]'
    ((path, message),) = build("", command=command).hints()
    assert path == ("space", "variables", "b") and "{b}" in message
    assert build("", "cat parameters.json", command=command).hints() == []
    assert build("templates: sim.sh", "echo {b}", command=command).hints() == []
    ((path, message),) = build("", space=Space.vector([(0, 1)] * 9), command="[echo]").hints()
    assert path == ("space",) and "{x4} or 4 more" in message


def test_a_placeholder_for_a_conditional_variable_needs_otherwise(build, tmp_path):
    def space(*otherwise):
        b = Variable("b", "float", 0, 9, when="a > 5", otherwise=otherwise)
        return Space([Variable("a", "float", 0, 9), b], named=True)

    with pytest.raises(InputError, match=r"\{b\} has no value unless a > 5.*otherwise"):
        build("", space=space())
    objective = build("outputs: {b: '.+'}", "echo $2", space=space("off"))
    assert run(objective, space("off").argument(np.array([1.0, 0.0]))) == {"b": "off"}
    objective = build("", space=space(), command='[sh, -c, "cat parameters.json"]')
    assert run(objective, space().argument(np.array([1.0, 0.0]))) == {"a": 1}
