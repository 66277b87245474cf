"""The moments that `momentcube moments` is asked for."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from momentcube._core.conditions import NUMBER, TEXT, Term, UnusableName
from momentcube._core.errors import InputError, suggest
from momentcube._data.expressions import (
    LONGEST_LAG,
    column_term,
    columns_of,
    months_of,
    parse_series,
    uses_other_rows,
)
from momentcube._data.statistics import STATISTICS
from momentcube._files.tables.table import Table

_SPELLINGS = {"std": "sd", "autocorrelation": "autocorr", "correlation": "corr"}


class Series(NamedTuple):
    text: str
    term: Term


@dataclass(frozen=True)
class Wanted:
    """`number` is a lag or a share, for the statistics that take one."""

    name: str
    statistic: str
    series: tuple[Series, ...]
    number: float | None = None

    @property
    def uses_other_rows(self) -> bool:
        return self.statistic == "autocorr" or any(uses_other_rows(s.term) for s in self.series)

    @property
    def months(self) -> int:
        return months_of(*(series.term for series in self.series))


def split_moment(text: str) -> tuple[str, str, str]:
    """The name, the statistic, and what it is a statistic of."""
    match = re.fullmatch(r"\s*([^=]*[^=\s])\s*=([^:]+):\s*(.*\S)\s*", text)
    if not match:
        raise InputError(
            f"--moment: '{text}' is not NAME=STATISTIC:SERIES, as in equity_premium=mean:Mkt-RF."
        )
    return match[1], parse_statistic(match[2], f"--moment {text}"), match[3]


def parse_statistic(text: str, place: str) -> str:
    statistic = _SPELLINGS.get(text.strip().casefold(), text.strip().casefold())
    if statistic not in STATISTICS:
        raise InputError(f"{place}: '{text}' is not a statistic. {suggest(text, STATISTICS)}")
    return statistic


def named_moment(name: str, statistic: str, text: str, table: Table) -> Wanted:
    place, kind = f"--moment {name}", STATISTICS[statistic]
    series = [Series(*found) for found in parse_series(text, table, place)]
    number = None
    takes_number = kind.takes_share or statistic == "autocorr"
    if takes_number and len(series) == 2 and series[1].term.kind == NUMBER:
        number = series[1].term.literal
        series = series[: 1 if number is not None else 2]
    if kind.takes_share:
        is_valid = number is not None and 0 < number < 1
    else:
        is_valid = number is None or (1 <= number <= LONGEST_LAG and number % 1 == 0)
    has_enough = len(series) >= kind.series if kind.takes_controls else len(series) == kind.series
    if not is_valid or not has_enough:
        raise InputError(f"{place}: got {statistic}:{text}. Write {statistic}:{kind.usage}.")
    return _checked(Wanted(name, statistic, tuple(series), number), table, place)


def listed_series(texts: Sequence[str], table: Table) -> list[Series]:
    """Those of --series: names as they are written, or else expressions."""
    series = []
    for text in texts:
        parts = [part.strip() for part in text.split(",") if part.strip()]
        if table.find(text) or not all(map(table.find, parts)):
            parts = [text]
        series += [
            Series(*found) for part in parts for found in parse_series(part, table, "--series")
        ]
    return series


def whole_columns(columns: Sequence[str]) -> list[Series]:
    return [Series(column, column_term(column)) for column in columns]


def each_statistic(
    series: Sequence[Series], statistics: Sequence[str], table: Table
) -> list[Wanted]:
    """Named like `mkt_rf_mean`, for the mean of Mkt-RF."""
    for statistic in statistics:
        kind = STATISTICS[statistic]
        if kind.series > 1 or kind.takes_share:
            raise InputError(
                f"--stats: {statistic} needs more than one series' name. "
                f"Write --moment NAME={statistic}:{kind.usage}."
            )
    return [
        _checked(
            Wanted("_".join([*re.findall(r"[^\W_]+", one.text.casefold()), name]), name, (one,)),
            table,
            "--series",
        )
        for one in series
        for name in statistics
    ]


def _checked(wanted: Wanted, table: Table, place: str) -> Wanted:
    for text, term in wanted.series:
        if term.kind == TEXT and columns_of(term):
            table.numbers(columns_of(term)[0])  # names the first cell that is no number
        if not columns_of(term):
            raise InputError(
                f"{place}: {text} uses no column. For a column of that name, write `{text}`."
            )
    try:
        months_of(*(series.term for series in wanted.series))
    except UnusableName as problem:
        raise InputError(f"{place}: {problem}") from None
    return wanted


def require_distinct_names(names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(
                f"Two moments would be named '{name}'. Ask for each once, or name them with "
                "--moment NAME=STATISTIC:SERIES."
            )
