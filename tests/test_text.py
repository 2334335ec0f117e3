import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rdim_dist.errors import InputError
from rdim_dist.text import from_spreadsheet, read_text, spreadsheet_safe

TEXT = "Größe: 5 µm, 20 °C\nprix: 3 €\n"
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "saved.txt"

    def read(data, limit=1000):
        path.write_bytes(data)
        return read_text(path, limit)

    return read


@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_way_of_saving_gives_the_same_text(read, encoding, newline):
    assert read(TEXT.replace("\n", newline).encode(encoding)) == TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04rest", "workbook"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\x0dIHDR", "binary"),
        (bytes(64), "binary"),
        (TEXT.encode("utf-16")[:-1], "UTF-16 but is damaged"),
        ("a: 1\nцель: 2\n".encode("cp1251"), ":2: the encoding is neither"),
        ("温度センサー: 2\n".encode("shift_jis"), ":1: the encoding is neither"),
        ("a: é\n".encode() + "b: é\n".encode("cp1252"), ":2: this line is not UTF-8"),
        (b"x" * 1001, "larger than the limit of 1,000 bytes"),
    ],
)
def test_a_file_that_cannot_be_read_safely_is_refused_with_its_cause(read, data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


def test_a_file_at_the_limit_and_an_empty_one_are_read(read):
    assert read(b"x" * 1000) == "x" * 1000
    assert read(b"") == ""


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="absent: there is no such file"):
        read_text(tmp_path / "absent", 10)
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path, 10)


@given(
    st.text(st.characters(categories=["L", "N", "P", "S"]), max_size=12), st.sampled_from(UNICODE)
)
def test_any_label_survives_any_unicode_encoding(read, label, encoding):
    text = f"choices: [first, {label}]\n"
    assert read(text.encode(encoding)) == text


@given(st.binary(max_size=40))
def test_any_bytes_give_clean_text_or_an_input_error(read, data):
    try:
        text = read(data)
    except InputError as error:
        assert "saved.txt" in str(error)
    else:
        assert not set(text) & {"\r", "\x00"}


@pytest.mark.parametrize("label", ["=1+1", "+x", "-x", "@SUM(A1)", "\tx", "\rx", " =1"])
def test_a_label_like_a_formula_stays_text(label):
    assert spreadsheet_safe(label) == "'" + label


@pytest.mark.parametrize("label", ["", "rbf", "a=b", "1.10"])
def test_other_labels_are_unchanged(label):
    assert spreadsheet_safe(label) == label


@given(st.text('a=-@;|\t\n" ', max_size=8))
def test_no_part_of_a_cell_is_a_formula_and_the_cell_comes_back(cell):
    safe = spreadsheet_safe(cell)
    assert not any(part.lstrip('" ').startswith(tuple("=-@")) for part in re.split("[;\t\n]", safe))
    assert from_spreadsheet(safe) == cell
