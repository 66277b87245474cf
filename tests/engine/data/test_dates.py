import datetime

import pytest

from momentcube._core.errors import InputError
from momentcube._data.dates import parse_period, read_dates


def starts(*texts):
    return [period.first.isoformat() for period in read_dates(texts, lambda at: f"line {at + 2}")]


@pytest.mark.parametrize(
    "text",
    [
        "196307",
        "19630701",
        "1963-07",
        "1963m7",
        "1963Q3",
        "1963/7/1",
        "1 Jul 1963",
        "July 1963",
        "Q3 1963",
        "3Q1963",
        "1963:Q3",
        "1963 III",
        "1963-M07",
        "1963 JUL",
        "07/1963",
        "1963-S2",
        "01jul1963",
        "1963-W27",
        "Jul. 1, 1963",
        "1963-07-01T00:00:00Z",
        "01jul1963 00:00:00",
        "1963-Jul-01",
        "Jul-1-1963",
    ],
)
def test_ways_to_write_july_1963(text):
    assert starts(text) == ["1963-07-01"]


def test_a_period_runs_to_its_last_day():
    assert parse_period("2000Q1").last == datetime.date(2000, 3, 31)
    assert parse_period("2000").last == datetime.date(2000, 12, 31)


def test_shillers_october_is_not_january():
    assert starts("1871.09", "1871.1", "1871.11") == ["1871-09-01", "1871-10-01", "1871-11-01"]


@pytest.mark.parametrize(
    "texts",
    [
        "19903 19904 19911",
        "1990.3 1990.4 1991.1",
        "1990:3 1990:4 1991:1",
        "1990-3 1990-4 1991-1",
        "199003 199004 199101",
        "1990.5 1990.75 1991",
        "1990,50 1990,75 1991,00",
        "1990.625 1990.875 1991.125",
        "33055 33147 33239",
    ],
)
def test_three_quarters_from_july_1990(texts):
    assert starts(*texts.split()) == ["1990-07-01", "1990-10-01", "1991-01-01"]


@pytest.mark.parametrize(
    "texts",
    [
        "1990:09 1990:10 1990:11",
        "1990.9 1990.10 1990.11",
        "1990.667 1990.75 1990.833",
        "1990.7083333 1990.7916667 1990.875",
        "1990.67 1990.75 1990.83",
    ],
)
def test_three_months_from_september_1990(texts):
    assert starts(*texts.split()) == ["1990-09-01", "1990-10-01", "1990-11-01"]


def test_two_digit_years_cross_the_century_in_order():
    with pytest.warns(UserWarning, match="read as 1999 to 2000"):
        assert starts("Dec-99", "Jan-00") == ["1999-12-01", "2000-01-01"]
    with pytest.warns(UserWarning, match="read as 1959 to 2015"):
        assert starts("1/31/59", "1/31/87", "1/31/15")[0] == "1959-01-31"


def test_the_column_settles_day_against_month():
    assert starts("01/02/2024", "13/02/2024")[0] == "2024-02-01"
    assert starts("01/02/2024", "01/13/2024")[0] == "2024-01-02"
    assert starts("11/1/2023", "12/1/2023", "1/1/2024")[0] == "2023-11-01"


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["1/2/2024", "1/3/2024"], "line 2.*could be 2024-02-01 or 2024-01-02"),
        (["1947.1", "1947.2"], "line 2.*'1947.1' is not a date"),
        (["2001-01", "2001-13"], "line 3.*'2001-13' is not a date"),
        (["36922", "36950"], "line 2.*'36922' is not a date"),
    ],
)
def test_doubtful_dates_are_refused(texts, message):
    with pytest.raises(InputError, match=message):
        starts(*texts)
