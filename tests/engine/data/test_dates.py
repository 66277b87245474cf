import datetime

import pytest

from momentcube._core.errors import InputError
from momentcube._data.dates import parse_period, read_dates
from momentcube._files.tables.table import Table


def starts(*texts):
    table = Table("t.csv", list(range(2, len(texts) + 2)), {"date": list(texts)})
    return [period.first.isoformat() for period in read_dates(table, "date")]


@pytest.mark.parametrize(
    "text",
    ["196307", "19630701", "1963-07", "1963m7", "1963Q3", "1963/7/1", "1 Jul 1963", "July 1963"],
)
def test_ways_to_write_july_1963(text):
    assert starts(text) == ["1963-07-01"]


def test_a_period_runs_to_its_last_day():
    assert parse_period("2000Q1").last == datetime.date(2000, 3, 31)
    assert parse_period("2000").last == datetime.date(2000, 12, 31)


def test_shillers_october_is_not_january():
    assert starts("1871.09", "1871.1", "1871.11") == ["1871-09-01", "1871-10-01", "1871-11-01"]


def test_the_column_settles_day_against_month():
    assert starts("01/02/2024", "13/02/2024")[0] == "2024-02-01"
    assert starts("01/02/2024", "01/13/2024")[0] == "2024-01-02"
    assert starts("11/1/2023", "12/1/2023", "1/1/2024")[0] == "2023-11-01"


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["1/2/2024", "1/3/2024"], "line 2.*could be 2024-02-01 or 2024-01-02"),
        (["1947.1", "1947.2"], "line 3.*'1947.2' is not a date"),
        (["2001-01", "2001-13"], "line 3.*'2001-13' is not a date"),
        (["36922", "36950"], "line 2.*'36922' is not a date"),
    ],
)
def test_doubtful_dates_are_refused(texts, message):
    with pytest.raises(InputError, match=message):
        starts(*texts)
