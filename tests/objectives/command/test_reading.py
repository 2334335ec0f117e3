import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rdim_dist.objectives.command import reading, values
from rdim_dist.objectives.command.terminal import Terminal, shown
from rdim_dist.objectives.contract import Unread


@pytest.mark.parametrize(
    ("output", "expected"),
    [
        (b"step 1\n2\n-0.25\n\n", -0.25),
        (b"log\r\n  1.5D-03  \r\n", 1.5e-3),
        (b"0.15-103", 0.15e-103),
        (b"+.5e+1", 5),
        (b"\xef\xbb\xbf7", 7),
        (b"caf\xe9\n10%\r99%\r\x1b[32m3\x1b[0m\n", 3),
        (b"\x1b[?25l\x1b]0;run 7\x07\x1b[1m4\x1b(B\x1b[m\x1b[K\n\x1b[?25h", 4),
        (b"10\x1b[1G20", 20),
        (b"10\x1b[2D20", 20),
        (b"|\b/\b-\b0.5\n", 0.5),
        (b"0.5\b\b\b\n", 0.5),
        (b"2.5\0\0\0\0\0\n\x1a", 2.5),
        (b"\xa02.5\xa0\a", 2.5),
        ("\u200e−2.5e−3\u00a0".encode(), -2.5e-3),
        ("1\u00a0234.5".encode(), 1234.5),
        (b"1,234.5", 1234.5),
        (b"-1.#INF00", -math.inf),
        *(("log\r\n12.5\r\n".encode(code), 12.5) for code in ("utf-16", "utf-16-be", "utf-32")),
        (b"a long banner from a shell script\n" * 9 + "12.5\r\n".encode("utf-16-le"), 12.5),
        (b'{"value": 1, "constraints": [-1.5D+00]}', {"value": 1, "constraints": [-1.5]}),
        (b'{"a": .5, "b": -inf, "c": "1d2, x"}', {"a": 0.5, "b": -math.inf, "c": "1d2, x"}),
        (b'log\n{\n  "value": 2,\n  "mass": 3\n}\n', {"value": 2, "mass": 3}),
    ],
)
def test_the_last_line_is_read(output, expected):
    assert reading.from_last_line(output) == expected


@pytest.mark.parametrize("output", [b"NaN", b"-nan", b"-nan(ind)", b"-1.#IND", b"1.#QNAN0"])
def test_each_spelling_of_nan_is_read(output):
    assert math.isnan(reading.from_last_line(output))


@pytest.mark.parametrize(
    "output",
    [
        *(b"", b"1\ndone", b"1 2", b"1,5", b"1,234", b"1_0", b"2024-05", b"100-200", b"*****"),
        *(b"[1]", b"true", b"4.7k", b"5%", b"1\x002", b'{"a": 1', b'{"a":' * 100_000),
    ],
    ids=lambda output: repr(output[:12]),
)
def test_anything_else_is_unread(output):
    assert isinstance(reading.from_last_line(output), Unread)


@given(st.floats(allow_nan=False), st.sampled_from("EeDd"))
def test_any_number_is_read_exactly(number, letter):
    assert reading.from_last_line(f"{number:26.16E}\r\n".replace("E", letter).encode()) == number


@given(st.integers(1, 40), st.sampled_from(["utf-8", "utf-16", "utf-16-le"]))
def test_a_stream_is_passed_on_line_by_line_however_it_is_split(size, encoding):
    data = "µ 1\r\n\x1b[31m2\x1b[0m\r3 -\b4\r\nend".encode(encoding)
    pieces = []
    stream = Terminal([pieces.append])
    for start in range(0, len(data), size):
        stream.feed(data[start : start + size])
    assert "".join(pieces) == "µ 1\n2\n3 4\n"
    stream.close()
    assert "".join(pieces) == shown(data) == "µ 1\n2\n3 4\nend"


DATA = {"wing": {"drag": 1.0, "cp": [2.0, {"x": 3.0}]}, "a.b": {"c[0]": 4.0}, "none": None}


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ("wing.drag", 1),
        ("wing.cp[0]", 2),
        ("wing.cp.1.x", 3),
        ("wing.cp[-1].x", 3),
        ("a.b.c[0]", 4),
    ],
)
def test_a_key_leads_through_mappings_and_lists(key, expected):
    assert values.at_key(DATA, key, "f") == expected


@pytest.mark.parametrize(
    ("key", "why"),
    [
        ("wing.darg", "Did you mean drag?"),
        ("wing.cp[2]", "wing.cp is a list of 2"),
        ("wing.drag.x", "wing.drag is 1.0"),
        ("none", "is null"),
    ],
)
def test_a_key_that_leads_nowhere_says_where_it_ends(key, why):
    assert why in str(values.at_key(DATA, key, "f"))
