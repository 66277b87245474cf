"""The rows of a file of series that `momentcube moments` uses. Messages name its options."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from momentcube._core.errors import InputError
from momentcube._data import missing
from momentcube._data.dates import (
    EXAMPLES,
    Period,
    could_be_date,
    distance,
    parse_period,
    read_dates,
    spacing,
)
from momentcube._files.tables.cell_values import Percent, fold, is_date, resembles_number
from momentcube._files.tables.table import Table

_DATE_NAMES = frozenset({"date", "dates", "observation_date", "caldt", "yyyymm", "yyyymmdd"})
_CALENDAR_NAMES = frozenset({"year", "quarter", "month", "day", "time", "period"})
_FEWEST_ROWS = 3
# Daily data pause for weekends and holidays, and weekly data shift around them.
_LONGEST_STEP_IN_DAYS = {1: 14, 7: 10}


@dataclass(frozen=True)
class Selection:
    """Which rows to use, and how to read their numbers. `codes` of None means not stated."""

    date_column: str | None = None
    start: str | None = None
    end: str | None = None
    percent: bool = False
    codes: tuple[float, ...] | None = None
    skip_gaps: bool = False
    in_time_order: bool = True


@dataclass(frozen=True)
class Sample:
    """Complete rows. `follows` marks those that come straight after the row before them."""

    positions: NDArray[np.intp]
    series: dict[str, NDArray[np.float64]]
    follows: NDArray[np.bool_]
    dates: list[Period] | None


def find_date_column(table: Table, requested: str | None) -> str | None:
    if requested is not None:
        return None if requested == "none" else table.require(requested)

    def mostly_dates(column: str) -> bool:
        cells = table.cells[column][:50]
        if column in table.unnamed or fold(column) in _CALENDAR_NAMES:
            return 2 * sum(could_be_date(str(cell)) for cell in cells) > len(cells)
        return 2 * sum(map(is_date, cells)) > len(cells) and not table.holds_numbers(column)

    by_name = [column for column in table.cells if fold(column) in _DATE_NAMES]
    return next(iter(by_name or filter(mostly_dates, table.cells)), None)


def default_series(table: Table, set_aside: Sequence[str | None]) -> list[str]:
    columns = []
    for column, cells in table.cells.items():
        if column in (*set_aside, *table.unnamed) or fold(column) in _CALENDAR_NAMES:
            continue
        if table.holds_numbers(column):
            columns.append(column)
        elif any(map(resembles_number, cells)):
            warnings.warn(
                f"{table.source}: column '{column}' is left out, as it is not of bare numbers.",
                stacklevel=2,
            )
    if not columns:
        raise InputError(
            f"{table.source}: none of the columns ({', '.join(table.cells)}) is a series of "
            "numbers. Separate columns by commas, semicolons or tabs, and write bare numbers."
        )
    return columns


def select_sample(table: Table, columns: Sequence[str], selection: Selection) -> Sample:
    date_column = selection.date_column
    dates = read_dates(table, date_column) if date_column else None
    in_range = _rows_in_range(table, dates, selection)
    series = {column: _read_series(table, column, in_range, selection) for column in columns}
    positions = np.flatnonzero(in_range)
    if dates:
        positions = np.array(sorted(positions, key=dates.__getitem__))
    positions, follows = _complete_rows(table, series, positions, selection)
    if dates and date_column and selection.in_time_order:
        follows &= _consecutive_dates(table, date_column, dates, positions, selection.skip_gaps)
    values = {column: series[column][positions] for column in columns}
    return Sample(positions, values, follows, [dates[row] for row in positions] if dates else None)


def _rows_in_range(
    table: Table, dates: list[Period] | None, selection: Selection
) -> NDArray[np.bool_]:
    keep = np.ones(len(table.lines), dtype=bool)
    for option, text in (("--from", selection.start), ("--to", selection.end)):
        if text is None:
            continue
        limit = parse_period(text)
        if limit is None:
            raise InputError(f"{option}: '{text}' is not a date. Write it as {EXAMPLES}.")
        if dates is None:
            raise InputError(f"{option}: {table.source} shows no dates. Name them with --date.")
        keep &= [
            date.last >= limit.first if option == "--from" else date.first <= limit.last
            for date in dates
        ]
        first, last = min(dates), max(dates)
        if not keep.any():
            raise InputError(
                f"{option} {text}: no rows are left. "
                f"Choose a range within {first.first} to {last.last}."
            )
        unit, step = spacing(dates)
        ends = (limit, first) if option == "--from" else (last, Period(limit.last, limit.last))
        if distance(*ends, "months") >= (step if unit == "months" else 1):
            warnings.warn(
                f"{option} {text}: {table.source} covers only {first.first} to {last.last}.",
                stacklevel=2,
            )
    return keep


def _read_series(
    table: Table, column: str, in_range: NDArray[np.bool_], selection: Selection
) -> NDArray[np.float64]:
    """The column in decimals, with NaN for what is missing."""
    numbers = table.numbers(column)
    values = np.array(numbers, dtype=float)
    has_sign = np.array([isinstance(number, Percent) for number in numbers])
    as_written = np.where(has_sign, 100 * values, values)

    def refuse_first(faulty: NDArray[np.bool_], problem: str) -> None:
        if (faulty & in_range).any():
            position = int(np.argmax(faulty & in_range))
            cell = table.cells[column][position]
            raise InputError(f"{table.place(position, column)}: '{cell}' {problem}")

    refuse_first(np.isinf(values), "is infinite. Correct it, or leave the cell empty.")
    for code in selection.codes or ():
        coded = missing.has_code(as_written, code)
        values[coded] = as_written[coded] = np.nan
    if selection.codes != ():
        missing.check_for_codes(as_written, in_range, lambda row: table.place(row, column))
    if not has_sign.any():
        return values / 100 if selection.percent else values
    # Numbers with a percent sign are decimals already, and must not be divided again.
    refuse_first(
        ~has_sign & (np.abs(values) > 0),
        "has no percent sign, as others in this column do. Write them all in one way.",
    )
    return values


def _complete_rows(
    table: Table,
    series: dict[str, NDArray[np.float64]],
    positions: NDArray[np.intp],
    selection: Selection,
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """The rows in which every series has a value, and which of them lost no row just before."""
    absent = {column: np.isnan(values[positions]) for column, values in series.items()}
    lacking = {column: int(mask.sum()) for column, mask in absent.items() if mask.any()}
    counts = ", ".join(f"{count} in '{column}'" for column, count in lacking.items())
    kept = np.flatnonzero(~np.any(list(absent.values()), axis=0))
    if len(kept) < _FEWEST_ROWS:
        raise InputError(
            f"{table.source}: only {len(kept)} rows can be used"
            f"{f' (values are missing: {counts})' if lacking else ''}. "
            "Choose a longer range of dates, or other series."
        )
    follows = np.diff(kept, prepend=kept[0] - 2) == 1
    if selection.in_time_order and not selection.skip_gaps and not follows[1:].all():
        hole = kept[np.flatnonzero(~follows)[1] - 1] + 1
        column = next(column for column, mask in absent.items() if mask[hole])
        raise InputError(
            f"{table.place(positions[hole], column)}: a value is missing inside the series. Fill "
            "it in, avoid it with --from or --to, or pass --skip-gaps to leave such rows out."
        )
    if lacking:
        warnings.warn(
            f"{table.source}: {len(positions) - len(kept)} of {len(positions)} rows are left out "
            f"of every moment, because values are missing: {counts}.",
            stacklevel=2,
        )
    return positions[kept], follows


def _consecutive_dates(
    table: Table, column: str, dates: list[Period], positions: NDArray[np.intp], skip_gaps: bool
) -> NDArray[np.bool_]:
    unit, step = spacing([dates[position] for position in positions])
    longest = step if unit == "months" else _LONGEST_STEP_IN_DAYS[step]
    cells, follows = table.cells[column], [False]
    for before, position in pairwise(positions):
        if dates[before] == dates[position]:
            raise InputError(
                f"{table.place(position, column)}: '{cells[position]}' is also the date of "
                f"{table.line_word} {table.lines[before]}. Remove the repeat; for a panel, pass "
                "--cluster; or if these are not the dates, pass --date COLUMN or --date none."
            )
        follows.append(distance(dates[before], dates[position], unit) <= longest)
        if not follows[-1] and not skip_gaps:
            raise InputError(
                f"{table.place(position, column)}: the dates jump from '{cells[before]}' to "
                f"'{cells[position]}'. Add the rows between, avoid them with --from or --to, or "
                "pass --skip-gaps."
            )
    return np.array(follows)
