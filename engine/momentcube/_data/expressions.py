"""What names and functions mean in an expression for a series, or in a condition on rows."""

import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from momentcube._core.conditions import (
    NUMBER,
    TEXT,
    Function,
    Term,
    UnusableName,
    condition_term,
    parse_expressions,
    possible_names,
)
from momentcube._core.errors import InputError, suggest
from momentcube._core.wording import plural
from momentcube._data.columns import is_numeric
from momentcube._data.timeline import Floats, Integers, Timeline
from momentcube._files.tables.cell_values import fold, is_date, is_missing
from momentcube._files.tables.table import Table
from momentcube._numerics.trend_filters import hp_cycle, regression_residuals

LONGEST_LAG = 10_000
_MOST_HAMILTON_LAGS = 400
_MONTHS_IN = {"monthly": 1, "quarterly": 3, "annual": 12}
_WAYS_TO_AGGREGATE = ("mean", "sum", "last", "compound")
_USES_OTHER_ROWS = "uses other rows"
_TRADING_DAYS = 252


@dataclass(frozen=True)
class _Column:
    name: str


@dataclass(frozen=True)
class _Frequency:
    """Months in a period, or 0 for the file's own periods."""

    months: int


@dataclass(frozen=True)
class Horizon:
    """The time over which a rate accrues: so many periods of `months`, as in `_Frequency`."""

    periods: int
    months: int


# A filter's cycle is a gap at a date, which does not accrue.
NO_HORIZON = Horizon(0, 0)


def horizons_of(term: Term) -> frozenset[Horizon]:
    """Several, if the term leaves its horizon in doubt."""
    return frozenset(trait for trait in term.traits if isinstance(trait, Horizon))


def _with_horizons(term: Term, *horizons: Horizon) -> Term:
    return replace(term, traits=(term.traits - horizons_of(term)).union(horizons))


def columns_of(term: Term) -> list[str]:
    return sorted(trait.name for trait in term.traits if isinstance(trait, _Column))


def uses_other_rows(term: Term) -> bool:
    return _USES_OTHER_ROWS in term.traits


def months_of(*terms: Term) -> int:
    """The one frequency that the terms share."""
    months = {t.months for term in terms for t in term.traits if isinstance(t, _Frequency)}
    if len(months) > 1:
        raise UnusableName("series of different frequencies are combined. Aggregate each of them.")
    return min(months, default=0)


@dataclass(frozen=True)
class Rows:
    """Rows of a table in the order of their timeline, on which terms are computed.

    An aggregate stands on the last row of its period, so that all series share the rows and are
    resampled together. A fault stops the command only in a row that is `selected`.
    `thinned` columns are more frequent in the file than in these rows.
    """

    table: Table
    positions: Integers
    columns: dict[str, NDArray[Any]]
    selected: NDArray[np.bool_]
    timeline: Timeline
    thinned: frozenset[str] = frozenset()

    def compute(self, term: Term) -> Floats:
        with np.errstate(all="ignore"):
            return np.broadcast_to(np.asarray(term.compute(self), float), self.positions.shape)

    def at(self, months: int) -> tuple[Timeline, Integers | slice]:
        """The timeline of a frequency, and the rows on which its values stand."""
        if not months:
            return self.timeline, slice(None)
        periods = self.timeline.longer_periods(months)
        return periods.timeline, periods.lasts

    def refuse(self, faulty: NDArray[np.bool_], term: Term, problem: str) -> None:
        if (hits := faulty & self.selected).any():
            columns = columns_of(term)
            place = self.table.place(self.positions[hits.argmax()], *columns[: len(columns) == 1])
            raise InputError(
                f"{place}: {problem} ({plural(hits.sum(), 'row')} in all). Correct the data, "
                "leave such rows out with --where, or name a code with --missing."
            )


def column_term(column: str) -> Term:
    traits = frozenset({_Column(column), _Frequency(0), Horizon(1, 0)})
    return Term(NUMBER, lambda rows: rows.columns[column], traits=traits)


