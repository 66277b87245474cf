"""Dates as data files write them."""

import calendar
import datetime
import re
import warnings
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from momentcube._core.errors import InputError
from momentcube._files.tables.cell_values import MONTH_NAME

EXAMPLES = "1963, 1963Q3, 1963-07 or 1963-07-31"
TIME_OF_DAY = re.compile(r"(?<=\d)(?:[ t]\d\d?:\d\d.*|:\d\d:\d\d:\d\d)$", re.IGNORECASE)

# Provisional, revised, estimated. A digit in brackets is no mark: 1990(1) may be a quarter.
_FOOTNOTE_MARK = re.compile(r"(?<=\d) ?([*†‡]+|[pre]|\([a-hpr]\)|\[[a-hpr]\])$")
_MONTH_NAMES = "jan feb mar apr may jun jul aug sep oct nov dec"
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_YEAR = r"(?P<year>[12]\d{3})"
_NAME = rf"(?P<name>{MONTH_NAME})"
_FORMS = tuple(
    re.compile(form)
    for form in (
        rf"{_YEAR}((?P<month>\d\d)(?P<day>\d\d)?)?(\.0)?",
        rf"{_YEAR}([-/]|[-:/._ ]?m)(?P<month>\d\d?)",
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        rf"{_YEAR}[-:/._ ]?q0?(?P<quarter>[1-4])",
        rf"{_YEAR}[-:. ](?P<quarter>i{{1,3}}|iv)",
        rf"q(?P<quarter>[1-4])[-/ ]?{_YEAR}",
        rf"(?P<quarter>[1-4])q[-/ ]?{_YEAR}",
        rf"{_YEAR}[-: ]?[hs](?P<half>[12])",
        rf"{_YEAR}(?P<iso>[- ])?w(?P<week>\d\d?)",
        rf"(?P<month>\d\d?)[-/.]{_YEAR}",
        rf"((?P<day>\d\d?)[-/ ]?)?{_NAME}[-/ ]?{_YEAR}",
        rf"{_NAME}[- ](?P<day>\d\d?),?[- ]{_YEAR}",
        rf"{_YEAR}[-/ ]?{_NAME}([-/ ](?P<day>\d\d?))?",
    )
)
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.]{_YEAR}")
_SHORT_YEAR = re.compile(rf"(\d\d?[/.]\d\d?[/.]|(?:\d\d?[-/ ]?)?{MONTH_NAME}[-/ ]?)(\d\d)")
_YEAR_AND_PART = re.compile(rf"{_YEAR}(?P<mark>[-/:.,]?)(?P<part>\d\d?)")
_TWO_YEARS = re.compile(rf"{_YEAR}[-/](\d\d|\d{{4}})")
_DECIMAL_YEAR = re.compile(rf"{_YEAR}(?:[.,](\d+))?")
_SPREADSHEET_DAY = re.compile(r"[1-7]\d{4}(\.0)?")
_SPREADSHEET_ORIGIN = datetime.date(1899, 12, 30)


class Period(NamedTuple):
    """A year, quarter, month or day, by its first and last days."""

    first: datetime.date
    last: datetime.date


_Reading = list[Period | None]


def parse_period(text: str) -> Period | None:
    """The period, if the text can mean only one."""
    text = _bare(text)
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if match is None:
        return None
    parts = {key: value for key, value in match.groupdict().items() if value}
    year = int(parts["year"])
    if "quarter" in parts:
        return _quarter(year, int(_ROMAN.get(parts["quarter"], parts["quarter"])))
    if "half" in parts:
        return _months(year, 6 * int(parts["half"]) - 5, 6)
    if "week" in parts:
        return _week(year, int(parts["week"]), "iso" in parts)
    if "name" in parts:
        parts["month"] = str(_MONTH_NAMES.split().index(parts["name"][:3]) + 1)
    if "day" in parts:
        return _day(year, int(parts["month"]), int(parts["day"]))
    return _months(year, int(parts["month"]), 1) if "month" in parts else _months(year, 1, 12)


