import contextlib
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rdim_dist.errors import InputError
from rdim_dist.problem.expressions import Condition, Expression
from rdim_dist.problem.space import Space, Variable
from rdim_dist.problem.space.usage import check_usage

pytestmark = pytest.mark.filterwarnings("error")
NAN, INF = math.nan, math.inf


def objects(*cells):
    column = np.empty(len(cells), dtype=object)
    for index, cell in enumerate(cells):
        column[index] = np.array(cell, dtype=float) if isinstance(cell, list) else cell
    return column


def one_row(values):
    return {
        k: objects(v) if isinstance(v, str | None) else np.array([v]) for k, v in values.items()
    }


def margins(text, **values):
    return Condition(text).margins(one_row(values), 1)[0].tolist()


def holds(text, **values):
    return all(margin <= 0 for margin in margins(text, **values))


leaves = st.sampled_from(["a", "b", "c", "2.0", "0.5", "3.0"])
sums = st.recursive(
    leaves,
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner),
        st.builds("{}({})".format, st.sampled_from(["", "-", "abs"]), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
        st.builds("({}) {}".format, inner, st.sampled_from(["% 3.0", "/ 4.0", "** 2.0"])),
    ),
    max_leaves=4,
)
signs = st.sampled_from(["<", "<=", ">", ">=", "==", "!="])
conditions = st.recursive(
    st.builds("{} {} {}".format, sums, signs, sums)
    | st.builds("{} {} {} {} {}".format, sums, signs, sums, signs, sums)
    | st.builds("{} {} [1, -2, 0.5]".format, sums, st.sampled_from(["in", "not in"])),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from(["and", "or"]), inner)
        | st.builds("not ({})".format, inner)
    ),
    max_leaves=4,
)
GRID = np.array(np.meshgrid(*[[-2.0, 0.0, 0.5, 1.0]] * 3)).reshape(3, -1)
COLUMNS = dict(zip("abc", GRID, strict=True))


def in_python(text):
    code = compile(text, "test", "eval")
    return [eval(code, dict(zip("abc", row, strict=True))) for row in GRID.T.tolist()]


@given(sums)
def test_arithmetic_agrees_with_python(text):
    assert Expression(text).values(COLUMNS, 64).tolist() == pytest.approx(in_python(text))


@given(conditions)
def test_margins_are_met_exactly_where_python_says_true(text):
    assert (Condition(text).margins(COLUMNS, 64) <= 0).all(axis=1).tolist() == in_python(text)
    assert Expression(text).values(COLUMNS, 64).tolist() == in_python(text)


