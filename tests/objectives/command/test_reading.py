import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rdim_dist.objectives.command import reading
from rdim_dist.objectives.contract import EvaluationFailed


@pytest.mark.parametrize(
    ("output", "expected"),
    [
        (b"step 1\n2\n-0.25\n\n", -0.25),
        (b"log\r\n  1.5D-03  \r\n", 1.5e-3),
        (b"0.15-103", 0.15e-103),
        (b"+.5e+1", 5),
        (b"\xef\xbb\xbf7", 7),
        (b"caf\xe9\n10%\r99%\r\x1b[32m3\x1b[0m\n", 3),
        (b'{"value": 1, "constraints": [-1.5D+00]}', {"value": 1, "constraints": [-1.5]}),
        (b'log\n{\n  "value": 2,\n  "mass": 3\n}\n', {"value": 2, "mass": 3}),
    ],
)
def test_the_last_line_is_read(output, expected):
    assert reading.from_last_line(output) == expected


@pytest.mark.parametrize(
    "output",
    [
        *(b"", b"1\ndone", b"1 2", b"1,5", b"1_0", b"2024-05", b"*****", b"[1]", b"true"),
        *(b"NaN", b"-Infinity", b"1e999", b'{"loss": 1}', b'{"value": "1"}', b"[" * 100_000),
    ],
    ids=lambda output: repr(output[:12]),
)
def test_anything_else_is_invalid(output):
    with pytest.raises(EvaluationFailed) as caught:
        reading.from_last_line(output)
    assert caught.value.status == "invalid"


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from("EeDd"))
def test_any_number_is_read_exactly(number, letter):
    assert reading.from_last_line(f"{number:26.16E}\r\n".replace("E", letter).encode()) == number


@pytest.mark.parametrize("pattern", [r"^drag = (\S+)$", r"(drag) = (?P<value>\S+)", r"\d\.\d+"])
def test_the_last_match_counts(pattern):
    search = reading.LastMatch(reading.compiled(pattern))
    search.feed(b"drag = 9.5\r\ndrag = 1.25\r\ndone\r\n")
    assert search.value("the output") == 1.25


@settings(max_examples=30)
@given(st.integers(-30, 5), st.sampled_from([b"..........\n", b"..........."]))
def test_a_match_is_whole_wherever_the_window_ends(shift, filler):
    before = (filler * 100_000)[: 2**20 + shift]
    stream = before + b"\nenergy\n 123456.75\n" + filler * 200_000
    search = reading.LastMatch(reading.compiled(r"energy\n (\S+)"))
    for start in range(0, len(stream), 2**16):
        search.feed(stream[start : start + 2**16])
    assert search.value("the output") == 123456.75