def could_be_date(text: str) -> bool:
    text = _bare(text)
    if text.isdigit():
        return parse_period(text) is not None or (
            len(text) == 5 and "1600" < text < "2200" and text[4] in "1234"
        )
    patterns = (_YEAR_LAST, _SHORT_YEAR, _YEAR_AND_PART, _DECIMAL_YEAR)
    return parse_period(text) is not None or any(form.fullmatch(text) for form in patterns)


def read_dates(written: Sequence[str], place: Callable[[int], str]) -> list[Period]:
    """The period of each text, by the one reading that suits them all."""
    texts = _with_centuries([_bare(text) for text in written], place)
    # Each of these could be months too, but the whole column says otherwise.
    readings = [dates for dates in (_quarters(texts), _fiscal_years(texts)) if all(dates)]
    readings = readings or [reading(texts) for reading in _READINGS]
    complete = [[date for date in reading if date] for reading in readings if all(reading)]
    candidates = list({tuple(dates): dates for dates in complete}.values())
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise _unreadable(written, max(readings, key=lambda dates: sum(map(bool, dates))), place)
    even = [dates for dates in candidates if _even_step(dates)]
    if len(even) == 1:
        return even[0]
    position = next(
        row for row, pair in enumerate(zip(*candidates, strict=True)) if len({*pair}) > 1
    )
    raise InputError(
        f"{place(position)}: '{written[position]}' could be "
        f"{' or '.join(str(dates[position].first) for dates in candidates)}, and no other date "
        "says which. Write the year first."
    )


def _bare(text: str) -> str:
    return _FOOTNOTE_MARK.sub("", TIME_OF_DAY.sub("", text.strip().casefold()))


