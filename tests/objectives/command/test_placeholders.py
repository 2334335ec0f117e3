import pytest
from hypothesis import given
from hypothesis import strategies as st

from rdim_dist.errors import InputError
from rdim_dist.objectives.command import Output
from rdim_dist.objectives.command.placeholders import Placeholders
from rdim_dist.problem.space import Space, Variable
from tests.objectives.command.test_objective import Project

PLACEHOLDERS = Placeholders(
    Space(
        [
            Variable("gap", "float", -5, 5),
            Variable("tiny", "float", 1e-9, 1, log=True),
            Variable("grid", "float", 0, 1, step=0.05),
            Variable("n", "int", 1, 5000),
            Variable.choice("kind", ["steel", "tin"]),
        ],
        named=True,
    )
)
PARTS = (["", "<", "*^", "0=", " >"], ["", "+", " "], ["", "z"], ["", "#"], ["", "0"], ["", "12"])
PARTS += (["", ",", "_"], ["", ".0", ".17"], [*"eEfFgG%"])


@given(st.floats(-5, 5), st.tuples(*map(st.sampled_from, PARTS)).map("".join))
def test_every_format_of_python_is_filled_in(gap, spec):
    text = f"a{{gap:{spec}}}b"
    assert [field.name for field in PLACEHOLDERS.fields_in(text)] == ["gap"]
    assert PLACEHOLDERS.fill(text, {"gap": gap}) == text.format(gap=gap)


def test_whole_numbers_labels_and_other_braces():
    text = "{n:#06x} {n:,} {n:b} {kind!r} {kind:>6} {gap:6}"
    values = {"n": 1234, "kind": "tin", "gap": 0.5}
    assert PLACEHOLDERS.fill(text, values) == text.format(**values)
    others = "p {margin:0} {gap: 4px} {gap: 0.5} ${gap:-1}"
    assert not PLACEHOLDERS.fields_in(others) and PLACEHOLDERS.fill(others, values) == others
    with pytest.raises(InputError, match="cannot format"):
        PLACEHOLDERS.fields_in("{gap:x}")


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("{gap:.2f}", "rounds"),
        ("{gap:.0%}", "rounds"),
        ("{tiny:.8f}", "rounds 1e-09 to 0.00000000"),
        ("{grid:.1f}", "rounds"),
        ("{n:.2g}", "rounds"),
        ("{kind:.3}", "rounds 'steel' to ste"),
        ("{gap:8.6f}", "too narrow for -5.0, which takes 9"),
        ("{gap:10}", "too narrow"),
        ("{n:3d}", "too narrow"),
        ("{gap:F8.2}", "is left as it is"),
        ("{gap: 10}", "is left as it is"),
        ("{gap:9.6f} {gap:g} {tiny:13.6e} {grid:4.2f} {n:04d} {n:x} {n:n} {n:.0f} {kind:5}", None),
    ],
)
def test_a_format_that_changes_the_value_gets_a_warning(text, doubt):
    doubts = list(PLACEHOLDERS.doubts(text, has_columns=True))
    assert [doubt in each for each in doubts] == [True] if doubt else not doubts


def test_an_output_file_may_be_a_pattern_that_matches_one(tmp_path):
    project = Project(tmp_path)
    project.write("out/0/old.txt", "9")
    keys = {"outputs": {"value": Output(file="out/*/*.txt")}, "files": ["out"]}
    assert project.shell("mkdir out/17; echo 2 > out/17/new.txt", **keys) == 2
    failure = project.failure("echo 2 > out/0/a.txt; echo 3 > out/0/b.txt", **keys)
    assert "several files match" in failure.cause and "out/0/b.txt" in failure.detail
