import datetime
import math

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from momentcube._core.errors import InputError
from momentcube._files.tables.reader import open_series, read_table

CLEAN = "kind,gamma,n\nopen,0.0786,1200\nshut,-1.5,7\n"
EXPECTED = {"kind": ["open", "shut"], "gamma": [0.0786, -1.5], "n": [1200, 7]}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_table(path, **options)

    return read


def workbook(tmp_path, formats=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell, number_format in (formats or {}).items():
            sheet[cell].number_format = number_format
    book.save(tmp_path / "t.xlsx")
    return tmp_path / "t.xlsx"


@pytest.mark.parametrize("headers", [(), ("GAMMA", "beta")])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ",\t"),
        CLEAN.replace("\n", ",\r\n") + ",,,\r\n",
        CLEAN.replace("0.0786", "7.86%").replace("-", "\u2212"),
        CLEAN.replace("1200", '"1,200"'),
        "kind;gamma;n\nopen;7,86 %;1.200\nshut;-1,5;7\n",
        "kind;gamma;n\nopen;0,0786;1\u00a0200\nshut;-1,5;7\n",
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Table 2\nPoints, as solved\n\n" + CLEAN,
        "Exported:,2024-01-31\nRows:,2\n" + CLEAN,
        "# by hand\n" + CLEAN.replace("\nshut", "\n\n# later\nshut"),
        CLEAN + "\nSource: CRSP, 2021\nCopyright 2021 Kenneth R. French\n",
        "```csv\n" + CLEAN + "```\n",
    ],
)
def test_files_as_saved_give_the_clean_result(read, text, headers):
    frame = read(text, headers=headers)
    assert frame.to_dict("list") == EXPECTED
    assert (frame["gamma"].dtype, frame["n"].dtype) == ("float64", "int64")


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=5))
def test_floats_come_back_exactly(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    path.write_text("x,y\n" + "".join(f"{value!r},1\n" for value in values))
    assert read_table(path)["x"].tolist() == values


def test_a_percent_is_the_float_one_would_type(read):
    assert 1.1 / 100 != 0.011
    assert read("x\n1.1%\n")["x"].tolist() == [0.011]


def test_the_index_holds_line_numbers(read):
    frame = read('Title\n\na,b\n1,"two\nlines"\n\n2,x\n')
    assert (frame.index.name, list(frame.index)) == ("line", [4, 7])


def test_types_and_empty_cells(read):
    frame = read("flag,x,kind,maybe\nTRUE,1,NA,true\nfalse,n/a,,\nTrue,3,none,false\n")
    assert frame["flag"].dtype == bool
    assert frame["x"].isna().tolist() == frame["kind"].isna().tolist() == [False, True, False]
    assert frame["kind"].dropna().tolist() == ["NA", "none"]
    assert frame["maybe"].dropna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("gamma\n1,5\n2,25\n", {"gamma": [1.5, 2.25]}),
        ("a,b\n1,5\n2,25\n", {"a": [1, 2], "b": [5, 25]}),
        ("kind\nopen\nfully open to all\n", {"kind": ["open", "fully open to all"]}),
        ("kind,tag\n#1,a\n#2,b\n", {"kind": ["#1", "#2"], "tag": ["a", "b"]}),
        ("Title, with a comma\n\n,Mom\n192701,0.5\n", {"column 1": [192701], "Mom": [0.5]}),
        ("date,1,2\n2001-01,5,6\n", {"date": ["2001-01"], "1": [5], "2": [6]}),
        (",inf\n2001,2.5\n", {"column 1": [2001], "inf": [2.5]}),
        ("R,r\n1.234,2\n", {"R": [1.234], "r": [2]}),
        ("a;b\n1,234;0,5\n", {"a": [1.234], "b": [0.5]}),
        ("name,x\na,1\nb,2\ntotal,9\n", {"name": ["a", "b", "total"], "x": [1, 2, 9]}),
    ],
)
def test_shapes_that_are_easily_misread(read, text, expected):
    assert read(text).to_dict("list") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\nabout 1,x\n2,y\n3,z\n", "line 2, column 'a': 'about 1' is not a number"),
        (",b\n1,tbd\n2,5\n3,6\n", "line 2, column 'b': 'tbd'"),
        ("a\n1\n2\ntbd\n", "line 4, column 'a': 'tbd'"),
        ("a\n(1.5)\n(2.5)\n3\n", "line 2.*without brackets"),
        ("a,b\n1,#DIV/0!\n2,3\n", "line 2, column 'b'.*formula"),
        ("a\n10²\n2\n", "'10²' is not a number"),
        ('a,b\n"1,234",2\n', "'1,234' could be 1234 or 1.2340"),
        ("a;b\n1.234;2\n", "'1.234' could be 1234 or 1.2340"),
        ("a;b\n0,5;1\n0.25;2\n", "line 2.*decimal comma.*'0.25' in line 3"),
        ("a,b\n1,2\n3,4\n0,5,6\n", "line 4.*more cells"),
        ("a,b\n1,2\n3\n4,5\n", "line 3.*ends before column 'b'"),
        ("1.5,2\n3.5,4\n", "line 1.*Add a row of column names"),
        ('a,b\n1,"x\n2,y\n', "line 2: a quotation mark"),
        ('a,b\n1,"\n2,"\n3,z\n', "line 2: a quotation mark"),
        ("k,x\na,1\nb,2\nTotal,3\n", "line 4.*adds up"),
        ("a,b\n1,2\na,b\n3,4\n", "line 3.*come again"),
        ("a,b\n1,2\n\nAnnual\na,b\n3,4\n", r"2 tables here \(line 1; line 5\)"),
        ("a,b\n", "no rows of data"),
        ("\n", "holds no table"),
        ("<!DOCTYPE html>\n<p>Not found", "HTML"),
        (b"\xd0\xcf\x11\xe0\xa1", "Save the table as CSV or xlsx"),
        (b"PK\x03\x04broken", "not an xlsx workbook"),
        (b"<stata_dta>broken", "Stata"),
    ],
)
def test_faults_and_ambiguities_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_last_row_without_its_number_is_kept(read):
    frame = read("kind,x\nopen,1\n\nshut,\n")
    assert frame["kind"].tolist() == ["open", "shut"]
    assert math.isnan(frame["x"].iloc[-1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,1\n2,2\nAll of these are preliminary\n", "line 4.*title or a note"),
        ("0,0\nx,y\n1,1\n2,2\n", "line 1.*title or a note"),
        ("x\n1\n\n2\n", "line 3.*write NA"),
    ],
)
def test_rows_that_might_be_data_are_not_left_out_silently(read, text, message):
    with pytest.warns(UserWarning, match=message):
        assert read(text, headers=["x"])["x"].tolist() == [1, 2]