def parse_series(text: str, table: Table, place: str) -> list[tuple[str, Term]]:
    """Expressions that commas part. Text that is a column's name is that column."""
    scope = _TableScope(table, text)
    if column := table.find(text.strip()):
        return [(column, scope.term(column))]
    return parse_expressions(text, scope, place, _FUNCTIONS)


def parse_where(text: str, table: Table) -> Term:
    scope = _TableScope(table, text)
    try:
        term = condition_term(text, scope, "--where", _FUNCTIONS)
    except InputError:
        for column in table.cells:
            is_named = fold(column) in map(fold, scope.names)
            if is_named and is_date(table.cells[column][0]) and {"<", ">"} & set(text):
                raise InputError(
                    f"--where {text!r:.120}: '{column}' holds dates, not numbers. Choose a range "
                    "of dates with --from and --to."
                ) from None
        raise
    if any(isinstance(trait, _Frequency) and trait.months for trait in term.traits):
        raise InputError(f"--where {text!r:.120}: a condition is on single rows, not aggregates.")
    return term


class _TableScope:
    def __init__(self, table: Table, text: str) -> None:
        known = {*map(fold, table.cells), *table.aliases}
        self.names = [name for name in possible_names(text) if fold(name) in known]
        self._table = table

    def term(self, typed: str) -> Term:
        table = self._table
        column = table.find(typed)
        if column is None:
            raise UnusableName(f"there is no column '{typed}'. {suggest(typed, table.cells)}")
        if not holds_text(table, column):
            return column_term(column)
        labels = np.array(sorted(set(map(str, table.cells[column]))), dtype=object)
        number = column_term(column)
        return Term(TEXT, number.compute, labels=labels, traits=number.traits)


def holds_text(table: Table, column: str) -> bool:
    return not is_numeric(table, column) and not all(map(is_missing, table.cells[column]))


def _traits(*terms: Term, more: tuple[Hashable, ...] = ()) -> frozenset[Hashable]:
    return frozenset(more).union(*(term.traits for term in terms))


def _elementwise(name: str, function: Callable[..., Any], fault: str, count: int = 1) -> Function:
    """A function whose every result is finite, unless an argument is missing."""

    def build(arguments: list[Term]) -> Term:
        if [term.kind for term in arguments] != [NUMBER] * count:
            raise UnusableName(f"{name} takes one series of numbers, as in {name}(x).")

        def compute(rows: Rows) -> Floats:
            return _checked(rows, term, function, [rows.compute(a) for a in arguments], fault)

        term = Term(NUMBER, compute, traits=_traits(*arguments))
        return term

    return Function(build)


def _checked(
    rows: Rows, term: Term, function: Callable[..., Any], inputs: list[Floats], fault: str
) -> Floats:
    result, is_known = function(*inputs), ~np.isnan(inputs).any(axis=0)
    rows.refuse(is_known & ~np.isfinite(result), term, fault)
    return np.where(is_known & np.isfinite(result), result, np.nan)


def _over_time(
    usage: str,
    function: Callable[..., Floats],
    *ranges: tuple[float, float, Literal["whole", "any"]],
) -> Function:
    """`function` takes the values, their timeline and the constants, each within its range."""

    def build(arguments: list[Term]) -> Term:
        series, *rest = arguments
        is_valid = series.kind == NUMBER and columns_of(series) and len(rest) <= len(ranges)
        constants = []
        for term, (least, most, kind) in zip(rest, ranges, strict=False):
            value = term.literal if term.kind == NUMBER else None
            if value is None or not least <= value <= most or (kind == "whole" and value % 1):
                is_valid = False
            else:
                constants.append(int(value) if kind == "whole" else value)
        if not is_valid:
            raise UnusableName(f"write {usage}.")
        months = months_of(series)

        def compute(rows: Rows) -> Floats:
            values = rows.compute(series)
            timeline, at = rows.at(months)
            result = np.full(len(values), np.nan)
            result[at] = function(values[at], timeline, *constants)
            return result

        return Term(NUMBER, compute, traits=_traits(series, more=(_USES_OTHER_ROWS,)))

    return Function(build)