PIECES = [*"ars()[]{},+-*/%<>=.`'\"\\\0 ", "**", "==", " in ", " not ", " or ", "sum(", "max(", "1"]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join) | st.text(max_size=12))
def test_any_text_is_refused_or_computed(text):
    columns = {"a": np.ones(3), "r": np.ones((3, 2)), "s": objects("x", None, [1, 2, 3])}
    with contextlib.suppress(InputError):
        assert Expression(text).values(columns, 3).shape == (3,)
    with contextlib.suppress(InputError):
        assert len(Condition(text).margins(columns, 3)) == 3


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("r^2 < 1", "Write \\*\\* instead"),
        ("r² < 1", "Write \\*\\*2"),
        ("a = b", "Write == instead"),
        ("a ≤ b", "Write <= instead"),
        ("a > 0 && b > 0", "Write and"),
        ("sqr(a) < 1", "Did you mean sqrt"),
        ("np.sqrt(a) < 1", "Write sqrt"),
        ("a if b else c", "if is not allowed"),
        ("q[n] > 0", "whole number"),
        ("q[1.5] > 0", "whole number"),
        ("q[::2] > 0", "whole number"),
        ("quantile(q, 90) > 0", "from 0 to 1"),
        ("quantile(q) > 0", "from 0 to 1"),
        ("a <= 1,5", "1.5"),
        ("r <= 4.7k", "units"),
        ("2(a + b) < 1", "product"),
        ("a + b", "Compare it"),
        ("(a < 1", "brackets"),
        ("a < 'b'", "label"),
        ("a in 'abc'", "needs a list"),
        ("a < 1 # why", "not allowed"),
        ("__import__('os')", "no function"),
        ("a < " + "9" * 400, "too large"),
        ("a in [" + "1, " * 10**5 + "]", "5,000 characters"),
        ("-" * 4000 + "a < 1", "40 levels"),
        ("(" * 1000 + "a" + ")" * 1000, "40 levels"),
        ("a" + "**a" * 1000 + " < 1", "40 levels"),
        ("((a == 1) == 1) == 1", "nested"),
        ("", "is text"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_get_a_hint(text, hint):
    with pytest.raises(InputError, match=hint):
        Condition(text)


def test_names():
    expression = Expression("`flow rate` * pi + µ / `pi` - max(max, µ)")
    assert expression.names == ("flow rate", "µ", "pi", "max") and expression.name is None
    assert Expression(" `a-b` ").name == "a-b"
    assert Expression("may.peak - math.score * fold.2").names == (
        "may.peak",
        "math.score",
        "fold.2",
    )
    with pytest.raises(InputError, match="x0, x1"):
        check_usage(Condition("x[0] > 0"), Space.vector([(0, 1)]))


def test_long_sums_are_not_deep_and_towers_are_cheap():
    text = " + ".join(f"x{i}" for i in range(600))
    assert margins(f"{text} == 600", **{f"x{i}": 1.0 for i in range(600)}) == [0]
    assert Expression("9**9**9**9").values({}, 2).tolist() == [INF, INF]


@pytest.mark.parametrize(
    ("text", "values", "expected"),
    [
        ("gain >= 26", {"gain": 20.0}, [6]),
        ("1 <= a <= 4 and ok", {"a": 2.0, "ok": False}, [-1, -2, 1]),
        ("a <= 1 or a >= 9", {"a": 4.0}, [3]),
        ("not (a <= 1 or a >= 9)", {"a": 4.0}, [-3]),
        ("a == 3", {"a": 1.0}, [2]),
        ("a != 3", {"a": 1.0}, [-1]),
        ("k == 'x' and k in ['y', 2] and k != 'y'", {"k": "x"}, [-1, 1, -1]),
        ("k == 2", {"k": "auto"}, [1]),
        ("k != 'x'", {"k": None}, [NAN]),
        ("ok", {"ok": 0.5}, [NAN]),
        ("a**0 <= 1", {}, [NAN]),
        ("a < 0 or sqrt(a) < 1", {"a": -4.0}, [-4]),
        ("a > 0 or sqrt(a) < 1", {"a": -4.0}, [NAN]),
        ("a > 0 and sqrt(a) < 1", {"a": -4.0}, [4, 1]),
        ("a <= b", {"a": INF, "b": INF}, [0]),
        ("a == 1", {"a": INF}, [INF]),
    ],
)
def test_margins(text, values, expected):
    np.testing.assert_array_equal(margins(text, **values), expected)


def test_a_tie_breaks_a_strict_comparison():
    assert not any(holds("a < b", a=tie, b=tie) for tie in (0.0, 1e-9, 1e300, INF, -INF))


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e6, 1e20])
@pytest.mark.parametrize("text", ["a + b == c", "a + b - c == 0", "(a + b - c) / 3 == 0"])
def test_equality_does_not_depend_on_units(text, unit):
    assert margins(text, a=0.1 * unit, b=0.2 * unit, c=0.3 * unit) == [0]
    assert not holds(text, a=0.1 * unit, b=0.2 * unit, c=0.3000001 * unit)


def test_whole_numbers_are_equal_exactly():
    assert not holds("n == 1e12", n=1e12 + 1)