def test_a_workbook_with_notes_margins_and_formats(tmp_path):
    rows = [
        ["Points"],
        [],
        [None, "x", "when", "on"],
        [None, 0.0786, datetime.date(2001, 1, 31), True],
    ]
    path = workbook(tmp_path, {"B4": "0.00%"}, Notes=[["Read me"], ["first"]], Data=rows)
    frame = read_table(path)
    assert frame.to_dict("list") == {"x": [0.0786], "when": ["2001-01-31"], "on": [True]}
    assert (frame.index.name, list(frame.index)) == ("row", [4])


def test_expected_names_or_a_number_choose_the_sheet(tmp_path):
    path = workbook(tmp_path, One=[["a"], [1]], Two=[["b"], [2]])
    assert read_table(path, headers=["B"]).to_dict("list") == {"b": [2]}
    with pytest.raises(InputError, match="sheet 'One', row 1; sheet 'Two', row 1"):
        read_table(path)
    with pytest.warns(UserWarning, match="Only table 2"):
        assert open_series(path, ["b"]).cells == {"b": [2]}
    assert open_series(path, (), "2").cells == open_series(path, (), "two").cells == {"b": [2]}
    with pytest.raises(InputError, match="Did you mean 'Two'"):
        open_series(path, (), "Twoo")


def test_a_formula_never_calculated_is_not_an_empty_cell(tmp_path):
    path = workbook(tmp_path, Data=[["a"], [1], [2], ["=A2+A3"]])
    with pytest.raises(InputError, match=r"row 4, column 'a': '=A2\+A3'.*no saved result"):
        read_table(path)


@pytest.mark.parametrize("version", [114, 118])
def test_stata_files(tmp_path, version):
    pd.DataFrame(EXPECTED).to_stata(tmp_path / "t.dta", write_index=False, version=version)
    frame = read_table(tmp_path / "t.dta")
    assert frame.to_dict("list") == EXPECTED
    assert (frame["n"].dtype, list(frame.index)) == ("int64", [1, 2])
