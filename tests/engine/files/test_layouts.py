"""Tables as agencies and other programs lay them out. All the numbers are made up."""

import datetime
import gzip
import io
import math
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xlwt

from momentcube._core.errors import InputError
from momentcube._files.tables import archives, reader
from momentcube._files.tables.estimates import open_estimates
from momentcube._files.tables.reader import open_series, read_table

PLAIN = "date,y\n2001-01,4.5\n2001-02,-0.25\n2001-03,7\n"
Y = [4.5, -0.25, 7]


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def series(path, name, *others):
    table = open_series(path, [name, *others])
    return table.numbers(table.require(name))


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(PLAIN.encode(), mtime=0),
        zipped({"f/t.CSV": PLAIN, "__MACOSX/f/._t.CSV": "x", "README.txt": "x"}),
        zipped({"Metadata_Country.csv": "a,b\n1,2\n", "API.csv": PLAIN}),
        "   c       y\n 1.0     4.5\n 2.0   -0.25\n 3.0       7\n",
        "c y\n1,5 4,5\n2,5 -0,25\n3,5 7\n",
        "Run 12 of the model\n\nc y\n1 4.5\n2 -0.25\n3 7\n\nNote: ends in 2020, as before\n",
        "period   real c      y\n-------  ------  -----\n1990 Q1  1  4.5\n1990 Q2  2  -0.25\n"
        "1990 Q3  3  7\n",
        "        Lo 30   y\n192601  1.0  4.5\n192602  2.0  -0.25\n192603  3.0  7\n",
        "# c y\n1 4.5\n2 -0.25\n3 7\n",
        "# c,y\n1,4.5\n2,-0.25\n3,7\n",
        '"c" "y"\n"1" 3 4.5\n"2" 3 -0.25\n"3" 4 7\n',
        '"y"\n"1" 4.5\n"2" -0.25\n"3" 7\n',
        '"y","c"\n"1",4.5,3\n"2",-0.25,3\n"3",7,4\n',
        "y,c\n4.5D+00,1\n-.25d0,1\n0.7D1,1\n",
        "| c | y |\n|---|---:|\n| 1 | 4.5 |\n| 2 | -0.25 |\n| 3 | 7 |\n",
        PLAIN.replace("y\n", "y\nTransform:,5\n"),
        PLAIN.replace("y\n", "y\nfactors,1\ntransform,5\n"),
        PLAIN.replace("y\n", "y\n,per cent a year\n"),
        PLAIN.replace(
            "date,y\n",
            '"",y\n"",A long title\nDecimals,2\nunit,EUR\nlast update,2020-01-31 12:00:00\n',
        ),
        PLAIN.replace("date,y\n", "Series Description,A title\nMultiplier:,1\nTime Period,y\n"),
        PLAIN.replace("date,y\n", "Title,A long title\nCDID,y\nRelease date,30-06-2020\n"),
        "c,y\nbn USD,(%)\n1,4.5\n2,-0.25\n3,7\n",
        "iso,2001,2002,2003\n,%,%,%\ny,4.5,-0.25,7\nc,1,2,3\n",
        "y,A long title\n\nFrequency: Monthly,\n" + PLAIN,
        "unit,geo\\TIME_PERIOD\t2001 \t2002 \t2003 \nPC,c\t1 \t2 \t: \nPC,y\t4.5 \t-0.25 \t7 \n",
        "Line,,2001,2001,2002\nLine,,Q3,Q4,Q1\n1,y,4.5,-0.25,7\n2,c,1,2,3\n3,c,2,3,4\n",
        "iso,y\n,percent\nAAA,4.5\nBBB,-0.25\nCCC,7\n",
    ],
)
def test_the_series_is_found(save, content):
    path = save(content)
    assert series(path, "y") == Y
    unasked = open_series(path)
    assert unasked.numbers(unasked.require("y")) == Y


def test_fortran_drops_the_letter_before_three_digits(save):
    assert series(save("y\n0.25-100\n1.5D+300\n"), "y") == [0.25e-100, 1.5e300]


