import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rdim_dist.errors import InputError
from rdim_dist.tables.table_file import TableFile

CLEAN = {"flow rate": [1.5, -2.25, 1000.0], "yield": [10.0, 20.5, 30.0]}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "data.csv"

    def read(text, names, decimal=None, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        table = TableFile.read(path, names, decimal)
        return {name: table.column(name).tolist() for name in names}

    return read


@pytest.mark.parametrize(
    "text",
    [
        "flow rate,yield\n1.5,10\n-2.25,20.5\n1000,30",
        " Flow  Rate , YIELD \n 1.5 , 10\n\n-2.25,20.5\n,\n1e3,30\n\n",
        "flow_rate;yield\n1,5;10\n-2,25;20,5\n1.000,0;30\n",
        "flow rate\tyield\n1,5\t10\n−2,25\t20,5\n1\u00a0000\t30\n",
        "sep=|\nflow rate|yield\n1.5|10\n-2.25|20.5\n1.0D+03|30\n",
        "Plant report, May\nyield\n\nflow rate,yield\n1.5,10\n-2.25,20.5\n1000,30\n",
        "Year;2024;;\n2024;;;\nflow rate;yield;;\n1,5;10;;\n-2,25;20,5;;\n1000;30;;\n",
        '"flow rate","yield"\n"1,5","10"\n"-2,25","20,5"\n"1000","30"\n',
        ',yield,note,flow rate\n0,10,"a, b",1.5\n1,20.5,"two\nlines",-2.25\n2,30,5" pipe,"1,000.0"',
        "# flow_rate yield\n  1.5   10\n -2.25  20.5\n 1000   30\n",
        "flow rate,yield\n1.5,10,\n-2.25,20.5,\n1000,30,\n",
    ],
)
def test_a_table_as_people_save_it_reads_like_a_clean_one(read, text):
    assert read(text, list(CLEAN)) == CLEAN


@pytest.mark.parametrize(
    ("text", "decimal", "expected"),
    [
        ("a,b\n1.234,1\n", None, 1.234),
        ("a;b\n1,234;1\n", None, 1.234),
        ("a;b\n1.234;0,5\n", None, 1234),
        ("a;b\n1.234;0.5\n", None, 1.234),
        ('a,b\n"1,234",0.5\n', None, 1234),
        ("a;b\n1.234;1\n", ",", 1234),
        ("a;b\n1.234;1\n", ".", 1.234),
        ("a\n1,5\n", None, 1.5),
    ],
)
def test_the_decimal_mark_follows_the_evidence(read, text, decimal, expected):
    assert read(text, ["a"], decimal) == {"a": [expected]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a;b\n7;1\n1.234;1\n", r":3: a is 1\.234, where the mark may"),
        ('a,b\n"1,234",1\n', ":2: a is 1,234, where the mark may"),
        ("a;b\n1.5;1\n2.5;1\n2,5;1\n", ":4: a is 2,5, with another decimal mark"),
        ("a,b\n1,2\n1,5,2,5\n", ":3: the row has 4 cells"),
        ("a,b\n1,2\n\n,3\n", ":4: a is empty"),
        ("a,b\n1,2\nNaN,3\n", ":3: a is 'NaN'"),
        ("a,b\n1,2\n1e999,3\n", ":3: a is '1e999'"),
        ("a,b\n2024-01-01,2\n", "plain numbers, or leave it out"),
        ("a,b\nauto,x\n1,2\n", ":2: 'auto' .*row of units"),
        ("day,a\nMon,2\nTue,3\nTotal,5\n", ":4: this row sums up"),
        ('a,b\n1,"x\n2,y\n3,z\n', "quote"),
        ('a,b\n1,x\n2,"x\n3,y\n4,"z\n', "quote"),
        ("a,a\n1,2\n", "2 columns named a"),
        ("aa,b\n1,2\n", r"no column a\. Did you mean aa\?"),
        ("1,2\n3,4\n5,6\n", "no row of column names"),
        ("a,b\n", "no rows below"),
        ("", "no row of column names"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused_with_its_line(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, ["a"])


def test_names_that_differ_only_in_case_stay_apart(read):
    assert read("t,T\n1,300\n", ["T", "t"]) == {"T": [300], "t": [1]}


@given(
    rows=st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1),
    note=st.text('ab ,;"\t\n', max_size=6),
    dialect=st.sampled_from([(",", "."), (";", ","), ("\t", ".")]),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    title=st.sampled_from(["", "Mesures; été, 2024\r\n\r\n"]),
)
def test_any_numbers_come_back_exactly(read, rows, note, dialect, encoding, title):
    delimiter, decimal = dialect
    file = io.StringIO()
    writer = csv.writer(file, delimiter=delimiter)
    writer.writerow(["débit", "note", "y"])
    for row in rows:
        x, y = (repr(number).replace(".", decimal) for number in row)
        writer.writerow([x, note, y])
    columns = read(title + file.getvalue(), ["Débit", "y"], encoding=encoding)
    assert list(zip(*columns.values(), strict=True)) == rows


@settings(max_examples=300)
@given(st.text('a1,.;"\t \n-e', max_size=25))
def test_any_text_gives_numbers_or_an_input_error(read, text):
    try:
        column = read("a,b\n" + text, ["a"])["a"]
    except InputError as error:
        assert "data.csv" in str(error)
    else:
        assert column and all(isinstance(number, float) for number in column)


@pytest.mark.parametrize("mark", ["#", "##", "%", "//", "!", "@", ";", "*", "--"])
@pytest.mark.parametrize("gap", [",", "\t", "  "])
@pytest.mark.parametrize("header_is_comment", [False, True])
def test_comments_are_skipped_wherever_they_stand(mark, gap, header_is_comment):
    lines = [
        f'{mark} b and a, from "station 5',
        f"{mark} " * header_is_comment + f"a{gap}b",
        mark,
        f"{mark} m{gap}kg",
        f"1{gap}2",
        f"{mark} 8{gap}9",
        f"3{gap}4",
        f"{mark} end",
    ]
    for expected in (["a", "b"], []):
        table = TableFile("\n".join(lines), "t", expected)
        assert [table.column(c).tolist() for c in expected or (1, 2)] == [[1, 3], [2, 4]]
        assert table.lines == [5, 7]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,b\n1,2\n#8,9\n3,4", [2, 4]),
        ("#a,b\n1,2\n3,4", [2, 4]),
        ("#,b\n1,2\n3,4", [2, 4]),
        ("#\ta\tb\n1\t2\n3\t4", [2, 4]),
        ("# b, measured\na,b\n1,2\n3,4", [2, 4]),
        ("# note\n" * 500 + "a,b\n1,2\n3,4", [2, 4]),
        ("run,b\n#1,2\n#2,4", [2, 4]),
        ("colour,b\nred,2\n#ff0000,4", [2, 4]),
        ("a,b\n#N/A,2\n3,4", [2, 4]),
        ("a b\n**** 2\n3 4", [2, 4]),
        ('a,b\n"x\n# y",2\nz,4', [2, 4]),
        ("| a | b |\n|---|---|\n| 1 | 2 |\n| 3 | 4 |", [2, 4]),
        ("Title here too\n-----\nIndex  b\n-----\n0\t2\t\n\nIndex  b\n-----\n1\t4\t\n", [2, 4]),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_marks_and_rules_are_told_from_data(read, text, expected):
    assert read(text, ["b"]) == {"b": expected}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("day,a\n2024-01-01,1\n#2024-01-02,2\n", ":3: this may be a comment or a row"),
        ("b,a\n1,2 # high\n3,4", ":2: .*comment on a line of its own"),
        ("site,a,b\nx,1,2\ndone\n", ":3: the row has 1 cells"),
        ("b a c\n1 2 3\n4 6\n", ":3: the row has 2 cells"),
        ("b a\n1 2\n3 *****\n", ":3: .*too wide"),
    ],
)
def test_what_may_be_a_comment_or_a_gap_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, ["a"])


