"""Dates as data files write them."""

import calendar
import datetime
import re
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from momentcube._core.errors import InputError
from momentcube._files.tables.table import Table

EXAMPLES = "1963, 1963Q3, 1963-07 or 1963-07-31"

_MONTH_NAMES = "jan feb mar apr may jun jul aug sep oct nov dec"
_TIME_OF_DAY = re.compile(r"[ t]\d\d?:\d\d.*$")
_YEAR = r"(?P<year>[12]\d{3})"
_MONTH_NAME = rf"(?P<name>{_MONTH_NAMES.replace(' ', '|')})[a-z]*\.?"
_FORMS = tuple(
    re.compile(form)
    for form in (
        rf"{_YEAR}((?P<month>\d\d)(?P<day>\d\d)?)?(\.0)?",
        rf"{_YEAR}[-/m](?P<month>\d\d?)",
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        rf"{_YEAR}[-: ]?q(?P<quarter>[1-4])",
        rf"((?P<day>\d\d?)[- ]?)?{_MONTH_NAME}[- ]?{_YEAR}",
        rf"{_MONTH_NAME} (?P<day>\d\d?),? {_YEAR}",
    )
)
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.]{_YEAR}")
_DECIMAL_MONTH = re.compile(rf"{_YEAR}[.,](\d\d?)")


class Period(NamedTuple):
    """A year, quarter, month or day, by its first and last days."""

    first: datetime.date
    last: datetime.date


def parse_period(text: str) -> Period | None:
    """The period, if the text can mean only one."""
    text = _TIME_OF_DAY.sub("", text.strip().casefold())
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if match is None:
        return None
    parts = {key: value for key, value in match.groupdict().items() if value}
    year = int(parts["year"])
    if "quarter" in parts:
        return _months(year, 3 * int(parts["quarter"]) - 2, 3)
    if "name" in parts:
        parts["month"] = str(_MONTH_NAMES.split().index(parts["name"]) + 1)
    if "day" in parts:
        return _day(year, int(parts["month"]), int(parts["day"]))
    return _months(year, int(parts["month"]), 1) if "month" in parts else _months(year, 1, 12)


def could_be_date(text: str) -> bool:
    return any(reading(text) for reading in _READINGS)


def read_dates(table: Table, column: str) -> list[Period]:
    """Each row's period, by the one reading that suits the whole column."""
    texts = [str(cell) for cell in table.cells[column]]
    readings = {reading: [reading(text) for text in texts] for reading in _READINGS}
    complete = {
        reading: dates
        for reading, periods in readings.items()
        if len(dates := [period for period in periods if period]) == len(texts)
    }
    # 1871.01 is a month only if the months follow one another: 1871.1 might be a quarter.
    if _decimal_month in complete and _even_step(complete[_decimal_month]) != ("months", 1):
        del complete[_decimal_month]
    candidates = list({tuple(dates): dates for dates in complete.values()}.values())
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        best = max(readings.values(), key=lambda periods: sum(map(bool, periods)))
        position = best.index(None) if None in best else 0
        raise InputError(
            f"{table.place(position, column)}: '{texts[position]}' is not a date that we can be "
            f"sure of. Write dates as {EXAMPLES}; delete the row if it is not data; or, if these "
            "are not the dates, pass --date COLUMN or --date none."
        )
    even = [dates for dates in candidates if _even_step(dates)]
    if len(even) == 1:
        return even[0]
    position = next(
        row for row, pair in enumerate(zip(*candidates, strict=True)) if len({*pair}) > 1
    )
    raise InputError(
        f"{table.place(position, column)}: '{texts[position]}' could be "
        f"{' or '.join(str(dates[position].first) for dates in candidates)}, and no other date "
        "says which. Write the year first."
    )


def spacing(dates: list[Period]) -> tuple[str, int]:
    """The step between distinct dates: ("months", 3), ("days", 7), or ("days", 1) if uneven."""
    distinct = sorted(set(dates))
    months = [distance(*pair, "months") for pair in pairwise(distinct)]
    days = [distance(*pair, "days") for pair in pairwise(distinct)]
    if months and min(months) > 0 and min(days) > 20:
        return "months", min(months)
    return "days", 7 if days and 6 <= sorted(days)[len(days) // 2] <= 8 else 1


def distance(earlier: Period, later: Period, unit: str) -> int:
    if unit == "days":
        return (later.first - earlier.first).days
    return 12 * (later.first.year - earlier.first.year) + later.first.month - earlier.first.month


def _even_step(dates: list[Period]) -> tuple[str, int] | None:
    unit, step = spacing(dates)
    even = all(distance(*pair, unit) == step for pair in pairwise(sorted(set(dates))))
    return (unit, step) if even else None


def _day(year: int, month: int, day: int) -> Period | None:
    try:
        date = datetime.date(year, month, day)
    except ValueError:
        return None
    return Period(date, date)


def _months(year: int, first: int, count: int) -> Period | None:
    if not 1 <= first <= 12:
        return None
    last = first + count - 1
    last_day = calendar.monthrange(year, last)[1]
    return Period(datetime.date(year, first, 1), datetime.date(year, last, last_day))


def _day_first(text: str) -> Period | None:
    match = _YEAR_LAST.fullmatch(_TIME_OF_DAY.sub("", text))
    return _day(int(match[3]), int(match[2]), int(match[1])) if match else None


def _month_first(text: str) -> Period | None:
    match = _YEAR_LAST.fullmatch(_TIME_OF_DAY.sub("", text))
    return _day(int(match[3]), int(match[1]), int(match[2])) if match else None


def _decimal_month(text: str) -> Period | None:
    """Shiller's form, in which a spreadsheet shortens October 1871 to 1871.1."""
    match = _DECIMAL_MONTH.fullmatch(text)
    return _months(int(match[1]), int(match[2].ljust(2, "0")), 1) if match else None


_READINGS: tuple[Callable[[str], Period | None], ...] = (
    parse_period,
    _day_first,
    _month_first,
    _decimal_month,
)