@pytest.mark.parametrize(
    "mark", [":", ": c", "..", "...", "…", "(NA)", "(D)", "ND", "n.a", "#N/A N/A", ".a", "None"]
)
def test_marks_for_a_missing_value(save, mark):
    first, second, third = series(save(PLAIN.replace("-0.25", mark)), "y")
    assert (first, math.isnan(second), third) == (4.5, True, 7)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN + ",March is an estimate\n",
        PLAIN + "\nSpecial value\n:,not available\np,provisional\n",
        PLAIN + "1) Revised,\n",
        "c,y\n1,4.5\n2,-0.25\n3,7\n*Revised\n",
        PLAIN.replace("y\n", "y\nloading,3\n"),
        PLAIN.replace("y\n", "y\n,5\n"),
        "id,y\nTransform:,5\na,4.5\nb,-0.25\nc,7\n",
        "c,y\ntcode,5\n1,4.5\n2,-0.25\n3,7\n",
        "c,y\nreal,nominal\n1,4.5\n2,-0.25\n3,7\n",
    ],
)
def test_footnotes_and_unknown_rows_are_left_out_aloud(save, content):
    with pytest.warns(UserWarning, match="title or a note"):
        assert series(save(content), "y") == Y


def test_a_mistyped_first_or_last_date_is_still_data(save):
    assert series(
        save(
            PLAIN.replace("2001-01", "2001-O1")
            + "20O1-04,1\n"
            + "".join(f"2002-0{month},0\n" for month in range(1, 9))
            + "2OO3,9\n"
        ),
        "y",
    ) == [*Y, 1, *[0] * 8, 9]


def test_a_later_table_may_have_other_names(save):
    path = save(PLAIN + "\n\n  Firms in each\n,count\n2001-01,30\n2001-02,31\n")
    with pytest.warns(UserWarning, match="2 tables.*Only table 1"):
        assert series(path, "y") == Y
    assert open_series(path, (), "2").numbers("count") == [30, 31]


def test_a_repeated_name_stops_only_those_who_ask_for_it(save):
    path = save("date,p,p,y\n2001,1,2,4.5\n2002,3,4,7\n")
    assert series(path, "y") == [4.5, 7]
    assert series(path, "p (column 3)") == [2, 4]
    with pytest.raises(InputError, match=r"'p' could be 'p \(column 2\)' or 'p \(column 3\)'"):
        series(path, "p")
    with pytest.raises(InputError, match="two columns are named 'p'"):
        read_table(path, headers=["p"])


def test_rows_above_tell_repeated_names_apart(save):
    body = "2001,1,2,3,4\n2002,5,6,7,8\n"
    grouped = save(",North,,South,\nyear,y,c,y,c\n" + body)
    assert (series(grouped, "South c"), series(grouped, "North c")) == ([4, 8], [2, 6])
    stacked = save(",,Real,Cash,\n,Wage,Hourly,Total,Jobs\nyear,W,Wage,Pay,N\n" + body)
    assert (series(stacked, "W"), series(stacked, "Real Hourly Wage")) == ([1, 5], [2, 6])
    with pytest.raises(InputError, match="'Wage' could be 'W' or 'Real Hourly Wage'"):
        series(stacked, "Wage")


def test_a_label_in_the_middle_of_its_group_is_not_lent_to_the_next(save):
    path = save(",,North,,,South,\nyear,y,c,i,y,c,i\n2001,1,2,3,4,5,6\n2002,1,2,3,4,5,6\n")
    with pytest.raises(InputError, match="no column 'North y'"):
        series(path, "North y")


@pytest.mark.parametrize(
    "years", ["2001,2002,2003", "X2001,X2002,X2003", "2001 [YR2001],2002 [YR2002],2003 [YR2003]"]
)
def test_years_that_run_across(save, years):
    path = save(f"Updated,2017-03-23\n\nName,Code,{years},\nAa,AAA,1,2,3,\nBb,BBB,4.5,-0.25,7,\n")
    assert series(path, "Bb") == series(path, "BBB") == Y
    assert open_series(path).cells["year"] == ["2001", "2002", "2003"]
    assert open_series(path).place(1, "Bb").endswith(f"line 5, column '{years.split(',')[1]}'")
    panel = open_series(path, ["Code"])
    assert (panel.cells["Code"], panel.numbers("value")) == (
        ["AAA"] * 3 + ["BBB"] * 3,
        [1, 2, 3, *Y],
    )