def _lag(values: Floats, timeline: Timeline, periods: int = 1) -> Floats:
    return timeline.lag(values, periods)


def _against_lag(name: str, function: Callable[[Floats, Floats], Floats], fault: str) -> Function:
    usage = f"{name}(x) or {name}(x, 4), with from 1 to {LONGEST_LAG:,} periods"
    lag = _over_time(usage, _lag, (1, LONGEST_LAG, "whole"))
    combine = _elementwise(name, function, fault, 2)

    def build(arguments: list[Term]) -> Term:
        change = combine.build([arguments[0], lag.build(arguments)])
        return _with_horizons(change, _distance(arguments))

    return Function(build)


def _distance(arguments: list[Term]) -> Horizon:
    series, *rest = arguments
    return Horizon(abs(int(rest[0].literal)) if rest else 1, months_of(series))


def _shift(lag: Function) -> Function:
    """x / lag(x, 4) may be growth over four periods, so a long lag puts the horizon in doubt."""

    def build(arguments: list[Term]) -> Term:
        term, distance = lag.build(arguments), _distance(arguments)
        is_short = distance.periods == 0 or distance == Horizon(1, 0)
        return term if is_short else _with_horizons(term, *horizons_of(term), distance)

    return Function(build)


def _cycle(trend_filter: Function) -> Function:
    return Function(lambda arguments: _with_horizons(trend_filter.build(arguments), NO_HORIZON))


def _growth(now: Floats, before: Floats) -> Floats:
    return np.where(before > 0, now / before - 1, np.nan)


def _hp(values: Floats, timeline: Timeline, smoothing: float | None = None) -> Floats:
    if smoothing is None and timeline.per_year != 4:
        raise InputError(
            "hp: give the smoothing parameter, as in hp(x, 1600). Only quarterly data have an "
            "agreed one: papers use 6.25 or 100 for years, and 14400 or 129600 for months."
        )
    known = ~np.isnan(values)
    observed = timeline.take(known)
    if breaks := (observed.same_unit & ~observed.follows).sum():
        warnings.warn(
            f"hp: the series has {plural(breaks, 'gap')}, so each unbroken stretch is filtered "
            "on its own.",
            stacklevel=2,
        )
    return hp_cycle(values, timeline.follows, smoothing or 1600)


def _hamilton(values: Floats, timeline: Timeline, horizon: int = 0, lags: int = 0) -> Floats:
    if not lags:
        if timeline.per_year is None:
            raise InputError(
                "hamilton: the dates do not show how many periods make a year. Give the horizon "
                "and the number of lags, as in hamilton(x, 8, 4)."
            )
        horizon, lags = horizon or 2 * timeline.per_year, timeline.per_year
    lagged = np.column_stack([timeline.lag(values, horizon + more) for more in range(lags)])
    parts = [regression_residuals(values[unit], lagged[unit]) for unit in timeline.unit_slices()]
    return np.concatenate(parts)


