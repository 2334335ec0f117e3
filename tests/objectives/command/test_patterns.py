import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rdim_dist.objectives.command.patterns import LastMatch, Pattern
from rdim_dist.objectives.command.terminal import shown
from rdim_dist.objectives.contract import Unread

DIGITS = r"x=([-\d.]+)"


def outputs(pattern, text):
    search = LastMatch(Pattern.of_objective(pattern, gives_value=True), "the output")
    search.feed(shown(text.encode()))
    return search.finish()


def value(pattern, text):
    return outputs(pattern, text)["value"]


@pytest.mark.parametrize("pattern", [r"^drag = (\S+)$", r"(drag) = (?P<value>\S+)", r"\d\.\d+"])
def test_the_last_match_counts(pattern):
    assert outputs(pattern, "drag = 9.5\r\ndrag = 1.25\r\ndone\r\n") == {"value": 1.25}


def test_named_groups_are_outputs_and_a_single_one_is_also_the_value():
    pattern = r"(?P<a>\S+) (?P<ok>\w+) (?P<note>\w+)|b=(?P<b>\S+)"
    assert outputs(pattern, "b=1\n2 True fine\n") == {"a": 2, "ok": True, "note": "fine", "b": 1}
    assert outputs(r"a=(?P<a>\S+)", "a=2") == {"a": 2, "value": 2}


@pytest.mark.parametrize(
    ("pattern", "text", "expected"),
    [
        (DIGITS, "x=7.5e-05", 7.5e-5),
        (DIGITS, "x=1.5D+03 J", 1500),
        (DIGITS, "x=1.#INF", math.inf),
        (r"x=([\d.e]+)", "x=7.5e-05", 7.5e-5),
        (r"x=(\d+)", "x=3.75", 3.75),
        (r"x=(\d+\.\d\d)", "x=0.0049", 0.0049),
        (r"x is (\d+)\.", "x is 3.5.", 3.5),
        (r"x.*(\d+)", "x = -123.5", -123.5),
        (r"x\D+([\d.]+)", "x: −0.5", -0.5),
        (r"\d+", "7.5e-05", 7.5e-5),
        (r"x=(\S+)", "x=1,234.5", 1234.5),
        (r"x=(\S+)", "x=1.234.567,5", 1234567.5),
    ],
)
def test_a_number_that_the_pattern_cuts_is_read_whole(pattern, text, expected):
    assert value(pattern, text) == expected


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        *(
            (DIGITS, f"x={n}")
            for n in ("1,234.5", "1,5", "1.234,5", "1'234", "1\u00a0234", "1_000")
        ),
        *((DIGITS, f"x={n}") for n in ("4.7k", "10u", "10µ", "1Meg", "4k7", "10uF", "95%", "1:30")),
        *((DIGITS, f"x={n}") for n in ("1.5×10^-3", "2^10", "0x1F", "5d3h", "0.15E 03", "1,5e-3")),
        (r"x=([\d.]+)", "x=0.15-103"),
        (r"x=([\d.]+)\S*", "x=4.7k"),
        (r"x=([\d.]+),", "x=1,234.5, y=2"),
        (r"([\d.]+) J", "1,234.5 J"),
        (r"([\d.]+) s", "1:30.5 s"),
        (r"(\d+)$", "run-5"),
    ],
)
def test_a_part_of_something_longer_is_unread(pattern, text):
    assert "a part of a number" in value(pattern, text).reason


@pytest.mark.parametrize(
    ("pattern", "text", "expected"),
    [
        *(
            (DIGITS, f"x=3.5{rest}", 3.5)
            for rest in (" V", "dB", "V", "ms", "eV", ".", ". So", " %")
        ),
        *((r"x=(\S+)", f"x=3.5{rest}", 3.5) for rest in (".", ", y=2", "; y")),
        (DIGITS, "x=3.", 3),
        (DIGITS, "x=0.5,0.7", 0.5),
        (DIGITS, "x=1,2,3", 1),
        (DIGITS, "x=3/10", 3),
        (r"^(\d+),", "1,2", 1),
        (r",(\d+)$", "1,2", 2),
        (r"^([^,]+)", "1,234", 1),
        (r"result,(\d+)", "result,1,2", 1),
        (r"x=([\d.]+)%", "x=95.5%", 95.5),
        (r"x=([\d.]+)k", "x=4.7k", 4.7),
        (r"run-(\d+)", "run-5", 5),
        (r"x2=(\S+)", "x2=5", 5),
        (r"^1:(\S+)", "1:25.5", 25.5),
        (r"(\d+)\.\d+", "3.75", 3),
        (r"x\.+(\d\S*)", "x.....5", 5),
        (r"^(.{6})", "-1.234-5.678", -1.234),
        (r"^.{6}(.{6})", "-1.234-5.678", -5.678),
        (r"x = (\S+)", "x\u00a0=\u00a0\x1b[1m2\x1b[0m", 2),
        (r"x=(\S+)", "x=3d", "3d"),
        (r"x=(\S+)", "x=v1.2.3", "v1.2.3"),
        (r"x=(\S+)", "x=1.2.3", "1.2.3"),
        (r"x=(\S+)", "x=FALSE", False),
        (r"x=(.*)", "x=[1, 2]", [1, 2]),
    ],
)
def test_units_punctuation_and_named_neighbours_are_no_part_of_it(pattern, text, expected):
    assert value(pattern, text) == expected


@pytest.mark.parametrize("last", ["nan", "-0.25", "−0.25", "inf", "******", "1e-05"])
def test_an_earlier_step_does_not_stand_in_for_a_last_one_that_the_group_misses(last):
    unread = value(r"loss=(\d+\.\d+) ", f"loss=0.5 \nloss={last} \n")
    assert "does not fit the last number" in unread.reason and last in unread.detail
    assert value(r"loss=(\d+\.\d+) ", f"loss={last} \nloss=0.5 \nloss=unknown \n") == 0.5


def test_stars_are_named_as_an_overflow():
    assert "too wide" in value(r"x=\s*(\S+)", "x= *******").reason


@given(
    st.floats(allow_nan=False, allow_infinity=False),
    st.sampled_from(["", "e", "E", ".3f", ",.2f", "g", "+.17g"]),
    st.sampled_from([DIGITS, r"x=(\d+)", r"x.*(\d)", r"x.*?([\d.]+)", r"\d+", r"x=(\S+)"]),
)
def test_a_printed_number_is_read_whole(number, spec, pattern):
    text = format(number, spec)
    read = value(pattern, f"x={text}\n")
    # Only grouped thousands leave room for doubt, and a sign that the group does not take.
    is_doubtful = "," in text or (text[0] in "+-" and pattern in (DIGITS, r"x=(\d+)"))
    if not (is_doubtful and isinstance(read, Unread)):
        assert read == float(text.replace(",", ""))


@settings(max_examples=30, deadline=None)
@given(
    st.integers(-30, 5), st.sampled_from([0, 2**16]), st.sampled_from(["..........\n", "." * 11])
)
def test_a_match_is_whole_wherever_the_window_ends(shift, overlap, filler):
    before = (filler * 100_000)[: 2**20 - overlap + shift]
    stream = before + "\nenergy\n 123456.75\n" + filler * 200_000
    search = LastMatch(Pattern.of_output(r"energy\n (\S+)", "e"), "the output")
    for start in range(0, len(stream), 2**16):
        search.feed(stream[start : start + 2**16])
    assert search.finish() == {"e": 123456.75}