@pytest.mark.parametrize(
    "text",
    [
        "1,2.5\n3,400",
        " 1.0e+00 \t 2.5e+00 \n 3.0e+00  4.0e+02 \n",
        "1;2,5\n3;400",
        "Results\n1,2.5\n3,400",
        "Results of run 7\n\n1 2.5\n3 400",
        "# made by sim\nnan 2.5\n3 0.4D+03",
        "x,2.5\ny,400",
        "time (s)   flow (l/s)\n1 2.5\n3 400",
        "t,q\n1,2.5\n3,400",
        "|1|2.5|\n|3|400|",
    ],
)
def test_a_column_is_read_by_number_with_or_without_a_header(text):
    assert TableFile(text, "t").column(2).tolist() == [2.5, 400]


@pytest.mark.parametrize(
    "text", ["1 2\n3 4\nnew start\n5 6", "1,failed\n2,3", "1,2\n3,4\ndone", "", "a b\n"]
)
def test_a_stray_line_is_taken_neither_for_a_header_nor_for_a_row(text):
    with pytest.raises(InputError):
        TableFile(text, "t").column(2, gaps=True)


def test_text_and_gaps_are_read_on_request():
    table = TableFile("id,kind,y\n1,rbf,1.5\n2,,\n3,a b,n/a\n4,x,-inf", "t", ["kind"])
    assert table.texts("kind") == ["rbf", "", "a b", "x"]
    assert str(table.column("y", gaps=True).tolist()) == "[1.5, nan, nan, -inf]"


