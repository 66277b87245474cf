"""The moments of a sample of series and their bootstrap, for `momentcube moments`.

Series are transformed first, and each row carries its lags and cycles into the bootstrap. So no
false pair forms where blocks meet.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from momentcube._core.conditions import TRUTH
from momentcube._core.errors import InputError
from momentcube._core.limits import MOST_DATA_MOMENTS
from momentcube._core.wording import plural
from momentcube._data.bootstrap import check_block_length, summarize, warn_if_few
from momentcube._data.data_moments import DataMoments
from momentcube._data.expressions import months_of
from momentcube._data.progress import DrawProgress
from momentcube._data.resampling import automatic_block_length, block_counts
from momentcube._data.sample import Sample
from momentcube._data.statistics import STATISTICS, Estimator
from momentcube._data.timeline import Floats, Integers
from momentcube._data.trends import plainly_trends
from momentcube._data.wanted import Series, Wanted, require_distinct_names

_COUNTS_AT_ONCE = 4_000_000
_ROUNDING = 1e-13
_MORE_ROWS = "Choose more rows, or shorter lags and filters."


@dataclass(frozen=True)
class _Moment:
    """One target. `slots` are the rows, dates or clusters whose draws bring in its observations."""

    name: str
    estimator: Estimator
    slots: Integers | slice
    scale: float


class SeriesMoments:
    """`in_blocks` says that rows are drawn by date, so that a panel's units stay together."""

    def __init__(self, sample: Sample, wanted: Sequence[Wanted], *, in_blocks: bool) -> None:
        require_distinct_names([moment.name for moment in wanted])
        self._sample, self._wanted, self._in_blocks = sample, wanted, in_blocks
        self._series = {series.text: series for moment in wanted for series in moment.series}
        self._values = {text: self._computed(series) for text, series in self._series.items()}
        self.observations: dict[str, int] = {}

    def _computed(self, series: Series) -> Floats:
        rows = self._sample.rows
        values = rows.compute(series.term)
        rows.refuse(np.isinf(values), series.term, f"{series.text} is too large")
        return np.where(values == 0.5, np.nan, values) if series.term.kind == TRUTH else values

    def _observed(self, text: str) -> Floats:
        return np.where(self._sample.rows.selected, self._values[text], np.nan)

    @cached_property
    def _slots(self) -> Integers:
        """For each selected row, what is drawn to bring it in: its cluster, its date or itself."""
        sample, selected = self._sample, self._sample.rows.selected
        positions = sample.rows.positions[selected]
        dates = positions if sample.dates is None else sample.dates.ranks[positions]
        order = np.argsort(dates * (positions.max() + 1) + positions, kind="stable")
        drawn = dates if self._in_blocks else positions
        if sample.clusters is not None:
            drawn = sample.clusters[selected]
        slots = np.full(len(selected), -1)
        slots[np.flatnonzero(selected)[order]] = pd.factorize(drawn[order])[0]
        return slots

    def warn_of_trends(self) -> None:
        timeline = self._sample.rows.timeline
        trending = [text for text in self._series if plainly_trends(self._observed(text), timeline)]
        if trending:
            more = f" and {len(trending) - 5} more" if len(trending) > 5 else ""
            warnings.warn(
                f"{', '.join(map(repr, trending[:5]))}{more} plainly "
                f"{'trends' if len(trending) == 1 else 'trend'}. Moments of a trending level "
                "depend on the sample's length, and their standard errors mean little. Use "
                "growth(x), diff(log(x)), hp(log(x), 1600), or a ratio to another series.",
                stacklevel=2,
            )

    def automatic_block_length(self) -> int:
        """The longest that any series of any unit calls for, in the file's periods."""
        rows, lengths = self._sample.rows, [1.0]
        for text, series in self._series.items():
            timeline, at = rows.at(months_of(series.term))
            values = self._observed(text)[at]
            stride = len(rows.positions) / len(values)
            # Without dates, rows are drawn in the file's order, whatever their group.
            if self._sample.dates is None:
                parts = [values[np.argsort(rows.positions, kind="stable")]]
            else:
                parts = [values[unit] for unit in timeline.unit_slices()]
            for part in parts:
                lengths.append(stride * automatic_block_length(part[~np.isnan(part)][:, None]))
        return min(math.ceil(max(lengths)), max((int(self._slots.max()) + 1) // 2, 1))

    def periods_per_year(self) -> float:
        """Of the file's own periods."""
        timeline = self._sample.rows.timeline
        # Repeated dates may be years whose months stand in a column that we do not know.
        if timeline.per_year is None or timeline.repeats.any():
            raise InputError(
                "--annualize: the dates do not show how many periods make a year. "
                "Say so with --per-year: 252 for trading days, say."
            )
        return timeline.per_year

    def estimate(
        self, scales: Sequence[float], *, block_length: int, draws: int, seed: int
    ) -> DataMoments:
        """`scales` multiply the wanted moments, one each."""
        moments = [
            moment
            for wanted, scale in zip(self._wanted, scales, strict=True)
            for moment in self._moments(wanted, scale)
        ]
        names = [moment.name for moment in moments]
        require_distinct_names(names)
        size = int(self._slots.max()) + 1
        check_block_length(block_length, size)
        values = _evaluate(moments, np.ones((1, size)))[0]
        if not np.isfinite(values).all():
            raise InputError(
                f"The moment '{names[np.isfinite(values).argmin()]}' has no value in the data. "
                "Look for regressors that move as one, or for shares of a total that is not "
                "positive."
            )
        kind = "blocks" if block_length > 1 else "rows"
        warn_if_few(size // block_length, kind if self._sample.clusters is None else "clusters")
        resampled = self._resample(moments, size, block_length, draws, seed)
        is_finite = np.isfinite(resampled)
        usable = is_finite.all(axis=1)
        failures = [f"no finite value for '{names[row.argmin()]}'" for row in is_finite[~usable]]
        estimates = pd.Series(values, names, name="value").rename_axis("moment")
        result = summarize(estimates, resampled[usable], failures, "It may rest on too few rows.")
        _warn_of_zero_errors(result)
        return result

    def _resample(
        self, moments: list[_Moment], size: int, block_length: int, draws: int, seed: int
    ) -> Floats:
        generator, progress = np.random.default_rng(seed), DrawProgress(draws)
        batch = max(1, _COUNTS_AT_ONCE // len(self._slots))
        resampled = np.empty((draws, len(moments)))
        for done in range(0, draws, batch):
            progress.show(done)
            counts = np.empty((min(batch, draws - done), size))
            for row in counts:
                row[:] = block_counts(size, block_length, generator)
            resampled[done : done + batch] = _evaluate(moments, counts)
        return resampled

    def _moments(self, wanted: Wanted, scale: float) -> list[_Moment]:
        sample, statistic = self._sample, STATISTICS[wanted.statistic]
        texts = [series.text for series in wanted.series]
        columns = [self._observed(text) for text in texts]
        if wanted.statistic == "autocorr":
            timeline, at = sample.rows.at(wanted.months)
            lagged = np.full(len(columns[0]), np.nan)
            lagged[at] = timeline.lag(self._values[texts[0]][at], int(wanted.number or 1))
            columns, texts = [*columns, lagged], texts * 2
        stacked = np.stack(columns)
        used = np.flatnonzero(~np.isnan(stacked).any(axis=0))
        self.observations[wanted.name] = len(used)
        share = [wanted.number] if statistic.takes_share else []
        moments = []
        for name, rows in self._by_group(wanted.name, used):
            values, slots = stacked.take(rows, axis=1), self._slots[rows]
            self._require_variation(name, texts, values, slots)
            weights = None if sample.weights is None else sample.weights[rows]
            estimator = statistic.build(values, weights, *share)
            is_run = (np.diff(slots) == 1).all()
            run = slice(slots[0], slots[-1] + 1)
            moments.append(_Moment(name, estimator, run if is_run else slots, scale))
        return moments

    def _by_group(self, name: str, used: Integers) -> list[tuple[str, Integers]]:
        groups = self._sample.groups
        present = used[:0] if groups is None else np.unique(groups.codes[used])
        if max(len(present), 1) * len(self._wanted) > MOST_DATA_MOMENTS:
            raise InputError(
                f"There would be {max(len(present), 1) * len(self._wanted):,} moments, and the "
                f"limit is {MOST_DATA_MOMENTS:,}. Choose fewer series, or fewer groups."
            )
        if groups is None or not len(used):
            return [(name, used)]
        ordered = used[np.argsort(groups.codes[used], kind="stable")]
        parts = np.split(ordered, np.searchsorted(groups.codes[ordered], present[1:]))
        return [
            (f"{name}[{groups.names[code]}]", rows)
            for code, rows in zip(present, parts, strict=True)
        ]

    def _require_variation(
        self, name: str, texts: list[str], values: Floats, slots: Integers
    ) -> None:
        is_grouped = self._sample.groups is not None
        if len(slots) < 2:
            raise InputError(
                f"'{name}' rests on {plural(len(slots), 'observation')}. "
                + ("Leave small groups out with --where." if is_grouped else _MORE_ROWS)
            )
        if np.ptp(slots) == 0:
            drawn = "date" if self._sample.clusters is None else "cluster"
            raise InputError(
                f"'{name}' rests on one {drawn}, so drawing {drawn}s cannot give its standard "
                "error. Group by another column, or choose another bootstrap."
            )
        for text, row in zip(texts, values, strict=True):
            if np.ptp(row) <= _ROUNDING * np.abs(row).max():
                raise InputError(
                    f"'{text}' never varies in the rows of '{name}'. Choose other series or rows."
                )


def _evaluate(moments: list[_Moment], counts: Floats) -> Floats:
    """(samples, moments), from (samples, slots) counts."""
    with np.errstate(all="ignore"):
        return np.column_stack(
            [moment.scale * moment.estimator(counts[:, moment.slots]) for moment in moments]
        )


def _warn_of_zero_errors(result: DataMoments) -> None:
    is_zero = result.standard_errors <= 1e-12 * result.moments.abs()
    if is_zero.any():
        warnings.warn(
            f"'{is_zero.idxmax()}' is the same in every bootstrap sample, as a quantile of tied "
            "values can be. A calibration cannot weigh a target whose standard error is zero.",
            stacklevel=2,
        )
