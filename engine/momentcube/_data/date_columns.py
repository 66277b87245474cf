"""Which columns of a table hold its dates, and each row's date."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import groupby, islice, pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from momentcube._core.errors import InputError
from momentcube._data.dates import Period, could_be_date, distance, read_dates, spacing
from momentcube._files.tables.cell_values import Cell, fold, is_date
from momentcube._files.tables.row_kinds import resembles_date
from momentcube._files.tables.table import Table

_DATE_NAMES = frozenset(
    {"date", "dates", "observation_date", "caldt", "yyyyq", "yyyymm", "yyyymmdd"}
)
_CALENDAR_NAMES = frozenset({"year", "quarter", "month", "day", "time", "period", "yyyy"})
_COUNTER_NAMES = frozenset({"t", "time", "period", "wave", "year", "quarter", "month"})
_YEAR_NAMES = frozenset({"year", "yr", "yyyy"})
_MONTH_NAMES = frozenset({"month", "mon", "mo", "mm"})
_QUARTER_NAMES = frozenset({"quarter", "qtr", "q"})
_COUNTER = re.compile(r"-?\d{1,4}(\.0)?")
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Dates:
    """Each row's rank among the distinct dates, which are `periods` or else plain `counts`."""

    columns: tuple[str, ...]
    written: Sequence[Cell]
    ranks: NDArray[np.intp]
    periods: list[Period] | None
    counts: NDArray[np.int64] | None = None


def has_calendar_name(column: str) -> bool:
    return fold(column) in _DATE_NAMES | _CALENDAR_NAMES


def find_dates(
    table: Table, requested: str | None, series: Collection[str], *, is_panel: bool
) -> Dates | None:
    """`series` are asked for, so their numbers are no dates. A panel may count its periods."""
    if requested == "none":
        return None
    if requested is not None:
        names = [requested] if table.find(requested) else requested.split(",")
        columns = [table.require(name.strip()) for name in names]
    elif column := _date_column(table, series, is_panel):
        columns = [column]
    else:
        return None
    if len(columns) == 1 and fold(columns[0]) in _YEAR_NAMES:
        columns += _parts_of_the_year(table, columns[0])
    written = table.cells[columns[0]] if len(columns) == 1 else _joined(table, columns)
    codes, distinct = pd.factorize(np.array(written, dtype=object))
    texts = [date_text(cell) for cell in distinct]
    if all(map(_COUNTER.fullmatch, texts)) and not all(map(could_be_date, texts)):
        counts, ranks = np.unique([int(float(text)) for text in texts], return_inverse=True)
        # Years with one mistyped do not count periods.
        if counts[0] < 1000 and sum(map(resembles_date, texts)) < len(texts) / 2:
            return Dates(tuple(columns), written, ranks[codes], None, counts)
    dates = read_dates(texts, lambda at: table.place(int(np.argmax(codes == at)), columns[0]))
    periods = sorted(set(dates))
    rank = {period: at for at, period in enumerate(periods)}
    return Dates(tuple(columns), written, np.array([rank[d] for d in dates])[codes], periods)


def date_text(cell: Cell) -> str:
    # A formula's 1871.0200000000002, or Stata's 1871.02 in single precision.
    if isinstance(cell, float):
        single = np.float32(cell)
        return (
            str(int(cell))
            if cell.is_integer()
            else str(single if float(single) == cell else round(cell, 6))
        )
    return str(cell)


def _date_column(table: Table, series: Collection[str], is_panel: bool) -> str | None:
    def is_labelled_so(column: str) -> bool:
        cells = [cell for cell in table.cells[column][:50] if cell != ""]
        if len(table.cells) == 1 and table.holds_numbers(column):
            return False
        if column in table.unnamed or fold(column) in _CALENDAR_NAMES:
            test = resembles_date if table.is_headless else could_be_date
            return 2 * sum(test(date_text(cell)) for cell in cells) > len(cells)
        return 2 * sum(map(is_date, cells)) > len(cells) and not table.holds_numbers(column)

    tests: list[Callable[[str], bool]] = [
        lambda column: fold(column) in _DATE_NAMES,
        # A date of download, the same in every row, may stand before the data's own.
        lambda column: is_labelled_so(column) and len(set(table.cells[column])) > 1,
        lambda column: column not in series and runs_like_dates(table, column),
        is_labelled_so,
        lambda column: is_panel and column not in series and fold(column) in _COUNTER_NAMES,
    ]
    return next((column for test in tests for column in table.cells if test(column)), None)


def runs_like_dates(table: Table, column: str) -> bool:
    """Whether a column of numbers reads as dates that mostly advance by one step."""
    cells = [cell for cell, _ in islice(groupby(table.cells[column]), _SAMPLE_ROWS)]
    texts = [text for text in map(date_text, cells) if resembles_date(text)]
    if len(set(texts)) < 3 or len(texts) < 0.9 * len(cells):
        return False
    try:
        with warnings.catch_warnings(action="ignore"):
            dates = read_dates(texts, str)
    except InputError:
        return False
    unit, step = spacing(dates)
    steps = Counter(distance(*pair, unit) for pair in pairwise(dates))
    return step <= 12 and max(steps[step], steps[-step]) > 0.6 * steps.total()


def _parts_of_the_year(table: Table, year: str) -> list[str]:
    def named(names: Collection[str], pattern: str) -> list[str]:
        return [
            column
            for column, cells in table.cells.items()
            if fold(column) in names and re.fullmatch(pattern, fold(date_text(cells[0])))
        ][:1]

    if len(set(table.cells[year])) == len(table.lines):
        return []
    if month := named(_MONTH_NAMES, r"m?\d\d?|[a-z]{3,9}\.?"):
        return month + named({"day", "dd"}, r"\d\d?")
    return named(_QUARTER_NAMES, r"q?0?[1-4]|i{1,3}|iv") or named({"period"}, r"[mq]\d\d?")


def _joined(table: Table, columns: list[str]) -> list[Cell]:
    """Year, month or quarter, and day as one text. A year may stand on its first row alone."""
    is_quarter = fold(columns[1]) in _QUARTER_NAMES
    spelled: dict[tuple[Cell, ...], Cell] = {}
    seen: set[tuple[Cell, ...]] = set()
    joined, year = [], ""
    for cells in zip(*(table.cells[column] for column in columns), strict=True):
        if cells[0] != "":
            year, seen = date_text(cells[0]), set()
        key = (year if cells[1:] not in seen else "", *cells[1:])
        seen.add(cells[1:])
        if key not in spelled:
            parts = [date_text(cell) for cell in key]
            if parts[1].isdigit():
                parts[1] = f"Q{parts[1]}" if is_quarter else parts[1].zfill(2)
            spelled[key] = "-".join(parts)
        joined.append(spelled[key])
    return joined
