"""`momentcube moments`, from its options to the moments and a description of how they were got."""

import math
import re
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from momentcube._core.conditions import TRUTH, possible_names
from momentcube._core.errors import InputError
from momentcube._data import wanted as asking
from momentcube._data.bootstrap import check_draws
from momentcube._data.columns import (
    default_series,
    labels_periods,
    labels_units,
    parse_missing,
    without_marks,
)
from momentcube._data.data_moments import DataMoments
from momentcube._data.date_columns import Dates, date_text, find_dates
from momentcube._data.date_range import rows_in_range
from momentcube._data.dates import EXAMPLES
from momentcube._data.expressions import (
    NO_HORIZON,
    Horizon,
    columns_of,
    horizons_of,
    parse_where,
    uses_other_rows,
)
from momentcube._data.sample import Sample, Sampler, Selection
from momentcube._data.series import SeriesMoments
from momentcube._data.statistics import STATISTICS
from momentcube._data.timeline import Integers
from momentcube._data.wanted import Wanted
from momentcube._files.tables.reader import open_series
from momentcube._files.tables.table import Table

_OF_CROSS_SECTIONS = ("gini", "top_share")
_NONZERO_NUMBER = re.compile(r"(?<![\w.])[0.]*[1-9]")


@dataclass(frozen=True)
class Options:
    """The command's options, as they were typed."""

    moments: Sequence[str]
    series: Sequence[str]
    stats: str | None
    where: Sequence[str]
    weights: str | None
    by: str | None
    percent: bool
    annualize: bool
    per_year: float | None
    start: str | None
    end: str | None
    date: str | None
    missing: Sequence[str]
    skip_gaps: bool
    table: str | None
    bootstrap: str | None
    block_length: int | None
    cluster: str | None
    draws: int
    seed: int


def estimate(path: Path, options: Options) -> tuple[DataMoments, list[str]]:
    _check(options)
    typed = [asking.split_moment(text) for text in options.moments]
    statistics = [asking.parse_statistic(text, "--stats") for text in _parts([options.stats or ""])]
    texts = [*(text for *_, text in typed), *options.series, *options.where]
    mentioned = [name for text in texts for name in possible_names(text)] + _parts(options.series)
    mentioned += filter(None, (options.by, options.cluster, options.weights))
    table = open_series(path, mentioned, options.table)
    missing = parse_missing(options.missing, table)
    table = without_marks(table, missing.marks)
    cluster, by, weights = (
        None if name is None else table.require(name)
        for name in (options.cluster, options.by, options.weights)
    )
    condition = " and ".join(f"({text})" for text in options.where)
    conditions = [parse_where(text, table) for text in options.where]
    where = parse_where(condition, table) if len(conditions) > 1 else next(iter(conditions), None)

    wanted = [asking.named_moment(*parts, table) for parts in typed]
    listed = asking.listed_series(options.series, table)
    terms = [series.term for series in (*listed, *(s for w in wanted for s in w.series))]
    has_lags = any(w.uses_other_rows for w in wanted) or "autocorr" in statistics
    has_lags |= any(map(uses_other_rows, [*terms, *conditions]))
    asked = {column for term in terms for column in columns_of(term)}
    dates = find_dates(table, options.date, asked, is_panel=has_lags and bool(cluster or by))
    if has_lags and not dates and not options.date:
        fixed = columns_of(where) if where else []
        _warn_of_file_order(table, cluster, [*asked, *fixed, by, weights])
    every_row = np.ones(len(table.lines), dtype=bool)
    selection = Selection(
        every_row, where, cluster, by, weights, options.percent, missing.codes, options.skip_gaps
    )
    in_range = rows_in_range(
        table, dates, options.start, options.end, lambda: Sampler(table, dates, selection).meets
    )
    sampler = Sampler(table, dates, replace(selection, in_range=in_range))
    chose_frequency = not (in_range.all() or options.start or options.end)
    if where and np.array_equal(sampler.meets, in_range) and not chose_frequency:
        warnings.warn(
            "--where: every row meets the condition. It sees a date such as 196307 as a number, "
            "and a cell such as 5% as 0.05.",
            stacklevel=2,
        )
    chosen = [*statistics, *(moment.statistic for moment in wanted)]
    is_survey = bool(by or weights) or any(name in _OF_CROSS_SECTIONS for name in chosen)
    is_cross_section = not has_lags and (sampler.has_one_date if dates else is_survey)
    scheme = _scheme(options, is_cross_section)
    if listed or statistics or not wanted:
        aside = [*(dates.columns if dates else ()), cluster, by, weights]
        listed = listed or asking.whole_columns(default_series(table, aside))
        usual = ["mean", "sd"] if cluster or is_cross_section else ["mean", "sd", "autocorr"]
        wanted += asking.each_statistic(listed, statistics or usual, table)

    if options.percent:
        _warn_of_thresholds(wanted)
    columns = [name for w in wanted for series in w.series for name in columns_of(series.term)]
    sample = sampler.sample(
        list(dict.fromkeys(columns)),
        in_blocks=scheme == "block",
        has_lags=any(moment.uses_other_rows for moment in wanted),
    )
    return _bootstrap(sample, wanted, scheme, options, table)


