import json

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rdim_dist.api.launch import read_problem
from rdim_dist.config import yaml_text
from rdim_dist.config.problem import config_text
from rdim_dist.config.reader import Document, parse_assignments
from rdim_dist.config.schema import RunConfig, json_schema
from rdim_dist.errors import InputError

CLEAN = """\
objective: {python: "model.py:loss"}
space:
  variables:
    größe: {low: 1e-3, high: 1, log: true}
    kind: {choices: [no, on, 1.10, 007, 2, null, "1e3"]}
initial: [{größe: 0.5, kind: 1.10}]
stop: {evaluations: 1e4, time: 1h30m}
seed: 1
"""


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text("def loss(x, scale=1): return 0")

    def read(text, *assignments, encoding="utf-8"):
        (tmp_path / "tune.yaml").write_bytes(text.encode(encoding))
        return read_problem(
            tmp_path.joinpath("tune.yaml").relative_to(tmp_path), parse_assignments(assignments)
        )

    return read


def test_scalars_mean_what_users_expect(read):
    problem = read(CLEAN)
    assert problem.space.variables[0].low == 0.001
    assert problem.space.variables[1].labels == ("no", "on", "1.10", "007", 2, None, "1e3")
    assert problem.config.initial == [{"größe": 0.5, "kind": "1.10"}]
    assert repr(problem.config.stop.evaluations) == "10000"
    assert problem.config.stop.time == 5400


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN, "utf-16"),
        (CLEAN, "cp1252"),
        (CLEAN.replace("\n", "\r\n\r\n"), "utf-8"),
        (CLEAN.replace("stop:", "STOP :").replace("low", '" Low "'), "utf-8"),
    ],
)
def test_files_as_people_save_them(read, text, encoding):
    assert config_text(read(text, encoding=encoding).config) == config_text(read(CLEAN).config)


def test_resolved_config_reads_back_as_itself(read):
    text = config_text(read(CLEAN, "objective.args.scale=1.50").config)
    assert config_text(read(text).config) == text
    assert "scale: 1.50" in text


def test_all_mistakes_at_once_with_line_and_remedy(read):
    text = """\
objective:
  python: model.py:los
space:
  variables:
    rate: {low: 0, high: 1, log: true}
    depth: {low: 5, high: 1, typ: int}
    width: {low: 0, high: .inf}
stop: {evalutions: 10, time: soon}
seed: 1
seed: 2
algorithm: {name: rdim-pso, aceleration: 1}
"""
    with pytest.raises(InputError) as caught:
        read(text, "execution.workers=0")
    assert str(caught.value).splitlines() == [
        "--set execution.workers: must be greater than or equal to 1, got 0.",
        "tune.yaml:2: objective.python: model.py has no function los. Did you mean loss?",
        "tune.yaml:5: space.variables.rate: log needs low > 0, got 0. Try low: 1e-6.",
        "tune.yaml:6: space.variables.depth.typ: unknown key. Did you mean type?",
        "tune.yaml:6: space.variables.depth: low (5) is above high (1). Swap them.",
        "tune.yaml:7: space.variables.width.high: must be finite, got inf. Give a real limit.",
        "tune.yaml:8: stop.evalutions: unknown key. Did you mean evaluations?",
        "tune.yaml:8: stop.time: must be a time such as 90 (seconds), 15m or 2h, got 'soon'.",
        "tune.yaml:10: seed: is given twice, first on line 9. Keep one.",
        "tune.yaml:11: algorithm.aceleration: unknown key. Did you mean acceleration?",
    ]


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("objective.python=modle.py:loss", "Did you mean model.py"),
        ("objective.python=model.py", "FILE.py:FUNCTION"),
        ("objective.python=no_such_package.x:f", "needs the module no_such_package"),
        ("objective.args.scal=2", "unexpected keyword argument 'scal'"),
        ("objective.pattern=x", "does not go with python"),
        ("objective={command: ./sim --fast}", r"Try \['./sim', '--fast'\]"),
        ("objective={command: [sh, {x}]}", "Quote the placeholder"),
        ("objective={builtin: lorentz}", "Did you mean lorenz"),
        ("space.variables.kind.choices=[1.9, 1.10]", 'Write "1.10" or 1.1'),
        ("space.variables.kind=[a, b]", "Try {choices"),
        ("space={bounds: [0, 1]}", "needs dim"),
        ("space={dim: 3, bounds: [[0, 1], [0, 1]]}", "bounds has 2 pairs"),
        ("space={dim: 1e9, bounds: [0, 1]}", "10000"),
        ("algorithm.swarm_size=1e9", "100000"),
        ("initial=[{größe: 2, kind: no}]", r"initial\[0\]: größe is 2, outside"),
        ("stop={}", "needs a rule"),
        ("stop.evaluations=2.5", "whole number"),
        ("stop.target=0,5", "decimal point"),
        ("execution.address=head", "host:port"),
        ("execution.runtime_env={env_vars: {RAY_AUTH_TOKEN: s}}", "would store"),
        ("stop", "KEY=VALUE"),
    ],
)
def test_mistake_names_its_cause(read, assignment, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN, assignment)


_BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(20))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (_BOMB, "aliases expanded"),
        ("a: " + "[" * 100_000, "nested deeper|nesting depth"),
        ("a: " + "[" * 40 + "]" * 40, "nested deeper"),
        ("a: &a [*a]", "no anchor"),
        ("#" * 5_000_000, "limit|large"),
        ("a: !!python/object/apply:os.getcwd []", "tag"),
        ("a:\n\tb: 1", r"tune.yaml:2: .*not tabs"),
        ("a:\xa01\nb: 2", "no-break space"),
        ("a: 1\n---\nb: 1", "second document"),
        ("", "a config is a mapping|empty"),
    ],
    ids=range(10),
)
def test_yaml_past_the_limits_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_runtime_env_has_paths_from_the_config_and_variables_as_text(read, tmp_path):
    given = "execution.runtime_env={py_modules: [model.py], pip: [model.py], env_vars: {V: 1.10}}"
    assert read(CLEAN, given).config.execution.runtime_env == {
        "py_modules": [str(tmp_path / "model.py")],
        "pip": ["model.py"],
        "env_vars": {"V": "1.10"},
    }


def test_anchors_merge_and_an_override_leaves_the_other_alias_alone():
    document = Document.parse("a: &a {low: 0, high: 1}\nb: {<<: *a, high: 2}\nc: *a", "", None)
    document.override({"c.high": 3})
    assert [document.data[key]["high"] for key in "abc"] == [1, 2, 3]


def test_paths_start_at_the_config_or_on_the_command_line_at_the_current_folder(
    tmp_path, monkeypatch
):
    (tmp_path / "project").mkdir()
    config = tmp_path / "project" / "tune.yaml"
    config.write_text("objective: {builtin: siso}\nstop: {stall: 5}\noutput: out")
    monkeypatch.chdir(tmp_path)
    assert read_problem(config, {}).config.output == str(tmp_path / "project" / "out")
    assert read_problem(config, {"output": "out"}).config.output == str(tmp_path / "out")


_scalars = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False)
    | st.text()
    | st.sampled_from(["1e3", "no", "007", "~", ".5"])
)
_keys = st.sampled_from(
    [
        "objective",
        "space",
        "stop",
        "bounds",
        "dim",
        "variables",
        "name",
        "algorithm",
        "choices",
        "low",
        "time",
        "initial",
    ]
)
_data = st.recursive(
    _scalars, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_keys, inner, max_size=4)
)


@given(_data)
def test_yaml_round_trips(data):
    assert json.dumps(yaml_text.parse(yaml_text.dump({"a": data})).data) == json.dumps({"a": data})


@given(st.dictionaries(_keys, _data))
def test_any_data_without_an_objective_gets_an_input_error(data):
    document = Document(data)
    assert document.validate(RunConfig) is None
    with pytest.raises(InputError):
        document.raise_mistakes()


def test_json_schema_takes_what_the_reader_takes():
    data = yaml_text.plain(yaml_text.parse(CLEAN).data) | {"algorithm": "cso"}
    jsonschema.validate(data, json_schema())
    for wrong in ({"stop": {"evalutions": 1}}, {"algorithm": {"name": "csa"}}, {"seed": -1}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(data | wrong, json_schema())


def test_the_words_of_an_algorithms_options_may_be_in_any_case(read):
    problem = read(CLEAN + "algorithm: {name: rdim-pso, inverse_model: Copies, nbest: CURRENT}")
    stored = yaml_text.parse(config_text(problem.config)).data["algorithm"]
    assert (stored["nbest"], stored["inverse_model"]) == ("current", "copies")
