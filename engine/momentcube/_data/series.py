"""The mean, sd and autocorrelation of series, for `momentcube moments`."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from momentcube._core.errors import InputError, suggest
from momentcube._data.bootstrap import data_moments
from momentcube._data.data_moments import DataMoments
from momentcube._data.dates import spacing
from momentcube._data.resampling import automatic_block_length
from momentcube._data.sample import Sample
from momentcube._files.tables.table import Table

STATISTICS = ("mean", "sd", "autocorr")
_SPELLINGS = {"std": "sd", "autocorrelation": "autocorr"}
_CLUSTER = "cluster"


@dataclass(frozen=True)
class Wanted:
    name: str
    statistic: str
    series: str


def parse_statistic(text: str, place: str) -> str:
    statistic = _SPELLINGS.get(text.strip().casefold(), text.strip().casefold())
    if statistic not in STATISTICS:
        raise InputError(f"{place}: '{text}' is not a statistic. {suggest(text, STATISTICS)}")
    return statistic


def parse_moment(text: str) -> Wanted:
    match = re.fullmatch(r"\s*([^=]*\S)\s*=([^:]+):\s*(.*\S)\s*", text)
    if not match:
        raise InputError(
            f"--moment: '{text}' is not NAME=STATISTIC:SERIES, as in equity_premium=mean:Mkt-RF."
        )
    return Wanted(match[1], parse_statistic(match[2], f"--moment {text}"), match[3])


def default_name(series: str, statistic: str) -> str:
    """`mkt_rf_mean` for the mean of Mkt-RF."""
    return "_".join([*re.findall(r"[^\W_]+", series.casefold()), statistic])


def periods_per_year(sample: Sample) -> float:
    # Repeated dates may be years whose months stand in another column.
    if sample.dates is not None and len(set(sample.dates)) == len(sample.dates):
        unit, step = spacing(sample.dates)
        if unit == "months" and 12 % step == 0:
            return 12 // step
        if (unit, step) == ("days", 7):
            return 52
    raise InputError(
        "--annualize: the dates do not show how many periods make a year. "
        "Say so with --per-year: 252 for trading days, say."
    )


def block_length_for(sample: Sample) -> int:
    return automatic_block_length(np.column_stack(list(sample.series.values())))


def cluster_labels(table: Table, column: str, sample: Sample) -> list[str]:
    labels = [str(table.cells[column][position]) for position in sample.positions]
    if "" in labels:
        raise InputError(
            f"{table.place(sample.positions[labels.index('')], column)}: the cluster is missing. "
            "Fill it in, or delete the row."
        )
    if len(set(labels)) < 2:
        raise InputError(f"--cluster: column '{column}' has one value. Name one that has many.")
    return labels


def series_moments(
    sample: Sample,
    wanted: Sequence[Wanted],
    *,
    per_year: float,
    clusters: list[str] | None,
    block_length: int | None,
    draws: int,
    seed: int,
) -> DataMoments:
    """The mean × per_year, the sd (divisor n − 1) × √per_year, and corr(x_t, x_{t−1}).

    Each row carries its own lag into the bootstrap, so no false pair forms where blocks meet.
    """
    lags = {
        name: np.where(sample.follows, np.roll(values, 1), np.nan)
        for name, values in sample.series.items()
    }
    _require_distinct_names(wanted)
    for moment in wanted:
        if np.ptp(sample.series[moment.series]) == 0:
            raise InputError(f"'{moment.series}' never varies. Choose other series or dates.")

    def compute(resampled: pd.DataFrame) -> dict[str, float]:
        rows = resampled["row"].to_numpy()
        moments = {}
        for moment in wanted:
            values = sample.series[moment.series][rows]
            if moment.statistic == "mean":
                moments[moment.name] = values.mean() * per_year
            elif moment.statistic == "sd":
                moments[moment.name] = values.std(ddof=1) * math.sqrt(per_year)
            else:
                moments[moment.name] = _correlation(values, lags[moment.series][rows])
        return moments

    frame = pd.DataFrame({"row": np.arange(len(sample.positions)), _CLUSTER: clusters or 0})
    cluster = _CLUSTER if clusters else None
    return data_moments(
        frame, compute, cluster=cluster, block_length=block_length, draws=draws, seed=seed
    )


def _require_distinct_names(wanted: Sequence[Wanted]) -> None:
    names = [moment.name for moment in wanted]
    for name in names:
        if names.count(name) > 1:
            raise InputError(
                f"Two moments would be named '{name}'. Ask for each once, or name them with "
                "--moment NAME=STATISTIC:SERIES."
            )


def _correlation(values: NDArray[np.float64], lagged: NDArray[np.float64]) -> float:
    paired = ~np.isnan(lagged)
    values, lagged = values[paired], lagged[paired]
    if len(values) < 2 or np.ptp(values) == 0 or np.ptp(lagged) == 0:
        return math.nan
    values, lagged = values - values.mean(), lagged - lagged.mean()
    return float(values @ lagged / math.sqrt((values @ values) * (lagged @ lagged)))