def _bootstrap(
    sample: Sample, wanted: list[Wanted], scheme: str, options: Options, table: Table
) -> tuple[DataMoments, list[str]]:
    moments = SeriesMoments(sample, wanted, in_blocks=scheme == "block")
    scales, annualized = _annual_scales(moments, wanted, options)
    length = options.block_length or (moments.automatic_block_length() if scheme == "block" else 1)
    result = moments.estimate(scales, block_length=length, draws=options.draws, seed=options.seed)
    if scheme == "block" or (sample.dates and not sample.rows.timeline.repeats.any()):
        moments.warn_of_trends()
    notes = _describe_sample(sample, wanted, moments.observations)
    if options.weights:
        notes.append(f"Weighted by {table.require(options.weights)}.")
    if options.percent:
        notes.append("Percent is converted to decimals.")
    if scheme == "block":
        timeline = sample.rows.timeline
        is_panel = sample.dates and timeline.units[0] != timeline.units[-1]
        method = f"block bootstrap of {length} {'dates' if is_panel else 'rows'}"
    else:
        method = f"{scheme} bootstrap"
        method += f" by {table.require(options.cluster)}" if options.cluster else ""
    errors = f"Standard errors: {method}, {options.draws} draws, seed {options.seed}."
    return result, [*notes, *annualized, errors]


def _parts(texts: Sequence[str]) -> list[str]:
    return [part.strip() for text in texts for part in text.split(",") if part.strip()]


def _check(options: Options) -> None:
    check_draws(options.draws, options.seed, "--")
    if options.per_year is not None and not 0 < options.per_year < math.inf:
        raise InputError(
            f"--per-year: got {options.per_year:g}. Give a positive number, such as 12."
        )
    scheme = _scheme(options, is_cross_section=False)
    if scheme == "cluster" and not options.cluster:
        raise InputError("--bootstrap cluster: name the column of clusters with --cluster.")
    if options.cluster and scheme != "cluster":
        raise InputError(f"--cluster has no part in the {scheme} bootstrap. Drop one of them.")
    if options.block_length and scheme != "block":
        raise InputError(f"--block-length has no part in the {scheme} bootstrap. Drop one of them.")


def _scheme(options: Options, is_cross_section: bool) -> str:
    if options.bootstrap or options.cluster:
        return options.bootstrap or "cluster"
    return "iid" if is_cross_section and not options.block_length else "block"