def test_quarters_under_their_years_or_beside_them(save):
    table = open_series(save(",2001,,2002\n,III,IV,I\ny,4.5,-0.25,7\nc,1,2,3\n"))
    assert table.cells["date"] == ["2001 III", "2001 IV", "2002 I"]
    table = open_series(save("   Qtr1 Qtr2 Qtr3 Qtr4\n2001 1 2 3 4\n2002 5 6 7 8\n"), ["value"])
    assert (table.numbers("value"), table.cells["date"][4]) == ([*range(1, 9)], "2002 Q1")


def test_a_row_of_averages_is_pointed_out(save):
    with pytest.warns(UserWarning, match="line 5: 'Mean, 3.75' is used as data"):
        open_series(save("firm,y\na,4.5\nb,-0.25\nc,7\nMean,3.75\n"))


def test_indicators_by_country_become_a_panel(save):
    rows = "A,c,1,2,3\nA,y,4,5,6\nB,y,7,8,9\nB,c,10,11,12\n"
    path = save("iso,series,2001-Q1,2001-Q2,2001-Q3\n" + rows)
    assert series(path, "c", "iso") == [1, 2, 3, 10, 11, 12]
    assert series(path, "B y") == [7, 8, 9]


def test_a_row_of_numbers_like_years_is_data_under_names(save):
    assert series(save("firm,a,b,y\nA,1901,1950,2000\nB,1,2,3\n"), "y") == [2000, 3]
    assert series(save(",a,b,y\nA,1901,1950,2000\nB,1,2,3\n"), "y") == [2000, 3]
    assert series(save("y,kind\n2000,a\n2010,a\n2020,a\n500,b\n"), "y") == [2000, 2010, 2020, 500]


def test_columns_with_no_names(save):
    assert open_series(save("4.5\n-0.25\n7\n")).numbers("column 1") == Y
    assert open_series(save(PLAIN.removeprefix("date,y\n"))).numbers("column 2") == Y
    assert series(save("1 4.5\n2 -0.25\n3 7\n"), "column 2") == Y


def test_an_xls_workbook(save):
    book = xlwt.Workbook()
    book.add_sheet("About").write(0, 0, "These are made up")
    sheet = book.add_sheet("Data")
    for column, name in enumerate(["when", "y", "n", "bad"]):
        sheet.write(1, column, name)
    for row, value in enumerate(Y, 2):
        sheet.write(row, 0, datetime.date(2001, row, 1), xlwt.easyxf(num_format_str="mmm-yy"))
        sheet.write(row, 1, value, xlwt.easyxf(num_format_str="0.0%"))
        sheet.write(row, 2, row)
        sheet.row(row).set_cell_error(3, "#DIV/0!")
    book.save(buffer := io.BytesIO())
    table = open_series(save(buffer.getvalue()))
    assert table.cells["when"] == ["2001-02-01", "2001-03-01", "2001-04-01"]
    assert (table.numbers("y"), table.typed("n").dtype) == (Y, "int64")
    assert type(table.numbers("y")[0]).__name__ == "Percent"
    with pytest.raises(InputError, match="sheet 'Data', row 3, column 'bad': '#DIV/0!'"):
        table.numbers("bad")


def matlab_file():
    scipy.io.savemat(buffer := io.BytesIO(), {"y": np.arange(3.0)})
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (matlab_file(), "MATLAB file.*writetable"),
        (gzip.compress(b"RDX3\nX\n\0\0", mtime=0), "R data file"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "an archive that can be unpacked"),
        (zipped({"a.csv": PLAIN, "b.csv": PLAIN}), r"2 files.*\(a.csv, b.csv\)"),
        ("y c\n100 200\n300 400\n", "one number or two"),
        ("a   y   c\n1   2   3\n4       6\n7   8   9\n1   1   1\n", "line 3.*ends before"),
        ("c,y\n1,5,6\n2,5,7\n", "more cells"),
        ("1.5,2\n3.5,4\n", "Add a row of column names"),
        (PLAIN.replace("-0.25", "-"), "zero in some tables and a missing value in others"),
        ("c y\n1.5 ******\n2.5 3\n3.5 4\n", "too wide for its format"),
    ],
)
def test_what_is_unclear_is_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        series(save(content), "y")


