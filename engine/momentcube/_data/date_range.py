"""The rows between --from and --to."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from momentcube._core.errors import InputError
from momentcube._data.date_columns import Dates
from momentcube._data.dates import EXAMPLES, Period, distance, parse_period, spacing
from momentcube._files.tables.cell_values import to_number
from momentcube._files.tables.table import Table


def rows_in_range(
    table: Table,
    dates: Dates | None,
    start: str | None,
    end: str | None,
    wanted: Callable[[], NDArray[np.bool_]],
) -> NDArray[np.bool_]:
    """`wanted` gives the rows that meet --where, which may settle a mix of frequencies."""
    limits = {name: text for name, text in (("--from", start), ("--to", end)) if text is not None}
    if dates is not None and dates.counts is not None:
        return _counts_in_range(dates.counts, limits)[dates.ranks]
    periods = {option: _limit(option, text) for option, text in limits.items()}
    if dates is None or dates.periods is None:
        if limits:
            raise InputError(
                f"{min(limits)}: {table.source} shows no dates. Name them with --date."
            )
        return np.ones(len(table.lines), dtype=bool)
    keep = _of_one_frequency(table, dates, dates.periods, list(periods.values()), wanted)
    covered = [period for period, kept in zip(dates.periods, keep, strict=True) if kept]
    first, last = covered[0], covered[-1]
    for option, limit in periods.items():
        keep &= [
            date.last >= limit.first if option == "--from" else date.first <= limit.last
            for date in dates.periods
        ]
        if not keep.any():
            raise InputError(
                f"{option} {limits[option]}: no rows are left. "
                f"Choose a range within {first.first} to {last.last}."
            )
        unit, step = spacing(covered)
        ends = (limit, first) if option == "--from" else (last, Period(limit.last, limit.last))
        if distance(*ends, "months") >= (step if unit == "months" else 1):
            warnings.warn(
                f"{option} {limits[option]}: {table.source} covers only {first.first} to "
                f"{last.last}.",
                stacklevel=2,
            )
    return keep[dates.ranks]


def _limit(option: str, text: str) -> Period:
    limit = parse_period(text)
    if limit is None:
        raise InputError(f"{option}: '{text}' is not a date. Write it as {EXAMPLES}.")
    return limit


def _counts_in_range(counts: NDArray[np.int64], limits: dict[str, str]) -> NDArray[np.bool_]:
    keep = np.ones(len(counts), dtype=bool)
    for option, text in limits.items():
        limit = to_number(text)
        if limit is not None:
            keep &= counts >= limit if option == "--from" else counts <= limit
        if limit is None or not keep.any() or limit > counts[-1]:
            raise InputError(
                f"{option} {text}: the periods are counted from {counts[0]} to {counts[-1]}. "
                "Choose a range within these."
            )
    return keep


def _of_one_frequency(
    table: Table,
    dates: Dates,
    periods: list[Period],
    limits: list[Period],
    wanted: Callable[[], NDArray[np.bool_]],
) -> NDArray[np.bool_]:
    """Some agencies list years, quarters and months in one column. --where or a limit picks."""

    def months(period: Period) -> int:
        return round((period.last - period.first).days / 30.4)

    lengths = np.array([months(period) for period in periods])
    overlaps = [
        at
        for at in range(1, len(periods))
        if periods[at].first <= periods[at - 1].last and lengths[at] != lengths[at - 1]
    ]
    if not overlaps:
        return np.ones(len(periods), dtype=bool)
    if len(present := np.unique(lengths[dates.ranks[wanted()]])) == 1:
        return np.asarray(lengths == present[0])
    if limits and (chosen := min(map(months, limits))) in lengths:
        return np.asarray(lengths == chosen)
    one, other = (int(np.argmax(dates.ranks == overlaps[0] - back)) for back in (0, 1))
    year = periods[0].first.year
    raise InputError(
        f"{table.place(one, dates.columns[0])}: '{dates.written[one]}' overlaps "
        f"'{dates.written[other]}', so the dates mix frequencies. Choose one by how you write the "
        f"start: --from {year} for years, {year}Q1 for quarters or {year}-01 for months."
    )