@given(
    rows=st.lists(st.tuples(*[st.integers(-99_999, 999_999)] * 3), min_size=1, max_size=6),
    form=st.sampled_from(["{:7.2f}", "{:7.3f}", "{:11.4E}"]),
    header=st.sampled_from(["", "a b c\n"]),
    place=st.integers(0, 6),
)
def test_fixed_width_fields_are_read_however_they_touch(rows, form, header, place):
    rows = [*rows[:place], (1, 2, 3), *rows[place:]]
    cells = [[form.format(n / (100 if "2f" in form else 1000)) for n in row] for row in rows]
    table = TableFile(header + "\n".join(map("".join, cells)), "t", header.split())
    columns = [table.column(name).tolist() for name in header.split() or (1, 2, 3)]
    assert columns == [list(map(float, column)) for column in zip(*cells, strict=True)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.0 10.5-100\n1.0 11.5-101", [10.5, 11.5]),
        ("0.0  1.5-100\n1.0  2.5 -99", [1.5, 2.5]),
        ("-1.0-2.0-3.0\n-4.0-5.0-6.0", [-2, -5]),
        ("0.1E+010.2E+01\n0.3E+010.4E+01", [2, 4]),
        ("0.1E+01 0.15-103\n0.2E+01-0.15-103", [0.15e-103, -0.15e-103]),
        ("  1.0  2.0*****\n  3.0  4.0  5.0", [2, 4]),
        ("  1  2  3\n  4100200", [2, 100]),
        ("2024-01-31 2\n2024-02-01 4", [2, 4]),
        ("31.01.2024 2\n01.02.2024 4", [2, 4]),
        ("0.0 1.5-100\n1.0 2.5-101", None),
        ("10.501000.25 7\n11.501001.25 8", None),
        ("10-100 7\n11-101 8", None),
    ],
)
def test_touching_numbers_are_parted_or_refused(text, expected):
    if expected is None:
        with pytest.raises(InputError, match="numbers that touch"):
            TableFile(text, "t").column(2)
    else:
        assert TableFile(text, "t").column(2).tolist() == expected


@pytest.mark.parametrize("title", ["LISTING PAGE {}", "1 RUN {}", "Tank model 12:0{} 2024-01-31"])
@pytest.mark.parametrize(
    "header",
    ["T H Q", "T H Q\ns m m3/s", "T H Q\n(s) (deg C) (-)\n--- --- ---", "T (s) H (m) Q [l/s]"],
)
@pytest.mark.parametrize("footer", ["", "Page {} of 2\n"])
@pytest.mark.parametrize("column", ["Q", 3])
def test_titles_and_units_on_each_page_are_no_data(title, header, footer, column):
    pages = [f"{title}\n{header}\n0 1 {n}0\n0 1 {n}1\n{footer}".replace("{}", n) for n in "12"]
    table = TableFile("\f".join(pages), "t", ["Q"] * (column == "Q"))
    assert table.column(column).tolist() == [10, 11, 20, 21]


@pytest.mark.parametrize(
    "text",
    [
        "a,b\nm/s,kg\n1,2",
        "a,b\n[-],\n1,2",
        "t,a,b\ns,1,degC\n0,1,2",
        '"TOA5","CR1000"\n"TIMESTAMP","b"\n"TS","mV"\n"","Avg"\n"2024-01-31 10:00:00",2',
        "agency\tb\n5s\t14n\nUSGS\t2",
        "a,b (m³/s)\n1,2",
        "band b\n0.5-1.0 2",
    ],
)
def test_units_are_skipped(read, text):
    assert read(text, ["b"]) == {"b": [2]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t h q\n1 2 3\nElapsed time 7", ":3: 'Elapsed' starts a remark"),
        ("t,q\n1,2\nSubtotal,2\n3,4", ":3: 'Subtotal' starts a remark or a sum"),
        ("Tank A\nt q\n1 2\nPump 7\nt q\n3 4", ":4: this title differs"),
        ("q" + ",c" * 5000 + "\n1" * 5000, "over the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_remark_that_looks_like_a_row_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, ["q"])