def test_limits_on_rows_and_on_unpacking(save, monkeypatch):
    monkeypatch.setattr(reader, "MOST_ROWS", 2)
    with pytest.raises(InputError, match="rows, which is the limit"):
        open_series(save(PLAIN))
    monkeypatch.setattr(archives, "MOST_UNPACKED_BYTES", 20)
    with pytest.raises(InputError, match="over 20 bytes"):
        open_series(save(gzip.compress(PLAIN.encode(), mtime=0)))


@pytest.mark.parametrize(
    "text",
    [
        '"","a","b"\n"3",1,0.5\n"7",2,1.5\n',
        pd.DataFrame({"a": [1, 2], "b": [0.5, 1.5]}).to_csv(),
        pd.DataFrame({"a": [1, 2], "b": [0.5, 1.5]}).to_string(),
        "a,b\n1.0D+00,5.0D-01\n2.0D+00,1.5D+00\n",
    ],
)
def test_points_from_other_programs(save, text):
    assert read_table(save(text), headers=["a", "b"]).to_dict("list") == {
        "a": [1, 2],
        "b": [0.5, 1.5],
    }


def estimates(path):
    table = open_estimates(path, ("moment", "value", "se"))
    errors = table.numbers("se") if "se" in table.cells else None
    return dict(
        zip(table.cells[table.require("moment")], table.numbers("value"), strict=True)
    ), errors


ESTTAB = '="",="(1)"\n="",="b"\n="rate",="0.750***"\n="",="(0.125)"\n="vol",="-2*"\n="",="(0.5)"\n'
ESTTAB_ON_SCREEN = """\
----------------------------
                      (1)
                        b
----------------------------
rate                0.750***
                  (0.125)

vol                    -2*
                    (0.5)
----------------------------
N                     100
----------------------------
Standard errors in parentheses
* p<0.05, ** p<0.01, *** p<0.001
"""


@pytest.mark.parametrize(
    ("text", "errors"),
    [
        ("rate,0.75\nvol,-2\n", None),
        ("rate  7.5D-01\nvol   -2\n", None),
        ("rate 0.75\nvol -2\n", None),
        ('"","x"\n"rate",0.75\n"vol",-2\n', None),
        ('"x"\n"rate" 0.75\n"vol" -2\n', None),
        ('"","moment","value"\n"1","rate",0.75\n"2","vol",-2\n', None),
        (pd.Series({"rate": 0.75, "vol": -2}).to_csv(), None),
        ("Statistic,Model,Data\nrate,1,0.75\nvol,1,-2\n", None),
        ("moment value se\nrate 0.75 0.125\nvol -2 0.5\n", [0.125, 0.5]),
        ("Moment,Data,Std. Err.\nrate,0.75,0.125\nvol,-2,0.5\n", [0.125, 0.5]),
        ("moment,value,bootstrap_se\nrate,0.75,0.125\nvol,-2,0.5\n", [0.125, 0.5]),
        (ESTTAB + '="N",="90"\n="Standard errors in parentheses"\n="* p<0.05"\n', [0.125, 0.5]),
        (ESTTAB_ON_SCREEN, [0.125, 0.5]),
    ],
)
def test_estimates_from_other_programs(save, text, errors):
    assert estimates(save(text)) == ({"rate": 0.75, "vol": -2}, errors)


def test_esttabs_brackets_are_not_taken_for_standard_errors_unless_it_says_so(save):
    with pytest.warns(UserWarning, match="line 4.*may be t statistics"):
        assert estimates(save(ESTTAB + '="N",="90"\n')) == ({"rate": 0.75, "vol": -2}, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rate,0.75,0.1\nvol,2,0.2\n", "Add a row of column names"),
        (",(1),(2)\nrate,1*,2\n,(3),(4)\n", "several estimates"),
        ("moment,value,robust s.e. (%)\nrate,1,2\n", "would be ignored"),
        ("moment,value,se,se\nrate,1,2,3\n", "two columns are named 'se'"),
    ],
)
def test_estimates_that_are_unclear(save, text, message):
    with pytest.raises(InputError, match=message):
        estimates(save(text))