def _aggregate(name: str) -> Function:
    months = _MONTHS_IN[name]

    def build(arguments: list[Term]) -> Term:
        series, *rest = arguments
        ways = [term.literal for term in rest]
        if series.kind != NUMBER or ways not in ([way] for way in _WAYS_TO_AGGREGATE):
            raise UnusableName(
                f"write {name}(x, HOW), where HOW is mean, sum, last or, for returns, compound."
            )
        own = months_of(series)

        def compute(rows: Rows) -> Floats:
            values = rows.compute(series)
            timeline, at = rows.at(own)
            if timeline.days is None or (timeline.clock == "months" and months % timeline.step):
                raise InputError(f"{name}: this needs dates that are at least {name}.")
            if ways[0] != "last" and (thinned := rows.thinned.intersection(columns_of(series))):
                raise InputError(
                    f"{name}: '{min(thinned)}' has values in rows that a less frequent series "
                    f"lacks, and they would be lost to its {ways[0]}. Ask for it alone, or repeat "
                    "the other series' value in every row of its period."
                )
            if ways[0] == "compound":
                _check_returns(rows, series, values, timeline.per_year or _TRADING_DAYS)
            result = np.full(len(values), np.nan)
            result[rows.at(months)[1]] = _combine(values[at], timeline, months, ways[0], name)
            return result

        traits = _traits(series, more=(_USES_OTHER_ROWS,)) - {_Frequency(own)}
        term = Term(NUMBER, compute, traits=traits | {_Frequency(months)})
        # A mean of monthly returns is still a return per month.
        if ways[0] in ("mean", "last"):
            return term
        # A sum of overlapping rates accrues over no one span of time.
        in_doubt = [NO_HORIZON] if horizons_of(series) - {Horizon(1, own)} else []
        return _with_horizons(term, Horizon(1, months), *in_doubt)

    return Function(build, _WAYS_TO_AGGREGATE)


def _check_returns(rows: Rows, series: Term, values: Floats, per_year: int) -> None:
    rows.refuse(values < -1, series, "a return is below -1. If in percent, pass --percent")
    known = values[~np.isnan(values)]
    if len(known) and known.mean() * per_year > 1:
        warnings.warn(
            f"compound: the returns of '{columns_of(series)[0]}' average {known.mean():.1%} a "
            "period. If they are in percent, pass --percent. If they are gross, subtract 1.",
            stacklevel=2,
        )


def _combine(values: Floats, timeline: Timeline, months: int, how: str, name: str) -> Floats:
    periods = timeline.longer_periods(months)
    if how == "compound":
        combined = np.multiply.reduceat(1 + values, periods.starts) - 1
    elif how == "last":
        combined = values[periods.lasts]
    else:
        combined = np.add.reduceat(values, periods.starts)
        if how == "mean":
            combined /= periods.lasts - periods.starts + 1
    if partial := (~periods.is_whole).sum():
        assert periods.timeline.days is not None
        first = periods.timeline.days[periods.is_whole.argmin()]
        warnings.warn(
            f"{name}: periods that the data cover only in part are left out ({partial} of "
            f"{len(combined)}, the first from {first}).",
            stacklevel=2,
        )
    return np.where(periods.is_whole, combined, np.nan)


_FUNCTIONS = {
    "/": _elementwise("/", np.divide, "there is a division by zero", 2),
    "^": _elementwise("^", np.power, "a power is undefined or too large", 2),
    "log": _elementwise("log", np.log, "the log is taken of zero or less"),
    "exp": _elementwise("exp", np.exp, "the exponential is too large"),
    "sqrt": _elementwise("sqrt", np.sqrt, "the root is taken of a negative number"),
    "lag": _shift(
        _over_time(
            f"lag(x) or lag(x, 4), with at most {LONGEST_LAG:,} periods; lag(x, -1) is a lead",
            _lag,
            (-LONGEST_LAG, LONGEST_LAG, "whole"),
        )
    ),
    "diff": _against_lag("diff", np.subtract, "a difference is too large"),
    "growth": _against_lag("growth", _growth, "growth is taken from a level of zero or less"),
    "hp": _cycle(
        _over_time("hp(x, 1600), with a positive smoothing parameter", _hp, (1e-9, 1e13, "any"))
    ),
    "hamilton": _cycle(
        _over_time(
            f"hamilton(x, 8, 4), with a whole horizon and at most {_MOST_HAMILTON_LAGS} lags",
            _hamilton,
            (1, LONGEST_LAG, "whole"),
            (1, _MOST_HAMILTON_LAGS, "whole"),
        )
    ),
    **{name: _aggregate(name) for name in _MONTHS_IN},
}