def _unreadable(written: Sequence[str], best: _Reading, place: Callable[[int], str]) -> InputError:
    strangers = [at for at, text in enumerate(written) if not could_be_date(text)]
    position = best.index(None) if any(best) or not strangers else strangers[0]
    remedy = f"Write dates as {EXAMPLES}"
    if all(map(_SPREADSHEET_DAY.fullmatch, written)):
        remedy = "If a spreadsheet counts days so, format the column as dates and save it again."
    elif 2 * len(strangers) < len(written):
        # To ignore the dates would be to count such a row as data.
        remedy += ", or delete the row if it is not data."
    else:
        remedy += (
            ". If these are not the dates, pass --date COLUMN; or --date none, if every row is "
            "data and the oldest comes first."
        )
    return InputError(
        f"{place(position)}: '{written[position]}' is not a date that we can be sure of. {remedy}"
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


def _quarter(year: int, number: int) -> Period | None:
    return _months(year, 3 * number - 2, 3)


def _week(year: int, number: int, is_iso: bool) -> Period | None:
    """Stata counts weeks from the first of January."""
    try:
        first = datetime.date.fromisocalendar(year, number, 1)
    except ValueError:
        return None
    if not is_iso:
        first = datetime.date(year, 1, 1) + datetime.timedelta(weeks=number - 1)
    return Period(first, first + datetime.timedelta(days=6))


def _with_centuries(texts: list[str], place: Callable[[int], str]) -> list[str]:
    """Two-digit years start after their widest gap, and end as late as they can by next year."""
    matches = [match for text in texts if (match := _SHORT_YEAR.fullmatch(text))]
    if 2 * len(matches) <= len(texts):
        return texts
    years = sorted({int(match[2]) for match in matches})
    latest = max(pairwise([*years, years[0] + 100]), key=lambda pair: pair[1] - pair[0])[0]
    next_year = datetime.date.today().year + 1
    end = next_year - (next_year - latest) % 100
    full = {year: end - (end - year) % 100 for year in years}
    warnings.warn(
        f"{place(0)}: the years have two digits, and are read as {min(full.values())} to {end}.",
        stacklevel=2,
    )
    longer = {match[0]: f"{match[1]}{full[int(match[2])]}" for match in matches}
    return [longer.get(text, text) for text in texts]


def _quarters(texts: list[str]) -> _Reading:
    """19901, 1990:1, 1990-1 and 1990.1 are quarters if, year after year, they count to four."""
    matches = [_YEAR_AND_PART.fullmatch(text) for text in texts]
    pairs = {(int(match["year"]), int(match["part"])) for match in matches if match}
    turns_the_year = any(part == 4 and (year + 1, 1) in pairs for year, part in pairs)
    if not turns_the_year or not {part for _, part in pairs} <= {1, 2, 3, 4}:
        return [None] * len(texts)
    return [
        _quarter(int(match["year"]), int(match["part"])) if match else None for match in matches
    ]


def _fiscal_years(texts: list[str]) -> _Reading:
    """1990/91 and 1990-91 count as 1990."""
    matches = [match for text in texts if (match := _TWO_YEARS.fullmatch(text))]
    years = [int(match[1]) for match in matches if str(int(match[1]) + 1).endswith(match[2])]
    if len(years) < len(texts) or len(set(years)) < 2:
        return [None] * len(texts)
    return [_months(year, 1, 12) for year in years]


def _numbered_months(texts: list[str]) -> _Reading:
    """1990:7 and 1990.07. A spreadsheet shortens Shiller's October 1871 to 1871.1."""
    matches = [_YEAR_AND_PART.fullmatch(text) for text in texts]
    matches = [match if match and match["mark"] in (":", ".", ",") else None for match in matches]
    parts = {match["part"] for match in matches if match}
    is_padded = any(part.startswith("0") for part in parts)
    if not is_padded and "10" not in parts:
        return [None] * len(texts)
    return [
        _months(int(match["year"]), int(match["part"].ljust(1 + is_padded, "0")), 1)
        if match
        else None
        for match in matches
    ]


def _fractions_of_a_year(texts: list[str]) -> _Reading:
    """1990.25 starts the second quarter, as in R and Dynare. 1990.125 is the first one's middle."""
    matches = [match for text in texts if (match := _DECIMAL_YEAR.fullmatch(text))]
    digits = min(max((len(match[2] or "") for match in matches), default=0), 4)
    if len(matches) < len(texts) or not digits:
        return [None] * len(texts)
    fractions = [float(f"0.{match[2] or 0}") for match in matches]
    rounding = 0.7 * 10.0**-digits if digits > 1 else 0
    for count, offset in ((1, 0), (2, 0), (4, 0), (12, 0), (4, 0.5), (12, 0.5)):
        parts = [fraction * count - offset for fraction in fractions]
        if all(abs(part - round(part)) <= rounding * count for part in parts):
            dates = [
                _months(int(match[1]), round(part) * 12 // count + 1, 12 // count)
                for match, part in zip(matches, parts, strict=True)
            ]
            if len(set(dates)) == len({float(text.replace(",", ".")) for text in texts}):
                return dates
    return [None] * len(texts)


def _spreadsheet_days(texts: list[str]) -> _Reading:
    """Other programs count days from other origins, so these must fall as only real dates do."""
    if len(set(texts)) >= 3 and all(map(_SPREADSHEET_DAY.fullmatch, texts)):
        days = [_SPREADSHEET_ORIGIN + datetime.timedelta(float(text)) for text in texts]
        starts = all(day.day == 1 for day in days)
        ends = all((day + datetime.timedelta(1)).day == 1 for day in days)
        trades = len(set(days)) >= 20 and {day.weekday() for day in days} == set(range(5))
        if starts or ends or trades:
            return [Period(day, day) for day in days]
    return [None] * len(texts)


def _year_last(texts: list[str], month: int, day: int) -> _Reading:
    matches = map(_YEAR_LAST.fullmatch, texts)
    return [_day(int(m[3]), int(m[month]), int(m[day])) if m else None for m in matches]


_READINGS: tuple[Callable[[list[str]], _Reading], ...] = (
    lambda texts: list(map(parse_period, texts)),
    lambda texts: _year_last(texts, month=2, day=1),
    lambda texts: _year_last(texts, month=1, day=2),
    _numbered_months,
    _fractions_of_a_year,
    _spreadsheet_days,
)
