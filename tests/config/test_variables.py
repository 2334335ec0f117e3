import json

import numpy as np
import pytest

import rdim_dist
from rdim_dist.config import yaml_text
from rdim_dist.config.reader import Document
from rdim_dist.config.variables import SpaceSection
from rdim_dist.problem.space import INACTIVE, Space

KERNELS = """{
  shift: {values: [0, 1], when: degree >= 3, otherwise: null},
  degree: {type: int, low: 2, high: 4, when: kernel == "poly"},
  kernel: {choices: [rbf, poly]}}"""


def section_of(variables):
    document = Document.parse(f"space: {{variables: {variables}}}", "c.yaml", None)
    section = document.validate(SpaceSection, "space")
    document.raise_mistakes()
    return section


def arguments_of(space):
    points = np.random.default_rng(0).uniform(-1, 1, (3000, space.box.dim))
    return [space.argument(row) for row in np.unique(space.decode(points), axis=0)]


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("values: [1, 2.20, 4.7e3]", [1, 2.2, 4700.0]),
        ("values: [1,2,3]", [1, 2, 3]),
        ("values: [low, medium, high]", ["low", "medium", "high"]),
        ("low: 0, high: 0.3, step: 0.05", [0.0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3]),
        ("low: -0.1, high: 0.35, step: 0.2", [-0.1, 0.1, 0.3]),
        ("low: 1e-24, high: 3e-24, step: 1e-24", [1e-24, 2e-24, 3e-24]),
        ("low: 1, high: 25, step: 8, type: int, log: true", [1, 9, 17, 25]),
    ],
)
def test_values_arrive_as_written(written, expected):
    space = section_of(f"{{v: {{{written}}}}}").build()
    assert repr([argument["v"] for argument in arguments_of(space)]) == repr(expected)
    assert space.size == space.box.cells[0] == len(expected) and not space.box.unordered[0]
    rows = np.array([space.row({"v": value}) for value in expected])
    assert space.decode(space.encode(rows)).tolist() == rows.tolist()


def test_a_given_value_must_be_on_the_grid():
    space = section_of("{v: {low: 0, high: 1, step: 0.05}}").build()
    assert space.row({"v": 3 * 0.05}).tolist() == [0.15]
    with pytest.raises(rdim_dist.InputError, match=r"nearest value is 0\.15"):
        space.row({"v": 0.16})


def test_bounds_arrive_as_written():
    space = section_of("{a: [0.1, 2], b: {low: 1e-5, high: 0.3, log: true}}").build()
    assert space.decode(np.array([[-1.0, -1], [1, 1]])).tolist() == [[0.1, 1e-5], [2, 0.3]]


def test_inactive_variables_make_no_two_points_differ():
    space = section_of(KERNELS).build()
    arguments = arguments_of(space)
    assert len(arguments) == space.size == 6
    assert arguments[:2] == [
        {"shift": None, "kernel": "rbf"},
        {"shift": None, "degree": 2, "kernel": "poly"},
    ]
    assert [space.argument(space.row(argument)) for argument in arguments] == arguments
    assert space.shown(space.row({"kernel": "rbf", "degree": 4})) == [INACTIVE, INACTIVE, "rbf"]
    points = np.random.default_rng(0).uniform(-1, 1, (500, 3))
    assert len(np.unique(space.box.snap(points), axis=0)) == 6
    with pytest.raises(rdim_dist.InputError, match="lacks degree"):
        space.row({"kernel": "poly"})


def test_a_space_survives_being_written():
    section = section_of(KERNELS)
    space = section.build()
    for data in (section.model_dump(exclude_defaults=True), section.model_dump()):
        again = SpaceSection.model_validate(yaml_text.parse(yaml_text.dump(data)).data)
        assert again.build().variables == space.variables
    assert Space.from_data(json.loads(json.dumps(space.data()))).variables == space.variables


def test_a_conditional_space_is_exhausted_and_resumed(tmp_path):
    variables = yaml_text.parse(KERNELS).data
    rdim_dist.minimize(len, variables, 3, cache=True, backend="inline", output=tmp_path)
    result = rdim_dist.resume(tmp_path, len, budget=50)
    assert (result.nfev, result.stop_reason) == (6, "exhausted")
    assert result.x == {"shift": None, "kernel": "rbf"}


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("{values: [4,7, 5,6]}", r"v.values: .*\[4.7, 5.6\]"),
        ("{values: [1, 1,5, 2,2k]}", r"\[1, 1.5, 2.2k\]"),
        ("{values: [4,7; 5,6]}", r"\[4.7, 5.6\]"),
        ("{choices: [1,5, 2,5]}", r"\[1.5, 2.5\]"),
        ("[0,5, 1]", r"\[0.5, 1\]"),
        ("{low: 0,05, high: 1}", "v.low: .*Write 0.05"),
        ("[1, 2, 3]", "Try {values"),
        ("{values: [1], choices: [1]}", "Keep one"),
        ("{values: [1, 2], step: 1}", "values go without"),
        ("{low: 0, high: 1, step: 2}", "v.step: is larger"),
        ("{low: 0, high: 1, step: 1e-300}", "v.step: is too fine"),
        ("{low: 0, high: 4, step: 0.5, type: int}", "v.step: must be a whole"),
        ("{values: [1], otherwise: null}", "v.otherwise: needs when"),
        ("{values: [1], when: kernl == 'rbf'}", "v.when: .*Did you mean kernel"),
        ("{values: [1], when: kernel == 'rfb'}", 'v.when: .*Did you mean "rbf"'),
        ("{values: [1], when: kernel = 'rbf'}", "v.when: .*Write =="),
        ("{values: [1], when: w > 0}, w: {values: [1], when: v > 0}", "v needs w needs v"),
    ],
)
def test_mistakes(written, message):
    with pytest.raises(rdim_dist.InputError, match=message):
        section_of(f"{{kernel: {{choices: [rbf, poly]}}, v: {written}}}")


@pytest.mark.parametrize(
    ("written", "hint"),
    [
        ("choices: [4,7, 5,6]", "[4.7, 5.6]"),
        ("choices: [1,2,3]", "values"),
        ("values: [1, 3, 2]", "Sort them"),
        ("values: ['4,7', '5,6']", "write 4.7"),
        ("values: [3, 2, 1]", None),
        ("choices: [1,2]", None),
        ("choices: [a,b, c]", None),
    ],
)
def test_hints(written, hint):
    found = [(path, hint in text) for path, text in section_of(f"{{v: {{{written}}}}}").hints()]
    assert found == ([(("variables", "v", written.split(":")[0]), True)] if hint else [])