def test_scales():
    condition = Condition("-2e-9 <= c <= 3 * 2 and a <= b and a >= 0 and k == 'x'")
    assert condition.scales.tolist() == [2e-9, 6, 1, 1, 1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("max(abs(r))", [3, 2, NAN, NAN, NAN]),
        ("sum(r**2) + a", [11, 5, NAN, NAN, 1]),
        ("sum((r - mean(r))**2 * a)", [8, 0, NAN, NAN, 0]),
        ("sum(max(r, 0))", [1, 2, NAN, NAN, 0]),
        ("sum(r < 0)", [1, 0, NAN, NAN, 0]),
        ("sum(r - three)", [NAN, 3, NAN, NAN, NAN]),
        ("r + 1", [NAN, 3, NAN, NAN, NAN]),
        ("mean(three * a) + min(a, 5, 7)", [2] * 5),
        ("three", [NAN] * 5),
        ("r[-1] + r[0]", [-2, 4, NAN, NAN, NAN]),
        ("(r * a)[1] + three[2]", [-2, NAN, NAN, NAN, NAN]),
        ("three[3]", [NAN] * 5),
        ("sum(r[1:]) + sum(three[:-1])", [-1, 2, 2, 2, 2]),
        ("max(r - r[-1])", [4, 0, NAN, NAN, NAN]),
        ("std(r) + std(2)", [2, 0, NAN, NAN, NAN]),
        ("median(r)", [-1, 2, NAN, NAN, NAN]),
        ("quantile(r, 0.75)", [0, 2, NAN, NAN, NAN]),
    ],
)
def test_series(text, expected):
    columns = {"r": objects([1, -3], 2.0, None, "x", []), "a": np.ones(5), "three": np.ones((5, 3))}
    np.testing.assert_array_equal(Expression(text).values(columns, 5), expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("4 <= v <= 6", [[-0.5, -0.5], [1, 1], [NAN, NAN]]),
        ("v <= 5 or hot", [[-0.5], [1], [NAN]]),
        ("v - mean(v) <= a", [[-0.5], [1], [NAN]]),
        ("hot", [[1], [1], [1]]),
    ],
)
@pytest.mark.parametrize("pack", [np.array, lambda rows: objects(*rows)])
def test_a_condition_on_a_series_holds_in_every_entry(text, expected, pack):
    columns = {
        "v": pack([[4.5, 5.5], [7.0, 3.0], [NAN, 5.0]]),
        "hot": pack([[0.0, 1.0]] * 3),
        "a": np.ones(3),
    }
    np.testing.assert_array_equal(Condition(text).margins(columns, 3), expected)


def test_pickling():
    condition = pickle.loads(pickle.dumps(Condition("a >= 2")))
    assert condition.margins({"a": np.array([5.0])}, 1).tolist() == [[-3]]


SPACE = Space(
    [
        Variable.choice("kernel", ["rbf", "poly", None]),
        Variable.choice("size", [1, 2, 4], ordered=True),
        Variable("rate", "float", 0, 1),
    ],
    named=True,
)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("kernel == 'ploy'", 'Did you mean "poly"'),
        ("kernel not in ['rbf', 'sigmoid']", 'never "sigmoid"'),
        ("kernel == poly", "in quotes"),
        ("kernel + 1 < 2", "not a number"),
        ("size == 3", "never 3"),
        ("rate == 'fast'", "is a number"),
        ("rate", "not true or false"),
    ],
)
def test_mistakes_that_the_space_shows(text, hint):
    with pytest.raises(InputError, match=hint):
        check_usage(Condition(text), SPACE)


def test_null_is_a_label_like_any_other():
    condition = Condition("kernel != 'rbf' and kernel == null and size * gain == 4")
    check_usage(condition, SPACE)
    columns = SPACE.columns(np.array([[2, 2, 0.5], [0, 1, 0.5]]), condition.names)
    assert condition.margins(columns | {"gain": np.ones(2)}, 2).tolist() == [[-1, -1, 0], [1, 1, 2]]