def _annual_scales(
    moments: SeriesMoments, wanted: list[Wanted], options: Options
) -> tuple[list[float], list[str]]:
    """What multiplies each moment, and what to say of it. Each rate has its own horizon."""
    if not options.annualize and options.per_year is None:
        return [1.0] * len(wanted), []

    def per_year(horizon: Horizon) -> float:
        if horizon.months:
            return 12 / (horizon.months * horizon.periods)
        return (options.per_year or moments.periods_per_year()) / horizon.periods

    scales, unscaled = [], []
    names: dict[float, list[str]] = {}
    for moment in wanted:
        kind, (text, term) = STATISTICS[moment.statistic], moment.series[0]
        horizons = horizons_of(term)
        if term.kind == TRUTH or not kind.annual_power or horizons == {NO_HORIZON}:
            scales.append(1.0)
            if kind.has_units and per_year(Horizon(1, moment.months)) != 1:
                unscaled.append(moment.name)
            continue
        factors = {per_year(horizon) for horizon in horizons - {NO_HORIZON}}
        if len(factors) > 1 or NO_HORIZON in horizons:
            raise InputError(
                f"--annualize: '{text}' mixes horizons, so no one factor makes it annual. Drop "
                "--annualize and --per-year, and scale each part, as in 12*x - growth(y,12)."
            )
        factor = factors.pop()
        scales.append(factor**kind.annual_power)
        names.setdefault(factor, []).append(moment.name)
    if unscaled:
        warnings.warn(
            "Only means and sds of numbers are annualized, and no filter's cycle, so "
            f"{', '.join(map(repr, unscaled))} stays per period. To change that, scale the "
            "series, or aggregate it with annual().",
            stacklevel=2,
        )
    return scales, [
        f"Annualized: means x {k:g}, sds x sqrt({k:g})"
        + (f", for {', '.join(names[k])}." if len(names) > 1 else ".")
        for k in sorted(names)
    ]


def _warn_of_file_order(table: Table, cluster: str | None, named: Collection[str | None]) -> None:
    """With no dates, lags follow the rows. Other columns may show that they should not."""
    if cluster:
        doubt = (
            f"the rows of each {cluster} are taken as one period after another. Name the time "
            "with --date"
        )
    else:
        others = [c for c in table.cells if c not in (*named, table.row_numbers)]
        if column := next((c for c in others if labels_periods(table, c)), None):
            remedy = f"holds dates, write them as {EXAMPLES}"
        elif column := next((c for c in others if labels_units(table, c)), None):
            remedy = "names the units of a panel, pass it to --cluster"
        else:
            return
        doubt = f"its rows are taken as one series, oldest first. If '{column}' {remedy}"
    warnings.warn(
        f"{table.source} shows no dates, so {doubt}, or pass --date none if that is so.",
        stacklevel=2,
    )


def _warn_of_thresholds(wanted: list[Wanted]) -> None:
    for text, term in dict(series for moment in wanted for series in moment.series).items():
        if term.kind == TRUTH and _NONZERO_NUMBER.search(text):
            warnings.warn(
                f"With --percent, '{text}' compares decimals, so 5% is 0.05 there. Only --where "
                "sees the numbers before they are divided.",
                stacklevel=2,
            )


def _describe_sample(sample: Sample, wanted: list[Wanted], counts: dict[str, int]) -> list[str]:
    positions = sample.rows.positions[sample.rows.selected]
    notes = [f"{len(positions)} observations, {_span(sample.dates, positions)}."]
    fewer = [
        f"{counts[moment.name]} for {moment.name}"
        for moment in wanted
        if counts[moment.name] < len(positions) - (moment.statistic == "autocorr")
    ]
    if fewer:
        more = ", ..." if len(fewer) > 8 else ""
        notes.append(f"After lags and aggregation: {', '.join(fewer[:8])}{more}.")
    return notes


def _span(dates: Dates | None, positions: Integers) -> str:
    if dates is None:
        return "in the file's order"
    ranks = dates.ranks[positions]
    first, last = (
        date_text(dates.written[positions[at]]) for at in (ranks.argmin(), ranks.argmax())
    )
    return f"{first} to {last}"
